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

// The most input that is read.
const (
	maxInputMiB = 64
	maxInput    = maxInputMiB << 20
)

// ReadStream reads raw PCEP, or hex with any spacing, colons, commas, "0x" and
// comments after "#".
func ReadStream(r io.Reader) ([]byte, error) {
	// Some editors and shells save text with a byte order mark, or as UTF-16.
	decoded := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	data, err := io.ReadAll(io.LimitReader(decoded, maxInput+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxInput {
		return nil, fmt.Errorf("the input is larger than %d MiB", maxInputMiB)
	}

	if isBinary(data) {
		return data, nil
	}
	return parseHex(string(data))
}

// isBinary tells raw PCEP from hex. Every real message has a byte below the tab
// character, and text has none.
func isBinary(data []byte) bool {
	return bytes.ContainsFunc(data, func(r rune) bool { return r < '\t' })
}

// hexPunctuation removes what dumps and source code put around hex digits.
var hexPunctuation = strings.NewReplacer("0x", "", `\x`, "", ":", "", ",", "")

func parseHex(text string) ([]byte, error) {
	var stream []byte
	for i, line := range strings.Split(strings.ToLower(text), "\n") {
		uncommented, _, _ := strings.Cut(line, "#")
		words := strings.Fields(hexPunctuation.Replace(uncommented))

		decoded, err := hex.DecodeString(strings.Join(words, ""))
		if err != nil {
			cause := strings.TrimPrefix(err.Error(), "encoding/hex: ")
			return nil, fmt.Errorf("line %d is not hex: %s", i+1, cause)
		}
		stream = append(stream, decoded...)
	}

	if len(stream) == 0 {
		return nil, errors.New("the input is empty")
	}
	return stream, nil
}
