package plaintext

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Artifact is something in a text that its writer is unlikely to have typed.
type Artifact struct {
	// Name says what it is, and Remedy what to do about it.
	Name   string
	Remedy string
	// Invisible says that an editor shows it as a plain space, or not at all.
	Invisible bool
}

// String gives the artifact, where such things come from, and the remedy.
func (a Artifact) String() string {
	return a.Name + ", as text from a word processor or a web page has; " + a.Remedy
}

var (
	htmlEntity = regexp.MustCompile(`&(quot|apos|amp|lt|gt|nbsp|[lr][sd]quo|[nm]dash|#\d{2,5}|#[xX][[:xdigit:]]{2,4});`)
	htmlTag    = regexp.MustCompile(`</?(br|p|pre|code|span|div)( [^<>]*)?/?>`)
	// garbled matches punctuation and the no-break space in UTF-8 that was read as Windows-1252.
	garbled = regexp.MustCompile(`\x{E2}\x{20AC}|\x{C2}\x{A0}|\x{EF}\x{BB}\x{BF}`)
)

// FindArtifact returns the first artifact in a text. Letters of any script are none.
func FindArtifact(text string) (Artifact, bool) {
	if entity := htmlEntity.FindString(text); entity != "" {
		return Artifact{Name: "the HTML entity " + entity, Remedy: "type the character that it stands for"}, true
	}
	if tag := htmlTag.FindStringSubmatch(text); tag != nil {
		return Artifact{Name: "the HTML tag <" + tag[1] + ">", Remedy: "delete the tags"}, true
	}
	if garbled.MatchString(text) {
		return Artifact{Name: "punctuation garbled by a wrong encoding", Remedy: "type the line again"}, true
	}

	for i, r := range text {
		if r == utf8.RuneError {
			// Windows saves the same punctuation as single bytes.
			r = charmap.Windows1252.DecodeByte(text[i])
		}
		if artifact, ok := artifactOf(r); ok {
			return artifact, true
		}
	}
	return Artifact{}, false
}

func artifactOf(r rune) (Artifact, bool) {
	const (
		firstFullWidth = '\uff01'
		lastFullWidth  = '\uff5e'
	)

	var a Artifact
	switch {
	case r < utf8.RuneSelf:
		return a, false
	case strings.ContainsRune("“”„‟«»″", r):
		a = Artifact{Name: "a curly quote", Remedy: `type straight quotes (")`}
	case strings.ContainsRune("‘’‚‛′´", r):
		a = Artifact{Name: "a curly quote", Remedy: "type straight quotes (')"}
	case strings.ContainsRune("\u00a0\u2007\u202f", r):
		a = Artifact{Name: "a no-break space", Remedy: "type a plain space or none", Invisible: true}
	case unicode.In(r, unicode.Zl, unicode.Zp):
		a = Artifact{Name: "a Unicode line separator", Remedy: "type a plain line break", Invisible: true}
	case unicode.Is(unicode.Zs, r):
		a = Artifact{Name: "a typographic space", Remedy: "type a plain space or none", Invisible: true}
	case r == '\u00ad':
		a = Artifact{Name: "a soft hyphen", Remedy: "delete it", Invisible: true}
	case unicode.Is(unicode.Cf, r):
		a = Artifact{Name: "an invisible zero-width character", Remedy: "delete it", Invisible: true}
	case unicode.Is(unicode.Pd, r), r == '−':
		a = Artifact{Name: "a typographic dash", Remedy: "type a plain hyphen (-)"}
	case r == '…':
		a = Artifact{Name: "an ellipsis", Remedy: "type what it stands for"}
	case r >= 'ﬀ' && r <= 'ﬆ':
		a = Artifact{Name: "a ligature", Remedy: "type its letters one by one"}
	case r >= firstFullWidth && r <= lastFullWidth:
		a = Artifact{Name: "a full-width character", Remedy: fmt.Sprintf("type a plain %c", r-firstFullWidth+'!')}
	default:
		return a, false
	}

	a.Name += fmt.Sprintf(" (%U)", r)
	return a, true
}

// PlainSpaces makes every kind of space a plain one, and drops what has no width.
func PlainSpaces(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r < utf8.RuneSelf:
			return r
		case unicode.Is(unicode.Zs, r):
			return ' '
		case unicode.Is(unicode.Cf, r):
			return -1
		default:
			return r
		}
	}, text)
}
