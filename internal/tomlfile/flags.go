package tomlfile

import (
	"fmt"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// AddFlags adds a flag for each key of the struct that into points to, so that the command line takes
// the same values as a file does. The key max_delay becomes --max-delay, and its
// help tag is the flag's help.
func AddFlags(flags *pflag.FlagSet, into any) {
	table := reflect.ValueOf(into).Elem()
	for _, field := range keyedFields(table.Type()) {
		name := FlagName(keyOf(field))
		help := markPlaceholder(field.Tag.Get("help"))
		value := keyFlag{flags: flags, name: name, field: table.FieldByIndex(field.Index), tag: field.Tag}

		flag := flags.VarPF(value, name, "", help)
		if field.Type.Kind() == reflect.Bool {
			flag.NoOptDefVal = "true" // The flag alone switches it on.
		}
	}
}

// FlagName returns the name of a key's flag, without the dashes before it.
func FlagName(key string) string { return strings.ReplaceAll(key, "_", "-") }

// placeholder matches the word of a help text that stands for the value: N, or
// four capitals or more, which passes over LSP, PCE and IGP.
var placeholder = regexp.MustCompile(`\b[A-Z]{4,}\b|\bN\b`)

// markPlaceholder puts the first placeholder in backquotes, which makes pflag
// print it after the flag's name.
func markPlaceholder(help string) string {
	word := placeholder.FindString(help)
	if word == "" {
		return help
	}
	return strings.Replace(help, word, "`"+word+"`", 1)
}

// keyFlag is a pflag.Value that is read just as its key in a file is.
type keyFlag struct {
	flags *pflag.FlagSet
	name  string
	field reflect.Value
	tag   reflect.StructTag
}

// String is empty, so that pflag adds no default to the help text.
func (keyFlag) String() string { return "" }

func (f keyFlag) Type() string { return f.field.Kind().String() }

// Set stores the flag's value. A list takes items between commas, and grows
// each time that the flag is repeated.
func (f keyFlag) Set(text string) error {
	if f.field.Kind() != reflect.Slice {
		return f.setValue(f.field, text)
	}

	for itemText := range strings.SplitSeq(text, ",") {
		item := reflect.New(f.field.Type().Elem()).Elem()
		if err := f.setValue(item, itemText); err != nil {
			return err
		}
		f.field.Set(reflect.Append(f.field, item))
	}
	return nil
}

// setValue stores a single value from the command line, and prints any warning about it.
func (f keyFlag) setValue(v reflect.Value, text string) error {
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}

	var b binder
	if err := b.setValue(v, f.tag, asTOML(text, v.Kind())); err != nil {
		return explainValue(text, err)
	}

	if doubt := doubtAbout(f.name, v, f.tag, text); doubt != "" {
		_, _ = fmt.Fprintf(f.flags.Output(), "warning: --%s: %s\n", f.name, doubt) // The value stands either way.
	}
	return nil
}

// asTOML returns what the decoder would give for text, had it been written in a
// file for a field of this kind: a string, a bool, an int64 or a float64.
func asTOML(text string, kind reflect.Kind) any {
	if kind == reflect.String {
		return text
	}
	if truth, err := strconv.ParseBool(text); err == nil && kind == reflect.Bool {
		return truth
	}

	number := unquoteNumber(strings.TrimSuffix(text, "%"), true, false)
	if _, isText := number.(string); isText {
		return text
	}
	return number
}
