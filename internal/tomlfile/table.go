package tomlfile

import (
	"fmt"
	"reflect"
)

// Table is a struct that stands for a TOML table and has defaults or rules of
// its own. The package comment lists the tags of its fields.
type Table interface {
	// Defaults fills a new table before the file is read over it.
	Defaults()
	// Check validates the table as a whole and derives what was left out. The
	// tables inside it have been checked already.
	Check() *Error
}

// Overlay copies each field that is set in the struct over onto base.
func Overlay[T any](base *T, over T) {
	from := reflect.ValueOf(over)
	to := reflect.ValueOf(base).Elem()
	for i := range from.NumField() {
		if field := from.Field(i); !field.IsZero() {
			to.Field(i).Set(field)
		}
	}
}

// Unique checks that no two tables of the list [[listKey]] have the same value
// for a key. It blames the second one.
func Unique[T any, V comparable](list []T, listKey, key string, valueOf func(T) V) *Error {
	seen := map[V]bool{}
	for i, table := range list {
		value := valueOf(table)
		if seen[value] {
			return Fault(itemPath(listKey, i)+"."+key, "%q is used twice; each must differ", fmt.Sprint(value))
		}
		seen[value] = true
	}
	return nil
}

// keyOf returns a field's TOML key, or "" if it has none.
func keyOf(field reflect.StructField) string {
	return field.Tag.Get("toml")
}

// keyedFields lists the fields that have a key, those of embedded structs included.
func keyedFields(t reflect.Type) []reflect.StructField {
	var fields []reflect.StructField
	for _, field := range reflect.VisibleFields(t) {
		if keyOf(field) != "" {
			fields = append(fields, field)
		}
	}
	return fields
}

// isTable tells a struct with keys from one that is a single value, such as netip.Addr.
func isTable(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && len(keyedFields(t)) > 0
}

// isTableList says whether a type is written as [[table]] sections.
func isTableList(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && isTable(t.Elem())
}
