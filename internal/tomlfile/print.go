package tomlfile

import (
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Format writes a table as TOML that reads back the same, but for its secrets.
func Format(t Table) string {
	text := formatTable("", reflect.ValueOf(t).Elem())
	return strings.TrimLeft(text, "\n")
}

// formatTable writes a table's own keys and then the tables inside it. TOML needs
// that order, since a key belongs to the last header above it.
func formatTable(path string, table reflect.Value) string {
	var keys, sections strings.Builder
	for _, field := range keyedFields(table.Type()) {
		key := keyOf(field)
		keyPath := joinPath(path, key)
		stored := table.FieldByIndex(field.Index)
		value := reflect.Indirect(stored)

		switch {
		case !value.IsValid():
			// A nil pointer: an optional key that was not given.
		case isTable(value.Type()):
			sections.WriteString(formatSection("["+keyPath+"]", keyPath, value))
		case isTableList(value.Type()):
			for i := range value.Len() {
				sections.WriteString(formatSection("[["+keyPath+"]]", keyPath, value.Index(i)))
			}
		case !isUnset(field, stored):
			fmt.Fprintf(&keys, "%s = %s\n", key, formatValue(value))
		}
	}
	return keys.String() + sections.String()
}

// formatSection writes a table under its header, or nothing if it is empty.
func formatSection(header, path string, table reflect.Value) string {
	body := formatTable(path, table)
	if body == "" {
		return ""
	}
	return "\n" + header + "\n" + body
}

// isUnset says whether a field holds a zero that stands for "not given". False
// is always a value, and so is 0 where the key's range starts at 0.
func isUnset(field reflect.StructField, v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Bool:
		return false
	case reflect.String, reflect.Slice, reflect.Struct, reflect.Array:
		return v.IsZero()
	default:
		zeroIsAValue := strings.HasPrefix(field.Tag.Get("range"), "0")
		return v.IsZero() && !zeroIsAValue
	}
}

// formatValue writes a value, or a list of values, in the form that setValue reads.
func formatValue(v reflect.Value) string {
	switch value := v.Interface().(type) {
	case pcep.ErrorCode, pcep.NotificationCode:
		return fmt.Sprintf(`"%d/%d"`, v.Uint()>>8, v.Uint()&0xff)
	case time.Duration, linkstate.Bandwidth:
		return quote(fmt.Sprint(value))
	}

	switch {
	case v.CanUint():
		// The bare number, even if its type would print a name.
		return strconv.FormatUint(v.Uint(), 10)
	case v.CanFloat():
		return formatFloat(v.Float())
	}

	switch v.Kind() {
	case reflect.Slice:
		return formatList(v)
	case reflect.String, reflect.Struct, reflect.Array:
		// Sprint calls the type's String method, which is what hides a Secret.
		return quote(fmt.Sprint(v.Interface()))
	default:
		return fmt.Sprint(v.Interface())
	}
}

func formatList(list reflect.Value) string {
	items := make([]string, list.Len())
	for i := range items {
		items[i] = formatValue(list.Index(i))
	}
	return "[" + strings.Join(items, ", ") + "]"
}

// formatFloat writes a number with no exponent and no needless digits.
func formatFloat(n float64) string {
	return strconv.FormatFloat(n, 'f', -1, 64)
}

// quote writes a TOML string. strconv.Quote will not do: Go has escapes that TOML lacks.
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
