// Package escape makes text from the network safe to print. A peer chooses its
// node names and LSP names, and must not be able to move a terminal's cursor or
// forge a line of output with them.
//
// It holds no state. Use Text for tables and logs, and JSON for encoded JSON.
package escape

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Text writes unprintable characters and invalid UTF-8 as Go escapes, such as
// \n and \x1b. Text that has neither is returned as it is.
func Text(text string) string {
	if !strings.ContainsFunc(text, isUnsafe) {
		return text
	}

	// The result is not shown in quotes, so quotes in it need no escape.
	quoted := strconv.Quote(text)
	inner := quoted[1 : len(quoted)-1]
	return strings.ReplaceAll(inner, `\"`, `"`)
}

func isUnsafe(r rune) bool {
	return r == utf8.RuneError || !unicode.IsPrint(r)
}

// JSON takes encoded JSON and escapes the unprintable characters that the
// encoder lets stand, such as DEL and the C1 controls. It decodes to the same value.
func JSON(text string) string {
	var out strings.Builder
	for _, r := range text {
		// A bare newline is layout: the encoder has escaped those inside strings.
		if r == '\n' || unicode.IsPrint(r) {
			out.WriteRune(r)
			continue
		}

		// A JSON escape holds 16 bits, so a larger character takes two.
		for _, unit := range utf16.Encode([]rune{r}) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}
