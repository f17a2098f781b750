package view

import (
	"errors"
	"io"
	"unicode/utf8"

	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// deleteCharacter is the first character after printable ASCII.
const deleteCharacter = 0x7f

// Indenter lays out the JSON that is written to it as WriteJSON does, piece by piece. It trusts
// the input to be one object or list from an encoder.
type Indenter struct {
	to  io.Writer
	out []byte

	// margin is a newline and the indentation, which is two spaces for each open bracket.
	margin   []byte
	position position
	// wide holds the bytes so far of a character beyond ASCII.
	wide     []byte
	complete bool
}

// position is where in the JSON the next byte stands.
type position uint8

const (
	betweenTokens position = iota
	// afterOpening waits to see whether the object or list is empty, which stays on one line.
	afterOpening
	inString
	afterBackslash
)

const indentation = "  "

// NewIndenter returns an Indenter that writes to w. Close it at the end of the input.
func NewIndenter(w io.Writer) *Indenter {
	return &Indenter{to: w, margin: []byte("\n")}
}

// Write takes any piece of the input.
func (in *Indenter) Write(p []byte) (int, error) {
	in.out = in.out[:0]
	for rest := p; len(rest) > 0; {
		switch in.position {
		case inString:
			rest = in.takeString(rest)
		case afterBackslash:
			in.out = append(in.out, rest[0])
			in.position = inString
			rest = rest[1:]
		default:
			in.takeSyntax(rest[0])
			rest = rest[1:]
		}
	}

	_, err := in.to.Write(in.out)
	return len(p), err
}

// takeString copies plain text, and the byte that ends it. It returns the rest.
func (in *Indenter) takeString(p []byte) []byte {
	for i, c := range p {
		if c != '"' && c != '\\' && c < deleteCharacter {
			continue
		}

		switch c {
		case '"':
			in.out = append(in.out, p[:i+1]...)
			in.position = betweenTokens
		case '\\':
			in.out = append(in.out, p[:i+1]...)
			in.position = afterBackslash
		default:
			in.out = append(in.out, p[:i]...)
			in.takeWide(c)
		}
		return p[i+1:]
	}

	in.out = append(in.out, p...)
	return nil
}

// takeWide collects a character that may be unprintable.
func (in *Indenter) takeWide(c byte) {
	in.wide = append(in.wide, c)
	if utf8.FullRune(in.wide) {
		in.out = append(in.out, escape.JSON(string(in.wide))...)
		in.wide = in.wide[:0]
	}
}

// takeSyntax takes a byte outside strings.
func (in *Indenter) takeSyntax(c byte) {
	if c <= ' ' {
		return
	}

	isFirst := in.position == afterOpening
	in.position = betweenTokens
	if c == '}' || c == ']' {
		in.closeBracket(c, isFirst)
		return
	}
	if isFirst {
		in.out = append(in.out, in.margin...)
	}

	in.out = append(in.out, c)
	switch c {
	case '"':
		in.position = inString
	case ':':
		in.out = append(in.out, ' ')
	case ',':
		in.out = append(in.out, in.margin...)
	case '{', '[':
		in.margin = append(in.margin, indentation...)
		in.position = afterOpening
	}
}

func (in *Indenter) closeBracket(c byte, isEmpty bool) {
	in.margin = in.margin[:max(1, len(in.margin)-len(indentation))]
	in.complete = len(in.margin) == 1

	if !isEmpty {
		in.out = append(in.out, in.margin...)
	}
	in.out = append(in.out, c)
}

// Close ends the last line. It fails if the input stopped short.
func (in *Indenter) Close() error {
	if !in.complete {
		return errors.New("the answer was cut short")
	}
	_, err := io.WriteString(in.to, "\n")
	return err
}
