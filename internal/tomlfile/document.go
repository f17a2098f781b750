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
// A config that embeds a [Source] has warnings. A float whose range starts at 0 is
// a percentage, and may have a percent sign.
//
// The package keeps no state: a config belongs to whoever loads it. Start
// reading at [Parse], which hands the decoded file to the binder in bind.go.
// A file that is not TOML gets a second try in tolerate.go, and its error in syntax.go.
package tomlfile

import (
	"fmt"
	"io"
	"os"
	"reflect"

	"github.com/pelletier/go-toml/v2"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

const (
	mebibyte    = 1 << 20
	maxFileSize = 4 * mebibyte
	// maxEncodedSize leaves room for such a file in UTF-16, with its byte-order mark.
	maxEncodedSize = 2*maxFileSize + 2
)

// ReadFile reads a small text file as an editor may have saved it: a byte-order
// mark selects UTF-8, UTF-16 or UTF-32.
func ReadFile(file string) ([]byte, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()

	// One byte past the limit is enough to tell that the file is too large.
	data, err := io.ReadAll(io.LimitReader(f, maxEncodedSize+1))
	if err != nil {
		return nil, err
	}

	text := plaintext.Decode(data)
	if len(data) > maxEncodedSize || len(text) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB", file, maxFileSize/mebibyte)
	}
	return text, nil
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
	config := reflect.ValueOf(into).Elem()

	raw := map[string]any{}
	err := toml.Unmarshal(data, &raw)
	if err != nil {
		data = tolerate(data)
		raw = map[string]any{}
		err = toml.Unmarshal(data, &raw)
	}
	if err != nil {
		return syntaxError(file, data, config.Type(), err)
	}

	source := Source{file: file, text: data}
	b := binder{file: file, source: &source}
	if fault := b.bind("", config, "", raw); fault != nil {
		fault.File = file
		fault.Line = lineOf(keyLines(data), fault.Key)
		return fault
	}

	if embedder, ok := into.(interface{ source() *Source }); ok {
		*embedder.source() = source
	}
	return nil
}
