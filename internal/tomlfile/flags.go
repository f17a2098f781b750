package tomlfile

import (
	"errors"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// flag is a command-line flag that is read just as its key in a file is.
type flag struct {
	value reflect.Value
	tag   reflect.StructTag
}

// placeholder finds the word of a help text that stands for the value.
var placeholder = regexp.MustCompile(`\b[A-Z]{4,}\b|\bN\b`)

// AddFlags adds a flag for each key of a struct that has a help tag.
func AddFlags[T any](flags *pflag.FlagSet, into *T) {
	v := reflect.ValueOf(into).Elem()
	for _, field := range keyed(v.Type()) {
		help := field.Tag.Get("help")
		if word := placeholder.FindString(help); word != "" {
			help = strings.Replace(help, word, "`"+word+"`", 1)
		}
		added := flags.VarPF(flag{v.FieldByIndex(field.Index), field.Tag}, strings.ReplaceAll(keyOf(field), "_", "-"), "", help)
		if field.Type.Kind() == reflect.Bool {
			added.NoOptDefVal = "true"
		}
	}
}

func (flag) String() string { return "" }

func (f flag) Type() string { return f.value.Kind().String() }

func (f flag) Set(text string) error {
	if f.value.Kind() != reflect.Slice {
		return setFromText(f.value, f.tag, text)
	}
	for part := range strings.SplitSeq(text, ",") {
		item := reflect.New(f.value.Type().Elem()).Elem()
		if err := setFromText(item, f.tag, part); err != nil {
			return err
		}
		f.value.Set(reflect.Append(f.value, item))
	}
	return nil
}

// setFromText gives text the TOML type that the field wants.
func setFromText(v reflect.Value, tag reflect.StructTag, text string) error {
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	var raw any = text
	whole, notWhole := strconv.ParseInt(text, map[bool]int{false: 10}[strings.HasPrefix(text, "0x")], 64)
	number, notNumber := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	truth, notBool := strconv.ParseBool(text)
	switch {
	case v.Kind() == reflect.String:
	case v.Kind() == reflect.Bool && notBool == nil:
		raw = truth
	case notWhole == nil:
		raw = whole
	case notNumber == nil:
		raw = number
	}
	if err := (binder{}).setValue(v, tag, raw); err != nil {
		return errors.New(strings.TrimSuffix(err.Error(), ", without quotes"))
	}
	return nil
}
