// Package tomlfile reads the TOML files of both programs, strictly.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 4 << 20

// Error is a fault in a config, with its place if it has one.
type Error struct {
	File string
	Line int
	// Key is a path such as "pce[0].address".
	Key     string
	Problem string
}

var indexes = regexp.MustCompile(`\[\d+\]`)

func (e *Error) Error() string {
	place := e.File
	if e.Line > 0 {
		place = fmt.Sprintf("%s:%d", e.File, e.Line)
	}
	var parts []string
	for _, part := range []string{place, indexes.ReplaceAllString(e.Key, ""), e.Problem} {
		if part != "" {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, ": ")
}

func Fault(key, format string, args ...any) *Error {
	return &Error{Key: key, Problem: fmt.Sprintf(format, args...)}
}

func join(path, key string) string {
	if path == "" || key == "" || key[0] == '[' {
		return path + key
	}
	return path + "." + key
}

// ReadFile reads a small text file as an editor may have saved it: a byte-order
// mark selects UTF-8 or UTF-16.
func ReadFile(file string) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	if err == nil && len(data) > maxFileSize {
		err = fmt.Errorf("%s is larger than %d MiB", file, maxFileSize>>20)
	}
	return data, err
}

// Load binds a file, or nothing if file is "", over the defaults of into.
func Load(file string, into Table) error {
	var data []byte
	if file != "" {
		var err error
		if data, err = ReadFile(file); err != nil {
			return &Error{Problem: err.Error()}
		}
	}
	return Parse(file, data, into)
}

func Parse(file string, data []byte, into Table) error {
	raw := map[string]any{}
	if err := toml.Unmarshal(data, &raw); err != nil {
		return syntaxError(file, data, err)
	}
	err := binder{file}.bind("", reflect.ValueOf(into).Elem(), "", raw)
	if err == nil {
		return nil
	}
	err.File = file
	lines := keyLines(data)
	for path := err.Key; path != "" && err.Line == 0; path = path[:max(0, strings.LastIndexAny(path, ".["))] {
		err.Line = lines[path]
	}
	return err
}

var leadingKey = regexp.MustCompile(`^\s*([\w.-]+)\s*=`)

// syntaxError names the line and its key, but quotes nothing: it may be a secret.
func syntaxError(file string, data []byte, err error) *Error {
	e := &Error{File: file, Problem: "not valid TOML: " + strings.TrimPrefix(err.Error(), "toml: ")}
	if decode, ok := errors.AsType[*toml.DecodeError](err); ok {
		e.Line, _ = decode.Position()
	}
	if lines := bytes.Split(data, []byte("\n")); e.Line >= 1 && e.Line <= len(lines) {
		if m := leadingKey.FindSubmatch(lines[e.Line-1]); m != nil {
			e.Key = string(m[1])
			e.Problem += ` (text, addresses and values with units go in double quotes: "30s")`
		}
	}
	if strings.HasSuffix(e.Key, "md5_key") {
		e.Problem = "not valid TOML: the key must be given once, in double quotes"
	}
	return e
}

// keyLines maps each key's path to its line, which the TOML decoder forgets.
func keyLines(data []byte) map[string]int {
	var p unstable.Parser
	p.Reset(data)
	lines, counts := map[string]int{}, map[string]int{}
	line, counted := 1, 0
	walk := func(path string, n *unstable.Node) string {
		for keys := n.Key(); keys.Next(); {
			at := max(counted, int(keys.Node().Raw.Offset))
			line, counted = line+bytes.Count(data[counted:at], []byte("\n")), at
			path = join(path, string(keys.Node().Data))
			if keys.IsLast() && n.Kind == unstable.ArrayTable {
				counts[path]++
			}
			if lines[path] == 0 {
				lines[path] = line
			}
			if count := counts[path]; count > 0 {
				if path = fmt.Sprintf("%s[%d]", path, count-1); lines[path] == 0 {
					lines[path] = line
				}
			}
		}
		return path
	}
	for table := ""; p.NextExpression(); {
		if n := p.Expression(); n.Kind == unstable.KeyValue {
			walk(table, n)
		} else {
			table = walk("", n)
		}
	}
	return lines
}
