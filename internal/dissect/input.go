package dissect

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxInput = 64 << 20

// ReadStream reads raw PCEP, or hex with any spacing, colons, commas, "0x" and
// comments after "#".
func ReadStream(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), maxInput+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) > maxInput:
		return nil, fmt.Errorf("the input is larger than %d MiB", maxInput>>20)
	case bytes.ContainsFunc(data, func(r rune) bool { return r < '\t' }): // Every real message has such a byte.
		return data, nil
	}
	var stream []byte
	for i, line := range strings.Split(strings.ToLower(string(data)), "\n") {
		line, _, _ = strings.Cut(line, "#")
		line = strings.NewReplacer("0x", "", `\x`, "", ":", "", ",", "").Replace(line)
		if stream, err = hex.AppendDecode(stream, []byte(strings.Join(strings.Fields(line), ""))); err != nil {
			return nil, fmt.Errorf("line %d is not hex: %s", i+1, strings.TrimPrefix(err.Error(), "encoding/hex: "))
		}
	}
	if len(stream) == 0 {
		return nil, errors.New("the input is empty")
	}
	return stream, nil
}
