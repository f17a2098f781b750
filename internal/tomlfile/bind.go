package tomlfile

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// Table is a struct that stands for a TOML table. Its fields' tags give the key
// (toml), limits (range, oneof) and a default port (port).
type Table interface {
	// Defaults fills a new table before the file is read over it.
	Defaults()
	// Check validates the table as a whole and derives what was left out.
	Check() *Error
}

// binder copies decoded TOML into typed structs. The decoder could do that
// itself, but it cannot say what a key allows or on which line a value is wrong.
type binder struct{ file string }

func keyOf(field reflect.StructField) string { return field.Tag.Get("toml") }

// keyed lists the fields that have a key, those of embedded structs included.
func keyed(t reflect.Type) []reflect.StructField {
	return slices.DeleteFunc(reflect.VisibleFields(t), func(f reflect.StructField) bool { return keyOf(f) == "" })
}

func isTable(t reflect.Type) bool { return t.Kind() == reflect.Struct && len(keyed(t)) > 0 }

func (b binder) bind(path string, v reflect.Value, tag reflect.StructTag, raw any) *Error {
	switch {
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return b.bind(path, v.Elem(), tag, raw)
	case v.Kind() == reflect.Slice:
		return b.bindList(path, v, tag, raw)
	case isTable(v.Type()):
		return b.bindTable(path, v, raw)
	}
	err := b.setValue(v, tag, raw)
	switch {
	case err == nil:
		return nil
	case v.Type() == reflect.TypeFor[Secret]():
		return Fault(path, "%v", err)
	}
	return Fault(path, "got %s, %v", describe(raw), err)
}

func describe(raw any) string {
	switch raw := raw.(type) {
	case string:
		return fmt.Sprintf("%.80q", raw)
	case []any:
		return "a list"
	case map[string]any:
		return "a table"
	}
	return fmt.Sprint(raw)
}

func (b binder) bindList(path string, v reflect.Value, tag reflect.StructTag, raw any) *Error {
	items, ok := raw.([]any)
	switch {
	case !ok && isTable(v.Type().Elem()):
		return Fault(path, "got %s, want sections headed [[%s]]", describe(raw), indexes.ReplaceAllString(path, ""))
	case !ok:
		return Fault(path, "got %s, want a list in [brackets]", describe(raw))
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if err := b.bind(fmt.Sprintf("%s[%d]", path, i), v.Index(i), tag, item); err != nil {
			return err
		}
	}
	return nil
}

func (b binder) bindTable(path string, v reflect.Value, raw any) *Error {
	values, ok := raw.(map[string]any)
	if !ok {
		return Fault(path, "got %s, want a section headed [%s]", describe(raw), indexes.ReplaceAllString(path, ""))
	}
	fields := keyed(v.Type())
	var allowed []string
	for _, field := range fields {
		allowed = append(allowed, keyOf(field))
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(allowed, key) {
			return Fault(join(path, key), "unknown key; allowed here: %s", strings.Join(allowed, ", "))
		}
	}
	t, hooked := v.Addr().Interface().(Table)
	if hooked {
		t.Defaults()
	}
	for _, field := range fields {
		value, given := values[keyOf(field)]
		if !given && isTable(field.Type) {
			value, given = map[string]any{}, true
		}
		if !given {
			continue
		}
		if err := b.bind(join(path, keyOf(field)), v.FieldByIndex(field.Index), field.Tag, value); err != nil {
			return err
		}
	}
	if !hooked {
		return nil
	}
	err := t.Check()
	if err != nil {
		err.Key = join(path, err.Key)
	}
	return err
}

// Overlay copies each field that is set in over onto base.
func Overlay[T any](base *T, over T) {
	from := reflect.ValueOf(over)
	for i := range from.NumField() {
		if !from.Field(i).IsZero() {
			reflect.ValueOf(base).Elem().Field(i).Set(from.Field(i))
		}
	}
}

// Unique checks that no two tables of a list have the same value for a key.
func Unique[T any, V comparable](list []T, listKey, key string, value func(T) V) *Error {
	seen := map[V]bool{}
	for i, item := range list {
		if seen[value(item)] {
			return Fault(fmt.Sprintf("%s[%d].%s", listKey, i, key), "%q is used twice; each must differ", fmt.Sprint(value(item)))
		}
		seen[value(item)] = true
	}
	return nil
}
