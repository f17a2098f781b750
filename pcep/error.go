package pcep

import (
	"fmt"
	"slices"
)

// Error is a PCEP-ERROR object and what it is about. Parsers return one where
// the protocol says which PCErr answers the fault.
type Error struct {
	Code ErrorCode
	TLVs TLVs
	// About holds the objects that identify the cause: RP, SRP, LS or TE, a
	// counter-proposal's OPEN, or an LSP.
	About []Object
	// Detail is for the log; it is not sent.
	Detail string
	// Fatal says that the session ends once the error is sent.
	Fatal bool
}

func (e *Error) Error() string {
	if e.Detail == "" {
		return e.Code.String()
	}
	return e.Code.String() + ": " + e.Detail
}

// Errorf returns an error with a detail for the log.
func (c ErrorCode) Errorf(format string, args ...any) *Error {
	return &Error{Code: c, Detail: fmt.Sprintf(format, args...)}
}

// Fatalf is Errorf for an error that ends the session.
func (c ErrorCode) Fatalf(format string, args ...any) *Error {
	return &Error{Code: c, Detail: fmt.Sprintf(format, args...), Fatal: true}
}

// With adds objects to About and returns e.
func (e *Error) With(objects ...Object) *Error {
	e.About = append(e.About, objects...)
	return e
}

// Message builds the PCErr message.
func (e *Error) Message() Message {
	// An OPEN or LSP object follows the PCEP-ERROR object, and the others lead up to it
	// (RFC 5440, section 6.7; RFC 8231, sections 6.3 and 8.5).
	var before, after []Object
	for _, o := range references(e.About) {
		if o.Class == ClassOpen || o.Class == ClassLSP {
			after = append(after, o)
		} else {
			before = append(before, o)
		}
	}

	object := newObject(ClassError, words(uint32(e.Code)), e.TLVs)
	return Message{Type: MsgError, Objects: slices.Concat(before, []Object{object}, after)}
}

// ParseErrors reads a PCErr message.
func ParseErrors(m Message) (list []*Error, err error) {
	for o, about := range m.withReferences(ClassError) {
		// Reserved, flags, Error-Type, Error-value (RFC 5440, section 7.15).
		fixed, tlvs, err := o.split(wordLen)
		if err != nil {
			return nil, err
		}
		list = append(list, &Error{Code: ErrorCode(wire.Uint16(fixed[2:])), TLVs: tlvs, About: about})
	}

	if len(list) == 0 {
		return nil, malformed("PCErr without a PCEP-ERROR object")
	}
	return list, nil
}
