package tomlfile

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

const notTOML = "not valid TOML: "

// keyAndValue matches a "key = value" line.
var keyAndValue = regexp.MustCompile(`^\s*([\w.-]+)\s*=\s*(.*?)\s*$`)

// foreignLines are lines that come from another format, or from around a pasted example.
var foreignLines = []struct {
	shape *regexp.Regexp
	cause string
}{
	{regexp.MustCompile("^\\s*(```|~~~)"), "this is a Markdown code fence; delete the line"},
	{regexp.MustCompile(`^(<{7}|={7}|>{7})`), "this is the mark of a merge conflict; resolve it"},
	{regexp.MustCompile(`^\s*>`), `the line is quoted as in an e-mail; delete the ">"`},
	{regexp.MustCompile(`^\s*(;|//|/\*|!)`), `a comment starts with "#"`},
	{regexp.MustCompile(`^\s*\d+[\s:|]+\S`), "the line starts with a line number; delete that"},
	{regexp.MustCompile(`^\s*\{`), "this looks like JSON; want [table] and key = value lines"},
	{regexp.MustCompile(`^(---|\s*(- )?[\w-]+:(\s|$))`), "this looks like YAML; want [table] and key = value lines"},
	{regexp.MustCompile(`^\s*\w[^=]*$`), `want key = value, or "#" in front if the line is the rest of a comment`},
}

// syntaxError explains an error of the TOML decoder in a text that has been through
// tolerate. It shows no part of a value that may be a secret.
func syntaxError(file string, data []byte, config reflect.Type, err error) *Error {
	if formatErr := plaintext.CheckFormat(data); formatErr != nil {
		return &Error{File: file, Problem: formatErr.Error()}
	}

	fault := &Error{File: file, Problem: notTOML + strings.TrimPrefix(err.Error(), "toml: ")}
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		fault.Line, _ = decodeErr.Position()
	}
	lines := strings.Split(string(data), "\n")
	if fault.Line < 1 || fault.Line > len(lines) {
		return fault
	}

	line := lines[fault.Line-1]
	if match := keyAndValue.FindStringSubmatch(line); match != nil {
		fault.Key = match[1]
	}

	above := strings.Join(lines[:fault.Line-1], "\n") + "\n"
	if cause := causeOnLine(above, line, config); cause != "" {
		fault.Problem = notTOML + cause
	} else if strings.HasSuffix(fault.Key, "md5_key") {
		// The decoder's own message may quote a part of the secret.
		fault.Problem = notTOML + "the key must be given once, in double quotes"
	}
	return fault
}

// causeOnLine says what is wrong with a line, or "" if the decoder says it best.
func causeOnLine(above, line string, config reflect.Type) string {
	if cause := characterCause(line); cause != "" {
		return cause
	}
	if !isTOML(above) {
		return "a list that begins above needs its text in double quotes, commas between its items, and a ] at its end"
	}

	if match := keyAndValue.FindStringSubmatch(line); match != nil {
		return valueCause(above, match[1], match[2], config)
	}
	for _, foreign := range foreignLines {
		if foreign.shape.MatchString(line) {
			return foreign.cause
		}
	}
	return ""
}

// characterCause names a character that breaks a line, or returns "".
func characterCause(line string) string {
	// Inside a string anything goes, unless a curly quote was meant to close it.
	outsideStrings := stringOrComment.ReplaceAllStringFunc(line, func(token string) string {
		isClosed := len(token) > 1 && token[0] == token[len(token)-1]
		if isClosed {
			return ""
		}
		return token
	})

	if artifact, found := plaintext.FindArtifact(outsideStrings); found {
		return "the line has " + artifact.String()
	}
	if strings.ContainsRune(line, 0) {
		return "the line has NUL bytes, so the file is damaged, is not text, or is partly UTF-16; save it as UTF-8"
	}
	if !utf8.ValidString(line) {
		return "the line is in a legacy encoding, such as Windows-1252; save the file as UTF-8"
	}
	return ""
}

// valueCause says how to write the value of a key, or returns "" if the value is not at fault.
func valueCause(above, key, value string, config reflect.Type) string {
	withKey := above + key + " = 0\n"
	if !isTOML(withKey) {
		return "the key is given twice in its table; keep one, or put the missing [[header]] between them"
	}

	field, fault := fieldAt(config, pathOnLastLine(withKey))
	switch {
	case fault != nil:
		return fault.Problem
	case field.Type == nil, isTable(itemType(field.Type)):
		// An inline table may hold a secret, which a hint would repeat.
		return ""
	case itemType(field.Type) == reflect.TypeFor[Secret]():
		return "the key goes in quotes: single ones if it has a backslash or a double quote, and else double ones"
	default:
		return suggest(field.Type, field.Tag, key, value)
	}
}

// pathOnLastLine returns the whole path of the key that ends a text.
func pathOnLastLine(text string) string {
	last := strings.Count(text, "\n")

	longest := ""
	for path, line := range keyLines([]byte(text)) {
		if line == last && len(path) > len(longest) {
			longest = path
		}
	}
	return longest
}

// fieldAt finds the field of a path, or says that a key on the way is unknown. The
// field is zero if the path leads through a value.
func fieldAt(table reflect.Type, path string) (reflect.StructField, *Error) {
	var found reflect.StructField
	for key := range strings.SplitSeq(withoutIndexes(path), ".") {
		table = itemType(table)
		if !isTable(table) {
			return reflect.StructField{}, nil
		}
		if fault := checkKeysKnown("", table, map[string]any{key: nil}); fault != nil {
			return found, Fault("", "%s is an %s", key, fault.Problem)
		}

		for _, field := range keyedFields(table) {
			if keyOf(field) == key {
				found = field
			}
		}
		table = found.Type
	}
	return found, nil
}

// itemType returns the type that an optional key or a list holds, and any other as it is.
func itemType(t reflect.Type) reflect.Type {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	return t
}

func isTOML(text string) bool {
	return toml.Unmarshal([]byte(text), &map[string]any{}) == nil
}

// foreignComment matches a comment in the style of INI or C, or a statement's end, after a value.
var foreignComment = regexp.MustCompile(`\s*;.*$|\s+//.*$|,$`)

// suggest says how to write a value. It tries each spelling on the key's own type, so what it
// suggests is sure to be taken. If none is, it says what the key wants.
func suggest(t reflect.Type, tag reflect.StructTag, key, value string) string {
	const maxSuggested = 200

	value = foreignComment.ReplaceAllString(value, "")
	if len(value) > maxSuggested {
		return ""
	}

	var b binder
	problem := ""
	for _, spelling := range spellings(value, t.Kind() == reflect.Slice) {
		var decoded map[string]any
		if err := toml.Unmarshal([]byte("value = "+spelling), &decoded); err != nil {
			continue
		}

		fault := b.bind(key, reflect.New(t).Elem(), tag, decoded["value"])
		if fault == nil {
			return fmt.Sprintf("write %s = %s", key, spelling)
		}
		problem = fault.Problem
	}
	return problem
}

var (
	boolWords = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}
	// groupedDigits matches a number with thousands separators, and decimalComma one that cannot be that.
	groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}([, ']\d{3})+$`)
	decimalComma  = regexp.MustCompile(`^(\d+),(\d{1,2}\D*)$`)
	leadingZeros  = regexp.MustCompile(`^0+(\d)`)
	// nextKey matches a second key on a line, where a line break was lost.
	nextKey = regexp.MustCompile(`\s[\w.-]+\s*=`)
)

// spellings returns the ways to write what a value may have meant. The last is the most literal.
func spellings(value string, isList bool) []string {
	if value == "" || nextKey.MatchString(value) {
		return nil
	}
	if isList {
		return []string{value, listSpelling(value)}
	}

	bare := strings.Trim(value, "\"'`")
	number := leadingZeros.ReplaceAllString(decimalComma.ReplaceAllString(bare, "$1.$2"), "$1")
	if groupedDigits.MatchString(bare) {
		number = strings.NewReplacer(",", "", " ", "", "'", "").Replace(bare)
	}
	return []string{value, boolWords[strings.ToLower(bare)], number, quote(bare)}
}

// listSpelling writes items that have commas or spaces between them as a list.
func listSpelling(value string) string {
	if strings.HasPrefix(value, "[") {
		value = strings.TrimSuffix(value[1:], "]")
	}
	items := strings.FieldsFunc(value, func(r rune) bool { return strings.ContainsRune(", \t\"'", r) })

	for i, item := range items {
		if !isTOML("value = " + item) {
			items[i] = quote(item)
		}
	}
	return "[" + strings.Join(items, ", ") + "]"
}
