// Package pcep is the wire codec for PCEP (RFC 5440) and its extensions.
//
// A Message is a list of raw Objects, so unknown ones survive. Typed views are
// parsed from them on demand and build them in turn.
package pcep

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
)

const (
	// Port is the registered TCP port.
	Port = 4189
	// HeaderLen is the size of the common header of messages and of objects.
	HeaderLen = 4
	// MaxMessageLen is the longest message: lengths are multiples of four.
	MaxMessageLen = math.MaxUint16 &^ 3

	version = 1
)

var wire = binary.BigEndian

// ErrMalformed is wrapped by the errors for bytes that cannot be parsed.
var ErrMalformed = errors.New("malformed message")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// Message is one PCEP message.
type Message struct {
	Type    MessageType
	Objects []Object
}

// Object is one PCEP object with its body unparsed.
type Object struct {
	Class Class
	Type  uint8
	// Process and Ignored are the P and I flags.
	Process, Ignored bool
	Body             []byte
}

// MessageLen checks a common header and returns the length of its message.
func MessageLen(header []byte) (int, error) {
	if len(header) < HeaderLen {
		return 0, malformed("%d bytes are too few for a header", len(header))
	}
	if v := header[0] >> 5; v != version {
		return 0, malformed("PCEP version %d, want %d", v, version)
	}
	n := int(wire.Uint16(header[2:]))
	if n < HeaderLen {
		return 0, malformed("message length %d is less than its header", n)
	}
	return n, nil
}

// Parse splits one whole message into objects, whose bodies share b. If only
// the objects are at fault, the result still has the message's type.
func Parse(b []byte) (Message, error) {
	n, err := MessageLen(b)
	if err != nil {
		return Message{}, err
	}
	if n != len(b) {
		return Message{}, malformed("header says %d bytes but there are %d", n, len(b))
	}
	m := Message{Type: MessageType(b[1])}
	for b = b[HeaderLen:]; len(b) > 0; b = b[n:] {
		if len(b) < HeaderLen {
			return m, malformed("%d stray bytes after the last object", len(b))
		}
		if n = int(wire.Uint16(b[2:])); n < HeaderLen || n%4 != 0 || n > len(b) {
			return m, malformed("%v object has length %d with %d bytes left", Class(b[0]), n, len(b))
		}
		m.Objects = append(m.Objects, Object{
			Class: Class(b[0]), Type: b[1] >> 4, Process: b[1]&2 != 0, Ignored: b[1]&1 != 0,
			Body: b[HeaderLen:n:n],
		})
	}
	return m, nil
}

// MarshalBinary encodes the message. It fails if the message is too long.
func (m Message) MarshalBinary() ([]byte, error) {
	b := append(make([]byte, 0, 128), version<<5, byte(m.Type), 0, 0)
	for _, o := range m.Objects {
		b = append(b, byte(o.Class), o.Type<<4|bit[byte](o.Process, 2)|bit[byte](o.Ignored, 1))
		b = wire.AppendUint16(b, uint16(HeaderLen+padded(len(o.Body))))
		b = pad(append(b, o.Body...))
	}
	if len(b) > MaxMessageLen {
		return nil, fmt.Errorf("%v message of %d bytes is over the limit of %d", m.Type, len(b), MaxMessageLen)
	}
	wire.PutUint16(b[2:], uint16(len(b)))
	return b, nil
}

// Find returns the first object of a class.
func (m Message) Find(class Class) (Object, bool) {
	for _, o := range m.Objects {
		if o.Class == class {
			return o, true
		}
	}
	return Object{}, false
}

// split returns the fixed part of the body and the TLVs after it.
func (o Object) split(fixed int) ([]byte, TLVs, error) {
	if len(o.Body) < fixed {
		return nil, nil, malformed("%v object has %d bytes, want at least %d", o.Class, len(o.Body), fixed)
	}
	tlvs, err := parseTLVs(o.Body[fixed:])
	return o.Body[:fixed], tlvs, err
}

func newObject(class Class, fixed []byte, tlvs TLVs) Object {
	return Object{Class: class, Type: 1, Body: tlvs.append(fixed)}
}

func bit[T ~uint8 | ~uint16 | ~uint32](set bool, mask T) T {
	if set {
		return mask
	}
	return 0
}

func padded(n int) int { return (n + 3) &^ 3 }

func pad(b []byte) []byte {
	for len(b)%4 != 0 {
		b = append(b, 0)
	}
	return b
}

// words encodes 32-bit numbers.
func words(list ...uint32) []byte {
	b := make([]byte, 0, 4*len(list))
	for _, n := range list {
		b = wire.AppendUint32(b, n)
	}
	return b
}
