package tomlfile

import (
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Format writes a table as TOML that reads back the same, but for its secrets.
func Format(t Table) string {
	var b strings.Builder
	printTable(&b, "", reflect.ValueOf(t).Elem())
	return strings.TrimLeft(b.String(), "\n")
}

func printTable(b *strings.Builder, path string, v reflect.Value) {
	var below strings.Builder
	section := func(brackets, path string, v reflect.Value) {
		var body strings.Builder
		if printTable(&body, path, v); body.Len() > 0 {
			fmt.Fprintf(&below, "\n"+brackets+"\n%s", path, &body)
		}
	}
	for _, field := range keyed(v.Type()) {
		key, given := keyOf(field), v.FieldByIndex(field.Index)
		switch value := reflect.Indirect(given); {
		case !value.IsValid():
		case isTable(value.Type()):
			section("[%s]", join(path, key), value)
		case value.Kind() == reflect.Slice && isTable(value.Type().Elem()):
			for i := range value.Len() {
				section("[[%s]]", join(path, key), value.Index(i))
			}
		case !unset(field, given):
			fmt.Fprintf(b, "%s = %s\n", key, formatValue(value))
		}
	}
	b.WriteString(below.String())
}

// unset says whether a field's zero stands for "not given" and is no value.
func unset(field reflect.StructField, v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Bool:
		return false
	case reflect.String, reflect.Slice, reflect.Struct, reflect.Array:
		return v.IsZero()
	}
	return v.IsZero() && !strings.HasPrefix(field.Tag.Get("range"), "0")
}

func formatValue(v reflect.Value) string {
	switch value := v.Interface().(type) {
	case pcep.ErrorCode, pcep.NotificationCode:
		return fmt.Sprintf(`"%d/%d"`, v.Uint()>>8, v.Uint()&0xff)
	case time.Duration, linkstate.Bandwidth:
		return quote(fmt.Sprint(value))
	}
	switch {
	case v.Kind() == reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = formatValue(v.Index(i))
		}
		return "[" + strings.Join(items, ", ") + "]"
	case v.CanUint():
		return fmt.Sprint(v.Uint())
	case v.CanFloat():
		return formatFloat(v.Float())
	case v.Kind() == reflect.String || v.Kind() == reflect.Struct || v.Kind() == reflect.Array:
		return quote(fmt.Sprint(v.Interface()))
	}
	return fmt.Sprint(v.Interface())
}

func quote(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case unicode.IsPrint(r):
			b.WriteRune(r)
		default:
			fmt.Fprintf(&b, `\U%08X`, r)
		}
	}
	return `"` + b.String() + `"`
}
