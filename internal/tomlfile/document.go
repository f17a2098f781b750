// Package tomlfile reads the TOML files of both programs, strictly: an unknown
// key or a bad value is an [Error] that gives the file, the line, the key and
// what is allowed.
//
// A config is a tree of structs, and the tags of a field describe its key:
//
//	toml:"keepalive"   the key; a field without one is not part of the file
//	range:"0s 255s"    the lowest and highest value; every duration needs one
//	oneof:"ls te none" the words allowed, in any case
//	port:"4189"        the value is HOST[:PORT], and this is the default port
//	help:"..."         the help text, if the key is also a flag (see AddFlags)
//
// A struct that needs defaults, or has rules that span keys, implements [Table].
//
// The package keeps no state: a config belongs to whoever loads it. Start
// reading at [Parse], which hands the decoded file to the binder in bind.go.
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
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	mebibyte    = 1 << 20
	maxFileSize = 4 * mebibyte
)

// ReadFile reads a small text file as an editor may have saved it: a byte-order
// mark selects UTF-8 or UTF-16.
func ReadFile(file string) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()

	// One byte past the limit is enough to tell that the file is too large.
	text := transform.NewReader(f, unicode.BOMOverride(transform.Nop))
	data, err := io.ReadAll(io.LimitReader(text, maxFileSize+1))
	if err == nil && len(data) > maxFileSize {
		err = fmt.Errorf("%s is larger than %d MiB", file, maxFileSize/mebibyte)
	}
	return data, err
}

// Load reads a file into a config. If file is "", the config gets its defaults.
func Load(file string, into Table) error {
	if file == "" {
		return Parse("", nil, into)
	}

	data, err := ReadFile(file)
	if err != nil {
		return Fault("", "%w", err)
	}
	return Parse(file, data, into)
}

// Parse reads TOML text into a config, and returns the first fault as an *Error.
// The file's name appears in errors, and its folder is where a relative Path starts.
func Parse(file string, data []byte, into Table) error {
	raw := map[string]any{}
	if err := toml.Unmarshal(data, &raw); err != nil {
		return syntaxError(file, data, err)
	}

	b := binder{file: file}
	if fault := b.bind("", reflect.ValueOf(into).Elem(), "", raw); fault != nil {
		fault.File = file
		fault.Line = lineOf(data, fault.Key)
		return fault
	}
	return nil
}

// leadingKey matches the key at the start of a "key = value" line.
var leadingKey = regexp.MustCompile(`^\s*([\w.-]+)\s*=`)

// syntaxError explains an error of the TOML decoder. It names the line and its
// key, but does not quote the line, which may hold a secret.
func syntaxError(file string, data []byte, err error) *Error {
	fault := &Error{File: file, Problem: "not valid TOML: " + strings.TrimPrefix(err.Error(), "toml: ")}
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		fault.Line, _ = decodeErr.Position()
	}
	fault.Key = keyOnLine(data, fault.Line)

	switch {
	case strings.HasSuffix(fault.Key, "md5_key"):
		// The decoder's own message may quote a part of the secret.
		fault.Problem = "not valid TOML: the key must be given once, in double quotes"
	case fault.Key != "":
		fault.Problem += ` (text, addresses and values with units go in double quotes: "30s")`
	}
	return fault
}

// keyOnLine returns the key that a line sets, or "" if none. Lines count from 1.
func keyOnLine(data []byte, line int) string {
	lines := bytes.Split(data, []byte("\n"))
	if line < 1 || line > len(lines) {
		return ""
	}

	match := leadingKey.FindSubmatch(lines[line-1])
	if match == nil {
		return ""
	}
	return string(match[1])
}
