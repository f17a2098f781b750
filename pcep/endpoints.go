package pcep

import (
	"net/netip"
)

// Endpoints is the END-POINTS object (RFC 5440, section 7.6). Both addresses are of one family.
type Endpoints struct{ Source, Destination netip.Addr }

// ParseEndpoints reads an END-POINTS object. For a type other than IPv4 and IPv6
// the error is an *Error.
func ParseEndpoints(o Object) (Endpoints, error) {
	addrLen := addrLenOfType(o.Type)
	if addrLen == 0 {
		return Endpoints{}, o.Unsupported()
	}
	if len(o.Body) != 2*addrLen {
		return Endpoints{}, malformed("END-POINTS object has %d bytes, want %d", len(o.Body), 2*addrLen)
	}
	return Endpoints{Source: addrOf(o.Body[:addrLen]), Destination: addrOf(o.Body[addrLen:])}, nil
}

func (e Endpoints) endpointsObject(flags Flags) Object {
	body := append(e.Source.AsSlice(), e.Destination.AsSlice()...)
	return flags.wrap(ClassEndpoints, typeOfAddr(e.Destination), body)
}
