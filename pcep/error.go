package pcep

import (
	"fmt"
	"iter"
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
	var before, after []Object
	for _, o := range references(e.About) {
		if o.Class == ClassOpen || o.Class == ClassLSP {
			after = append(after, o)
		} else {
			before = append(before, o)
		}
	}
	object := newObject(ClassError, words(uint32(e.Code)), e.TLVs)
	return Message{MsgError, slices.Concat(before, []Object{object}, after)}
}

// ParseErrors reads a PCErr message.
func ParseErrors(m Message) (list []*Error, err error) {
	for o, about := range m.groups(ClassError) {
		b, tlvs, err := o.split(4)
		if err != nil {
			return nil, err
		}
		list = append(list, &Error{Code: ErrorCode(wire.Uint16(b[2:])), TLVs: tlvs, About: about})
	}
	if len(list) == 0 {
		return nil, malformed("PCErr without a PCEP-ERROR object")
	}
	return list, nil
}

// groups yields each object of a class with the other objects it refers to:
// those before its run and, for the last run, those after it. FRR puts the RP
// last, and the grammar puts OPEN there.
func (m Message) groups(class Class) iter.Seq2[Object, []Object] {
	is := func(o Object) bool { return o.Class == class }
	return func(yield func(Object, []Object) bool) {
		for rest := m.Objects; ; {
			start := slices.IndexFunc(rest, is)
			if start < 0 {
				return
			}
			end := start
			for end < len(rest) && is(rest[end]) {
				end++
			}
			about := rest[:start:start]
			if !slices.ContainsFunc(rest[end:], is) {
				about = slices.Clip(append(about, rest[end:]...))
			}
			for _, o := range rest[start:end] {
				if !yield(o, about) {
					return
				}
			}
			rest = rest[end:]
		}
	}
}
