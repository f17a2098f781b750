package compat

import (
	"errors"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
)

func TestExportedGoAPI(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		must(t, compareAPIs(loadAPI(t, released), loadAPI(t, today())))
	})
}

func compareAPIs(released, current *apidiff.Module) error {
	var broken []error
	for _, change := range apidiff.ModuleChanges(released, current).Changes {
		if !change.Compatible {
			broken = append(broken, errors.New(change.Message))
		}
	}
	return errors.Join(broken...)
}

// loadAPI reads the compiler's export data of every package that another module can import.
func loadAPI(t *testing.T, v version) *apidiff.Module {
	list := func(args ...string) string {
		out, err := v.command("go", append([]string{"list", "-trimpath", "-buildvcs=false"}, args...)...)
		must(t, err)
		return strings.TrimSpace(out)
	}

	public := strings.Fields(list("-e", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."))
	public = slices.DeleteFunc(public, func(path string) bool { return strings.Contains(path+"/", "/internal/") })
	if len(public) == 0 {
		t.Fatalf("found no public package in %s", v.source)
	}

	exportFiles := map[string]string{}
	exports := list(append([]string{"-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...)
	for line := range strings.SplitSeq(exports, "\n") {
		path, file, _ := strings.Cut(line, " ")
		exportFiles[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})

	module := &apidiff.Module{Path: list("-m")}
	for _, path := range public {
		pkg, err := compiled.Import(path)
		must(t, err)
		module.Packages = append(module.Packages, pkg)
	}
	return module
}

func TestCompareAPIs(t *testing.T) {
	module := func(path, source string) *apidiff.Module {
		positions := token.NewFileSet()
		file, err := parser.ParseFile(positions, "p.go", "package p;"+source, 0)
		must(t, err)
		pkg, err := new(types.Config).Check(path, positions, []*ast.File{file}, nil)
		must(t, err)
		return &apidiff.Module{Path: "m", Packages: []*types.Package{pkg}}
	}

	released := module("m/p", "const A = 1")
	expectError(t, compareAPIs(released, module("m/p", "const A, B = 1, 2")), "")
	expectError(t, compareAPIs(released, module("m/p", "const B = 1")), "./p.A: removed")
	expectError(t, compareAPIs(released, module("m/p", "const A = 2")), "./p.A: value changed from 1 to 2")
	expectError(t, compareAPIs(released, module("m/q", "const A = 1")), "package m/p: removed")
}
