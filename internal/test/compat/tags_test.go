package compat

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"path"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// TestJSONTags covers the fields that a running network leaves out because they are empty.
func TestJSONTags(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		was := readStructs(t, released).jsonObjects()
		if len(was) == 0 {
			t.Fatal("found no json tag in the release")
		}
		must(t, compareObjects(was, readStructs(t, today()).jsonObjects()))
	})
}

// compareObjects wants, for each released struct, one of today's that has all its JSON fields. Types
// and packages are free to move and change names, so any struct will do.
func compareObjects(released, current map[string]facts) error {
	var broken []error
	for _, name := range slices.Sorted(maps.Keys(released)) {
		nearest := nearestObject(released[name], current)
		if err := compare(released[name], current[nearest]); err != nil {
			broken = append(broken, fmt.Errorf("%s, which is most like today's %s: %w", name, nearest, err))
		}
	}
	return errors.Join(broken...)
}

// nearestObject names the candidate that keeps the most of an object's fields.
func nearestObject(object facts, candidates map[string]facts) (nearest string) {
	most := -1
	for _, name := range slices.Sorted(maps.Keys(candidates)) {
		kept := 0
		for field, value := range object {
			if compare(facts{field: value}, candidates[name]) == nil {
				kept++
			}
		}
		if kept > most {
			most = kept
			nearest = name
		}
	}
	return nearest
}

// structs holds struct types by "folder.Name".
type structs map[string]*ast.StructType

// readStructs reads the structs of the programs, and not those of tests.
func readStructs(t *testing.T, v version) structs {
	all := structs{}
	for _, name := range v.files(t, ".go") {
		if strings.HasSuffix(name, "_test.go") || strings.HasPrefix(name, "internal/test/") {
			continue
		}
		all.parse(t, path.Dir(name), testenv.Read(t, filepath.Join(v.source, name)))
	}
	return all
}

func (s structs) parse(t *testing.T, folder, source string) {
	file, err := parser.ParseFile(token.NewFileSet(), "", source, parser.SkipObjectResolution)
	must(t, err)
	for node := range ast.Preorder(file) {
		spec, ok := node.(*ast.TypeSpec)
		if !ok {
			continue
		}
		if body, ok := spec.Type.(*ast.StructType); ok {
			s[folder+"."+spec.Name.Name] = body
		}
	}
}

// jsonObjects returns the JSON fields of each struct that has some.
func (s structs) jsonObjects() map[string]facts {
	objects := map[string]facts{}
	for name := range s {
		if fields := s.jsonFields(name, nil); len(fields) > 0 {
			objects[name] = fields
		}
	}
	return objects
}

// jsonFields returns the tagged fields of a struct and of those that it embeds. Outer names the structs
// that embed this one, and ends a cycle.
func (s structs) jsonFields(name string, outer []string) facts {
	fields := facts{}
	if s[name] == nil || slices.Contains(outer, name) {
		return fields
	}

	for _, field := range s[name].Fields.List {
		key, options, _ := strings.Cut(jsonTag(field), ",")
		switch {
		case key == "" && len(field.Names) == 0:
			maps.Copy(fields, s.jsonFields(s.resolve(name, field.Type), append(outer, name)))
		case key == "", key == "-":
		case strings.Contains(options, "omit"):
			fields[key] = present
		default:
			fields[key] = "always given"
		}
	}
	return fields
}

// resolve names the struct that another one embeds. It takes a package to be named after its folder.
func (s structs) resolve(outer string, embedded ast.Expr) string {
	written := strings.TrimPrefix(types.ExprString(embedded), "*")
	if !strings.Contains(written, ".") {
		return strings.TrimSuffix(outer, path.Ext(outer)) + "." + written
	}
	for _, name := range slices.Sorted(maps.Keys(s)) {
		if path.Base(name) == written {
			return name
		}
	}
	return ""
}

func jsonTag(field *ast.Field) string {
	if field.Tag == nil {
		return ""
	}
	tag, _ := strconv.Unquote(field.Tag.Value) // The parser has checked it.
	return reflect.StructTag(tag).Get("json")
}

func TestCompareObjects(t *testing.T) {
	objects := func(source string) map[string]facts {
		all := structs{}
		all.parse(t, "a/p", "package p;"+strings.ReplaceAll(source, "'", "`"))
		all.parse(t, "a/q", "package q; type Why struct { Why string `json:\"why,omitempty\"` }")
		return all.jsonObjects()
	}
	released := objects(`type A struct { ID int 'json:"id"'; Why string 'json:"why,omitempty"' }`)

	moved := objects(`type B struct { *C; q.Why }; type C struct { *B; N int 'json:"id"' }`)
	expectError(t, compareObjects(released, moved), "")

	renamed := objects(`type A struct { ID int 'json:"id"'; Why string 'json:"reason,omitempty"' }`)
	expectError(t, compareObjects(released, renamed), "a/p.A, which is most like today's a/p.A: why is gone")

	optional := objects(`type A struct { ID int 'json:"id,omitzero"'; q.Why }`)
	expectError(t, compareObjects(released, optional),
		"a/p.A, which is most like today's a/p.A: id changed from always given to present")
}
