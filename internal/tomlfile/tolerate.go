package tomlfile

import (
	"regexp"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

// stringOrComment matches each string and comment of a TOML text. A string that is not closed
// runs to the end of its line. "&#" is matched so that an HTML entity starts no comment.
var stringOrComment = regexp.MustCompile(
	`"""(?s:\\.|.)*?"{3,5}|'''(?s:.)*?'{3,5}|"(?:\\.|[^"\n])*"?|'[^'\n]*'?|&#|#.*`)

var (
	// anyCaseBool and barePercent match a value that ends its line, or its place in an inline table.
	anyCaseBool = regexp.MustCompile(`(?im)=[ \t]*(true|false)[ \t]*(?:$|[,}])`)
	barePercent = regexp.MustCompile(`(?m)=[ \t]*([\d.]+[ \x{A0}\x{202F}]?%)([ \t]*(?:$|[,}]))`)
)

// tolerate rewrites what is not TOML but can mean only one thing: another encoding or
// line end, any bytes in a comment, True, and 70%. Every line keeps its number.
func tolerate(data []byte) []byte {
	text := string(plaintext.Lines(plaintext.DecodeUnmarked(data)))

	var out strings.Builder
	done := 0
	for _, match := range stringOrComment.FindAllStringIndex(text, -1) {
		out.WriteString(tolerateValues(text[done:match[0]]))
		if token := text[match[0]:match[1]]; token[0] != '#' {
			out.WriteString(token)
		}
		done = match[1]
	}
	out.WriteString(tolerateValues(text[done:]))
	return []byte(out.String())
}

// tolerateValues rewrites the values in text that has no strings or comments.
func tolerateValues(text string) string {
	text = anyCaseBool.ReplaceAllStringFunc(text, strings.ToLower)
	return barePercent.ReplaceAllString(text, `= "$1"$2`)
}
