package pcep

import (
	"fmt"
	"net/netip"
	"slices"
)

// HopType is the type of a route's subobject.
type HopType uint8

// The subobjects that Hop parses (RFC 3209, 3477 and 5521).
const (
	HopIPv4       HopType = 1
	HopIPv6       HopType = 2
	HopUnnumbered HopType = 4
	HopAS         HopType = 32
	HopSRLG       HopType = 34
)

// What an XRO subobject excludes (RFC 5521, section 2.1.1).
const (
	ExcludeInterface uint8 = iota
	ExcludeNode
	ExcludeSRLG
)

// Hop is a subobject of an ERO, RRO, IRO or XRO.
type Hop struct {
	Type HopType
	// Loose is the L flag. In an XRO it is the X flag: avoid if possible.
	Loose bool
	// Prefix is the address, or the router ID of an unnumbered interface.
	Prefix netip.Prefix
	// Number is the interface ID, AS or SRLG.
	Number uint32
	// Attribute is an Exclude constant in an XRO, and flags in an RRO.
	Attribute uint8
	// Body is what follows the length in a subobject of any other type.
	Body []byte
}

// PrefixHop returns the subobject for an address or prefix.
func PrefixHop(p netip.Prefix) Hop {
	if p.Addr().Is4() {
		return Hop{Type: HopIPv4, Prefix: p}
	}
	return Hop{Type: HopIPv6, Prefix: p}
}

func (h Hop) String() string {
	switch {
	case h.Type == HopUnnumbered:
		return fmt.Sprintf("%v#%d", h.Prefix.Addr(), h.Number)
	case h.Type == HopAS:
		return fmt.Sprintf("AS%d", h.Number)
	case h.Type == HopSRLG:
		return fmt.Sprint(h.Number)
	case h.Prefix.IsSingleIP():
		return h.Prefix.Addr().String()
	case h.Prefix.IsValid():
		return h.Prefix.String()
	}
	return fmt.Sprintf("subobject-%d:%x", h.Type, h.Body)
}

// Route is an ERO, RRO, IRO or XRO (RFC 5440, sections 7.9, 7.10 and 7.12; RFC 5521, section 2.1).
type Route struct {
	Flags
	Hops []Hop
}

const (
	// xroHeaderLen covers the reserved bytes and flags that precede the subobjects of an XRO.
	xroHeaderLen = 4

	// A subobject starts with a byte of the L flag and its type, and a byte of length that counts both.
	hopHeaderLen = 2
	hopLoose     = 0x80

	// The lengths of what follows that header.
	ipv4HopLen       = ipv4Len + 2 // address, prefix length, attribute
	ipv6HopLen       = ipv6Len + 2
	unnumberedHopLen = 10 // reserved, attribute, router ID (4 bytes), interface ID (4)
	asHopLen         = 2
	srlgHopLen       = 6 // SRLG (4 bytes), reserved, attribute
)

// ParseRoute reads an ERO, RRO, IRO or XRO.
func ParseRoute(o Object) (*Route, error) {
	rest := o.Body
	if o.Class == ClassXRO {
		rest = rest[min(xroHeaderLen, len(rest)):]
	}

	r := &Route{Flags: o.flags()}
	for len(rest) > 0 {
		validLen := len(rest) >= hopHeaderLen && rest[1] >= hopHeaderLen && int(rest[1]) <= len(rest)
		if !validLen {
			return nil, malformed("a subobject of %v has a bad length", o.Class)
		}
		length := rest[1]

		hop, ok := parseHop(rest[:length])
		if !ok {
			return nil, malformed("subobject %d of %v is not well formed", hop.Type, o.Class)
		}
		r.Hops = append(r.Hops, hop)
		rest = rest[length:]
	}
	return r, nil
}

// keepFirstRoute parses a route into a field, unless an earlier one has set it.
func keepFirstRoute(field **Route, o Object) error {
	route, err := ParseRoute(o)
	if err != nil {
		return err
	}
	keepFirst(field, route)
	return nil
}

// fitsLen says whether a subobject of this type may have n bytes after its header.
func (t HopType) fitsLen(n int) bool {
	switch t {
	case HopIPv4:
		return n == ipv4HopLen
	case HopIPv6:
		return n == ipv6HopLen
	case HopUnnumbered:
		return n == unnumberedHopLen
	case HopSRLG:
		return n == srlgHopLen
	}
	return true
}

// parseHop reads one subobject and says whether it is well formed. If it is not, the hop still has its type.
func parseHop(b []byte) (Hop, bool) {
	h := Hop{Type: HopType(b[0] &^ hopLoose), Loose: b[0]&hopLoose != 0}
	body := b[hopHeaderLen:]
	if !h.Type.fitsLen(len(body)) {
		return h, false
	}

	switch {
	case h.Type == HopIPv4 || h.Type == HopIPv6:
		addrLen := len(body) - 2
		h.Prefix = netip.PrefixFrom(addrOf(body[:addrLen]), int(body[addrLen]))
		h.Attribute = body[addrLen+1]
		return h, h.Prefix.IsValid()
	case h.Type == HopUnnumbered:
		routerID := addrOf(body[2:6])
		h.Attribute = body[1]
		h.Prefix = netip.PrefixFrom(routerID, routerID.BitLen())
		h.Number = wire.Uint32(body[6:])
	case h.Type == HopAS && len(body) == asHopLen: // At any other length it is kept unparsed.
		h.Number = uint32(wire.Uint16(body))
	case h.Type == HopSRLG:
		h.Number = wire.Uint32(body)
		h.Attribute = ExcludeSRLG
	default:
		h.Body = slices.Clone(body)
	}
	return h, true
}

// appendRoute adds a route to a list of objects, unless it is nil.
func appendRoute(list []Object, class Class, r *Route) []Object {
	if r == nil {
		return list
	}
	return append(list, r.object(class))
}

func (r *Route) object(class Class) Object {
	var b []byte
	if class == ClassXRO {
		b = make([]byte, xroHeaderLen)
	}

	for _, h := range r.Hops {
		var body []byte
		switch {
		case h.Body != nil:
			body = h.Body
		case h.Type == HopIPv4 || h.Type == HopIPv6:
			body = append(h.Prefix.Addr().AsSlice(), byte(h.Prefix.Bits()), h.Attribute)
		case h.Type == HopUnnumbered:
			body = slices.Concat([]byte{0, h.Attribute}, h.Prefix.Addr().AsSlice(), words(h.Number))
		case h.Type == HopAS:
			body = wire.AppendUint16(nil, uint16(h.Number))
		case h.Type == HopSRLG:
			body = append(words(h.Number), 0, ExcludeSRLG)
		}

		b = append(b, byte(h.Type)|bit[byte](h.Loose, hopLoose), byte(hopHeaderLen+len(body)))
		b = append(b, body...)
	}
	return r.wrap(class, typeDefault, b)
}
