package pcep

import (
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

	// The version is the top three bits of a message's first byte, and of an OPEN object's.
	version      = 1
	versionShift = 5

	// lengthAt is where the 16-bit length stands in the header of a message, an object or a TLV.
	lengthAt = 2
	// usualMessageLen is a buffer size that most messages fit in.
	usualMessageLen = 128
)

// ErrMalformed is wrapped by the errors for bytes that cannot be parsed.
var ErrMalformed = errors.New("malformed message")

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// Message is one PCEP message (RFC 5440, section 6).
type Message struct {
	Type    MessageType
	Objects []Object
}

// MessageLen checks a common header (RFC 5440, section 6.1) and returns the length of its message.
func MessageLen(header []byte) (int, error) {
	if len(header) < HeaderLen {
		return 0, malformed("%d bytes are too few for a header", len(header))
	}
	if got := header[0] >> versionShift; got != version {
		return 0, malformed("PCEP version %d, want %d", got, version)
	}

	length := int(wire.Uint16(header[lengthAt:]))
	if length < HeaderLen {
		return 0, malformed("message length %d is less than its header", length)
	}
	return length, nil
}

// Parse splits one whole message into objects, whose bodies share b. If only
// the objects are at fault, the result still has the message's type.
func Parse(b []byte) (Message, error) {
	length, err := MessageLen(b)
	if err != nil {
		return Message{}, err
	}
	if length != len(b) {
		return Message{}, malformed("header says %d bytes but there are %d", length, len(b))
	}

	m := Message{Type: MessageType(b[1])}
	rest := b[HeaderLen:]
	for len(rest) > 0 {
		if len(rest) < HeaderLen {
			return m, malformed("%d stray bytes after the last object", len(rest))
		}
		class := Class(rest[0])
		objectLen := int(wire.Uint16(rest[lengthAt:]))
		validLen := objectLen >= HeaderLen && objectLen%wordLen == 0 && objectLen <= len(rest)
		if !validLen {
			return m, malformed("%v object has length %d with %d bytes left", class, objectLen, len(rest))
		}

		m.Objects = append(m.Objects, Object{
			Class:   class,
			Type:    rest[1] >> objectTypeShift,
			Process: rest[1]&objectProcess != 0,
			Ignored: rest[1]&objectIgnored != 0,
			// The capacity is clipped so that an append cannot overwrite the next object.
			Body: rest[HeaderLen:objectLen:objectLen],
		})
		rest = rest[objectLen:]
	}
	return m, nil
}

// MarshalBinary encodes the message. It fails if the message is too long.
func (m Message) MarshalBinary() ([]byte, error) {
	b := make([]byte, 0, usualMessageLen)
	b = append(b, version<<versionShift, byte(m.Type), 0, 0) // The length is filled in last.
	for _, o := range m.Objects {
		flags := bit[byte](o.Process, objectProcess) | bit[byte](o.Ignored, objectIgnored)
		b = append(b, byte(o.Class), o.Type<<objectTypeShift|flags)
		b = wire.AppendUint16(b, uint16(HeaderLen+padded(len(o.Body))))
		b = pad(append(b, o.Body...))
	}

	if len(b) > MaxMessageLen {
		return nil, fmt.Errorf("%v message of %d bytes is over the limit of %d", m.Type, len(b), MaxMessageLen)
	}
	wire.PutUint16(b[lengthAt:], uint16(len(b)))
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
