package tomlfile

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

// binder copies decoded TOML into typed structs. The decoder could do that
// itself, but it cannot say what a key allows or on which line a value is wrong.
//
// In its methods, raw is what the decoder gave for the key at path, v is where
// that goes, and tag is the tag of the key's field.
type binder struct {
	// file is the config file, beside which a relative Path starts.
	file string
	// source, if not nil, collects the warnings.
	source *Source
}

// bind stores a table, a list or a single value, whichever v is.
func (b binder) bind(path string, v reflect.Value, tag reflect.StructTag, raw any) *Error {
	switch {
	case v.Kind() == reflect.Pointer:
		// A pointer is an optional key, and stays nil unless the file gives it.
		v.Set(reflect.New(v.Type().Elem()))
		return b.bind(path, v.Elem(), tag, raw)
	case v.Kind() == reflect.Slice:
		return b.bindList(path, v, tag, raw)
	case isTable(v.Type()):
		return b.bindTable(path, v, raw)
	default:
		return b.bindValue(path, v, tag, raw)
	}
}

// bindValue stores a single value. Its error quotes the value, unless that is a Secret.
func (b binder) bindValue(path string, v reflect.Value, tag reflect.StructTag, raw any) *Error {
	err := b.setValue(v, tag, raw)
	if err == nil {
		if b.source != nil {
			b.source.note(path, v, tag, raw)
		}
		return nil
	}

	if v.Type() == reflect.TypeFor[Secret]() {
		return Fault(path, "%v", err)
	}
	return Fault(path, "got %s, %v", describe(raw), explainValue(raw, err))
}

// bindList replaces the default list with the file's. The tag holds for each item.
func (b binder) bindList(path string, v reflect.Value, tag reflect.StructTag, raw any) *Error {
	items, ok := raw.([]any)
	if !ok {
		if isTableList(v.Type()) {
			return Fault(path, "got %s, want sections headed [[%s]]", describe(raw), withoutIndexes(path))
		}
		return Fault(path, "got %s, want a list in [brackets]%s", describe(raw), listHint(path, v.Type(), tag, raw))
	}

	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if fault := b.bind(itemPath(path, i), v.Index(i), tag, item); fault != nil {
			return fault
		}
	}
	return nil
}

// listHint says how to write a single value as a list, or else what an item must be.
func listHint(path string, list reflect.Type, tag reflect.StructTag, raw any) string {
	_, isTable := raw.(map[string]any)
	if isTable || itemType(list) == reflect.TypeFor[Secret]() {
		return ""
	}

	key := path[strings.LastIndex(path, ".")+1:]
	hint := suggest(list, tag, key, listSpelling(fmt.Sprint(raw)))
	if hint == "" {
		return ""
	}
	return "; " + hint
}

// bindTable sets a table's defaults, stores the file's keys over them, and checks the result.
func (b binder) bindTable(path string, v reflect.Value, raw any) *Error {
	values, ok := raw.(map[string]any)
	if !ok {
		return Fault(path, "got %s, want a section headed [%s]", describe(raw), withoutIndexes(path))
	}
	if fault := checkKeysKnown(path, v.Type(), values); fault != nil {
		return fault
	}

	table, hasRules := v.Addr().Interface().(Table)
	if !hasRules {
		return b.bindFields(path, v, values)
	}

	table.Defaults()
	if fault := b.bindFields(path, v, values); fault != nil {
		return fault
	}
	if fault := table.Check(); fault != nil {
		// A rule's error quotes the value, in which a dash or a quote looks much like the plain one.
		if artifact, found := plaintext.FindArtifact(fault.Problem); found {
			fault.Problem += "; it has " + artifact.String()
		}
		fault.Key = joinPath(path, fault.Key)
		return fault
	}
	return nil
}

// bindFields stores the keys of one table, in the order of its fields.
func (b binder) bindFields(path string, v reflect.Value, values map[string]any) *Error {
	for _, field := range keyedFields(v.Type()) {
		key := keyOf(field)
		raw, given := values[key]
		if !given {
			if !isTable(field.Type) {
				continue
			}
			// A table that is left out still needs its defaults and its check.
			raw = map[string]any{}
		}

		if fault := b.bind(joinPath(path, key), v.FieldByIndex(field.Index), field.Tag, raw); fault != nil {
			return fault
		}
	}
	return nil
}

// checkKeysKnown refuses a key that the table has no field for.
func checkKeysKnown(path string, table reflect.Type, values map[string]any) *Error {
	var allowed []string
	for _, field := range keyedFields(table) {
		allowed = append(allowed, keyOf(field))
	}

	// Sorted, so that the same file always gives the same error.
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if slices.Contains(allowed, key) {
			continue
		}
		if artifact, found := plaintext.FindArtifact(key); found {
			return Fault(joinPath(path, key), "unknown key: it has %v", artifact)
		}
		return Fault(joinPath(path, key), "unknown key; allowed here: %s", strings.Join(allowed, ", "))
	}
	return nil
}

// commaInNumber matches a decimal comma or a thousands separator.
var commaInNumber = regexp.MustCompile(`^\s*\d+,\d`)

// explainValue adds the likely cause to the error for a value.
func explainValue(raw any, err error) error {
	text, _ := raw.(string)
	if artifact, found := plaintext.FindArtifact(text); found && !artifact.Invisible {
		return fmt.Errorf("%w; it has %v", err, artifact)
	}
	if commaInNumber.MatchString(text) {
		return fmt.Errorf("%w; a number has no comma, and its decimals follow a point", err)
	}
	return err
}

// describe shows a decoded value briefly, for an error.
func describe(raw any) string {
	switch raw := raw.(type) {
	case string:
		return fmt.Sprintf("%.80q", raw)
	case []any:
		return "a list"
	case map[string]any:
		return "a table"
	default:
		return fmt.Sprint(raw)
	}
}
