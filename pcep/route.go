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

// Route is an ERO, RRO, IRO or XRO.
type Route struct {
	Flags
	Hops []Hop
}

// ParseRoute reads an ERO, RRO, IRO or XRO.
func ParseRoute(o Object) (*Route, error) {
	r, b := &Route{Flags: o.flags()}, o.Body
	if o.Class == ClassXRO {
		b = b[min(4, len(b)):]
	}
	for len(b) > 0 {
		if len(b) < 2 || b[1] < 2 || int(b[1]) > len(b) {
			return nil, malformed("a subobject of %v has a bad length", o.Class)
		}
		hop, ok := parseHop(b[:b[1]])
		if !ok {
			return nil, malformed("subobject %d of %v is not well formed", hop.Type, o.Class)
		}
		r.Hops, b = append(r.Hops, hop), b[b[1]:]
	}
	return r, nil
}

func parseHop(b []byte) (h Hop, ok bool) {
	h = Hop{Type: HopType(b[0] & 0x7f), Loose: b[0]&0x80 != 0}
	if want, known := map[HopType]int{HopIPv4: 8, HopIPv6: 20, HopUnnumbered: 12, HopSRLG: 8}[h.Type]; known && len(b) != want {
		return h, false
	}
	switch n := len(b); {
	case h.Type == HopIPv4 || h.Type == HopIPv6:
		h.Prefix, h.Attribute = netip.PrefixFrom(addrOf(b[2:n-2]), int(b[n-2])), b[n-1]
		return h, h.Prefix.IsValid()
	case h.Type == HopUnnumbered:
		h.Attribute, h.Prefix, h.Number = b[3], netip.PrefixFrom(addrOf(b[4:8]), 32), wire.Uint32(b[8:])
	case h.Type == HopAS && n == 4:
		h.Number = uint32(wire.Uint16(b[2:]))
	case h.Type == HopSRLG:
		h.Number, h.Attribute = wire.Uint32(b[2:]), ExcludeSRLG
	default:
		h.Body = slices.Clone(b[2:])
	}
	return h, true
}

func addrOf(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

func (r *Route) object(class Class) Object {
	var b []byte
	if class == ClassXRO {
		b = words(0)
	}
	for _, h := range r.Hops {
		body := h.Body
		switch {
		case body != nil:
		case h.Type == HopIPv4 || h.Type == HopIPv6:
			body = append(h.Prefix.Addr().AsSlice(), byte(h.Prefix.Bits()), h.Attribute)
		case h.Type == HopUnnumbered:
			body = slices.Concat([]byte{0, h.Attribute}, h.Prefix.Addr().AsSlice(), words(h.Number))
		case h.Type == HopAS:
			body = wire.AppendUint16(nil, uint16(h.Number))
		case h.Type == HopSRLG:
			body = append(words(h.Number), 0, ExcludeSRLG)
		}
		b = append(append(b, byte(h.Type)|bit[byte](h.Loose, 0x80), byte(2+len(body))), body...)
	}
	return r.Flags.object(class, 1, b)
}
