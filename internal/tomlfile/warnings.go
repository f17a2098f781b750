package tomlfile

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxWarnings keeps a mistake that is repeated in thousands of tables from flooding the log.
const maxWarnings = 50

// Source is what reading a file leaves besides the values. A config embeds it to have warnings.
type Source struct {
	file string
	text []byte
	// doubts are the warnings about single values.
	doubts []*Error
	// named lists the files that the config names.
	named []NamedFile
}

// NamedFile is the value of a key of type Path.
type NamedFile struct {
	Key  string
	Path Path
}

// source lets Parse find the Source that a config embeds.
func (s *Source) source() *Source { return s }

// File returns the name of the config file, or "" if there is none.
func (s *Source) File() string { return s.file }

// NamedFiles lists the files that the config names.
func (s *Source) NamedFiles() []NamedFile { return s.named }

// DoubtHostPort adds a warning if the HOST[:PORT] of a flag may not mean what it seems to.
func (s *Source) DoubtHostPort(flag, text string) {
	if doubt := hostPortDoubt(text); doubt != "" {
		s.doubts = append(s.doubts, Fault(flag, "%s", doubt))
	}
}

// Locate returns the warnings about single values and those given, each as
// "file:line: key: problem", in the order of the file. Their keys are whole paths, or flags.
func (s *Source) Locate(more []*Error) []string {
	if len(s.doubts)+len(more) == 0 {
		return nil
	}

	lines := keyLines(s.text)
	var located []Error
	for _, warning := range slices.Concat(s.doubts, more) {
		placed := *warning
		if !strings.HasPrefix(placed.Key, "--") {
			placed.File = s.file
			placed.Line = lineOf(lines, placed.Key)
		}
		located = append(located, placed)
	}
	slices.SortStableFunc(located, func(a, b Error) int { return cmp.Compare(a.Line, b.Line) })

	var texts []string
	for _, warning := range located[:min(len(located), maxWarnings)] {
		texts = append(texts, warning.Error())
	}
	if len(located) > maxWarnings {
		texts = append(texts, fmt.Sprintf("%s: %d more warnings are not shown", s.file, len(located)-maxWarnings))
	}
	return texts
}

// note records the file that a stored value names, and any doubt about the value.
func (s *Source) note(path string, v reflect.Value, tag reflect.StructTag, raw any) {
	text, _ := raw.(string)
	if text == "" {
		return
	}

	if file, ok := v.Interface().(Path); ok {
		s.named = append(s.named, NamedFile{Key: path, Path: file})
	}
	if doubt := doubtAbout(path, v, tag, text); doubt != "" {
		s.doubts = append(s.doubts, Fault(path, "%s", doubt))
	}
}

// doubtAbout says why a text that was taken for v may not mean what its writer thinks, or returns "".
func doubtAbout(path string, v reflect.Value, tag reflect.StructTag, text string) string {
	switch value := v.Interface().(type) {
	case linkstate.Bandwidth:
		return bandwidthDoubt(text, value)
	case netip.Addr:
		if withoutIndexes(path) == "bgp.neighbor.address" {
			return neighborDoubt(text)
		}
	}

	switch {
	case tag.Get("port") != "":
		return hostPortDoubt(text)
	case isFreeText(v, tag):
		return pastedDoubt(path, v, text)
	default:
		return ""
	}
}

// capitalB matches a rate whose B suggests bytes, but which is read as bits. Its group is the number and prefix.
var capitalB = regexp.MustCompile(`^([\d.]+\s*[kKmMgGtT]?)\s*B(?:PS|/S|/SEC)?$`)

func bandwidthDoubt(text string, rate linkstate.Bandwidth) string {
	match := capitalB.FindStringSubmatch(strings.TrimSpace(plaintext.PlainSpaces(text)))
	if match == nil || rate == 0 {
		return ""
	}
	return fmt.Sprintf("%q is read as bits a second; write %q for bits, or %q for bytes",
		text, match[1]+"bit/s", match[1]+"B/s")
}

// portSuffix matches an IPv6 address without brackets whose last group is a likely port.
var portSuffix = regexp.MustCompile(`^([^\[\]]*:[^\[\]]*):(179|443|[1-9]\d{3})$`)

// cutPort splits an IPv6 address that is also another address with a port after it.
func cutPort(text string) (host, port string, found bool) {
	match := portSuffix.FindStringSubmatch(strings.TrimSpace(plaintext.PlainSpaces(text)))
	if match == nil {
		return "", "", false
	}
	_, err := netip.ParseAddr(match[1])
	return match[1], match[2], err == nil
}

func hostPortDoubt(text string) string {
	host, port, found := cutPort(text)
	if !found {
		return ""
	}
	return fmt.Sprintf(`%q is read as an IPv6 address with no port; write "[%s]:%s" if %[3]s is the port, `+
		`or "[%[2]s:%[3]s]" if it is not`, text, host, port)
}

// neighborDoubt is for an address whose port has a key of its own.
func neighborDoubt(text string) string {
	host, port, found := cutPort(text)
	if !found || port != "179" {
		return ""
	}
	return fmt.Sprintf(`%q is read as an IPv6 address with no port; write %q if 179 is the port, `+
		`or "%[2]s:0179" if it is not`, text, host)
}

// pastedDoubt names an artifact in free text. A name may well have a dash or an apostrophe,
// but what must match an interface or a peer's key may not.
func pastedDoubt(path string, v reflect.Value, text string) string {
	artifact, found := plaintext.FindArtifact(text)
	mustMatch := v.Type() == reflect.TypeFor[Glob]() || strings.HasSuffix(path, ".device")

	switch {
	case !found:
		return ""
	case v.Type() == reflect.TypeFor[Secret]():
		return "the key has a curly quote, a dash, an invisible character or HTML, as text from a word processor " +
			"or a web page has; type it again, unless the peer's key has that too"
	case artifact.Invisible || mustMatch || strings.Contains(artifact.Name, "HTML"):
		return fmt.Sprintf("%q has %v", text, artifact)
	default:
		return ""
	}
}
