package pcep

import (
	"net/netip"
)

// Object is one PCEP object with its body unparsed (RFC 5440, section 7.2).
type Object struct {
	Class Class
	Type  uint8
	// Process and Ignored are the P and I flags.
	Process, Ignored bool
	Body             []byte
}

// The second byte of an object's header holds its type and flags.
const (
	objectTypeShift = 4
	objectProcess   = 0x02
	objectIgnored   = 0x01
)

// Object types. Most classes have only the one; END-POINTS and ASSOCIATION have one for each address family.
const (
	typeDefault = 1

	typeIPv4 = 1
	typeIPv6 = 2
)

// addrLenOfType returns the length of the addresses in an END-POINTS or ASSOCIATION object, or 0 if its
// type is of neither family.
func addrLenOfType(typ uint8) int {
	switch typ {
	case typeIPv4:
		return ipv4Len
	case typeIPv6:
		return ipv6Len
	}
	return 0
}

// typeOfAddr returns the type of an END-POINTS or ASSOCIATION object that holds addr.
func typeOfAddr(addr netip.Addr) uint8 {
	if addr.Is6() {
		return typeIPv6
	}
	return typeIPv4
}

// Flags are an object's P and I flags.
type Flags struct {
	// Process makes a constraint mandatory.
	Process bool
	// Ignored says, in a reply, that an optional one was not met.
	Ignored bool
}

func (o Object) flags() Flags { return Flags{Process: o.Process, Ignored: o.Ignored} }

// wrap builds an object with these flags around a body.
func (f Flags) wrap(class Class, typ uint8, body []byte) Object {
	return Object{Class: class, Type: typ, Process: f.Process, Ignored: f.Ignored, Body: body}
}

// newObject builds an object without flags from the fixed part of its body and the TLVs after it.
func newObject(class Class, fixed []byte, tlvs TLVs) Object {
	return Object{Class: class, Type: typeDefault, Body: tlvs.appendTo(fixed)}
}

// split returns the fixed part of the body and the TLVs after it.
func (o Object) split(fixedLen int) ([]byte, TLVs, error) {
	if len(o.Body) < fixedLen {
		return nil, nil, o.tooShort(fixedLen)
	}
	tlvs, err := parseTLVs(o.Body[fixedLen:])
	return o.Body[:fixedLen], tlvs, err
}

func (o Object) tooShort(want int) error {
	return malformed("%v object has %d bytes, want at least %d", o.Class, len(o.Body), want)
}

// Unsupported returns the error for an object in Other whose P flag is set. RFC 5440, section 7.2 tells
// what is unknown from what is known but not supported.
func (o Object) Unsupported() *Error {
	_, registered := classNames[o.Class]
	_, isAttribute := attributeLens[o.Class]

	var code ErrorCode
	switch {
	case !registered:
		code = ErrUnknownClass
	case o.isGMPLSOrMultipoint():
		code = ErrUnsupportedType
	case isAttribute, o.Class == ClassEndpoints:
		code = ErrUnknownType
	default:
		code = ErrUnsupportedClass
	}
	return code.Errorf("%v object of type %d", o.Class, o.Type)
}

// isGMPLSOrMultipoint says whether o has one of the registered types that this package does not parse:
// the generalized forms of RFC 8779, and point-to-multipoint end points.
func (o Object) isGMPLSOrMultipoint() bool {
	const (
		generalizedBandwidth = 3
		generalizedExisting  = 4

		multipointIPv4       = 3
		multipointIPv6       = 4
		generalizedEndpoints = 5
	)
	switch o.Class {
	case ClassBandwidth:
		return o.Type == generalizedBandwidth || o.Type == generalizedExisting
	case ClassEndpoints:
		return o.Type == multipointIPv4 || o.Type == multipointIPv6 || o.Type == generalizedEndpoints
	}
	return false
}

// keepFirst sets a field unless it is set already: of an object that may appear once, the first counts.
func keepFirst[T any](field **T, value *T) {
	if *field == nil {
		*field = value
	}
}
