// Package plaintext reads text as editors and shells save it, and names what word
// processors and web pages do to text that passes through them.
//
// It holds no state. Start reading at [Decode]; pasted.go has the characters.
package plaintext

import (
	"bytes"
	"errors"
	"regexp"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// wideEncodings has UTF-32 first, since its little-endian mark begins with that of UTF-16.
var wideEncodings = []encoding.Encoding{
	utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
	utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
}

// Decode returns UTF-8 for text that has a byte-order mark, and any other bytes as they are.
func Decode(data []byte) []byte {
	for _, wide := range wideEncodings {
		mark, _ := wide.NewEncoder().String(byteOrderMark) // Every Unicode encoding has it.
		if bytes.HasPrefix(data, []byte(mark)) {
			data, _ = wide.NewDecoder().Bytes(data) // What is invalid becomes U+FFFD.
			break
		}
	}
	return bytes.TrimPrefix(data, []byte(byteOrderMark))
}

// asciiStart matches text that begins with a few ASCII characters, as a config or a hex dump does.
var asciiStart = regexp.MustCompile(`^[\t\r\n -~]{4}`)

// DecodeUnmarked returns UTF-8 for UTF-16 or UTF-32 that has no byte-order mark, and
// any other bytes as they are.
func DecodeUnmarked(data []byte) []byte {
	const sampleLen = 16

	sample := data[:min(len(data), sampleLen)]
	for _, wide := range wideEncodings {
		start, _ := wide.NewDecoder().Bytes(sample)
		if asciiStart.Match(start) {
			text, _ := wide.NewDecoder().Bytes(data)
			return text
		}
	}
	return data
}

// lineEnd matches the line ends of Windows and classic Mac OS, and those converted twice.
var lineEnd = regexp.MustCompile(`\r*\n|\r`)

// Lines ends every line with a line feed alone. It drops the byte-order marks that
// joining files leaves at the start of a line, and the end-of-file mark of DOS.
func Lines(text []byte) []byte {
	if bytes.ContainsRune(text, '\r') {
		text = lineEnd.ReplaceAll(text, []byte("\n"))
	}
	text = bytes.ReplaceAll(text, []byte("\n"+byteOrderMark), []byte("\n"))
	text = bytes.TrimPrefix(text, []byte(byteOrderMark))
	return bytes.TrimRight(text, "\x1a")
}

// documents are the files that get saved in place of plain text, by how they begin.
var documents = []struct {
	start *regexp.Regexp
	name  string
}{
	{regexp.MustCompile(`^\{\\rtf`), "a Rich Text (RTF) document"},
	{regexp.MustCompile(`^PK\x03\x04`), "a Word or OpenDocument file, or another ZIP archive"},
	{regexp.MustCompile(`^%PDF-`), "a PDF document"},
	{regexp.MustCompile(`(?i)^\s*<(!doctype|html|head|meta|body|pre|div|span|p>|!--)`), "a web page (HTML)"},
	{regexp.MustCompile(`^\s*<\?xml`), "an XML document"},
}

// compoundFileMagic begins a .doc file. It is not UTF-8, so no pattern can match it.
const compoundFileMagic = "\xd0\xcf\x11\xe0"

// CheckFormat returns an error that names the kind of document, if data is one.
func CheckFormat(data []byte) error {
	if bytes.HasPrefix(data, []byte(compoundFileMagic)) {
		return errors.New("this is a Word document; save its content as plain text")
	}
	for _, document := range documents {
		if document.start.Match(data) {
			return errors.New("this is " + document.name + "; save its content as plain text")
		}
	}
	return nil
}
