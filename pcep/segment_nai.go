package pcep

import (
	"slices"
)

// naiType is the form of a segment's Node or Adjacency Identifier (RFC 8664, section 4.3.2).
type naiType uint8

const (
	naiAbsent naiType = iota
	naiNodeV4
	naiNodeV6
	naiAdjacencyV4
	naiAdjacencyV6
	naiUnnumbered
	naiLinkLocal
)

const (
	// naiTypeShift puts the type at the top of the first byte of a subobject's body.
	naiTypeShift   = 4
	interfaceIDLen = 4
)

// naiLens gives the length of each NAI type.
var naiLens = [...]int{
	naiAbsent:      0,
	naiNodeV4:      ipv4Len,
	naiNodeV6:      ipv6Len,
	naiAdjacencyV4: 2 * ipv4Len,
	naiAdjacencyV6: 2 * ipv6Len,
	naiUnnumbered:  2 * (ipv4Len + interfaceIDLen),
	naiLinkLocal:   2 * (ipv6Len + interfaceIDLen),
}

// naiTypeOf reads the type from the first byte of a subobject's body. Where the flags say that there is
// no NAI it ignores the field, because older PCEs leave a type there.
func naiTypeOf(firstByte byte, hasNAI bool) naiType {
	if !hasNAI {
		return naiAbsent
	}
	return naiType(firstByte >> naiTypeShift)
}

func (t naiType) known() bool { return int(t) < len(naiLens) }

// allowedInSRv6 rules out the IPv4 forms (RFC 9603, section 4.3.1).
func (t naiType) allowedInSRv6() bool {
	return t == naiAbsent || t == naiNodeV6 || t == naiAdjacencyV6 || t == naiLinkLocal
}

// parseNAI reads an NAI whose length has been checked. An adjacency is its local end, then its remote end.
func (s *Segment) parseNAI(typ naiType, b []byte) {
	local := b[:len(b)/2]
	remote := b[len(b)/2:]

	switch typ {
	case naiNodeV4, naiNodeV6:
		s.Remote = addrOf(b)
	case naiAdjacencyV4, naiAdjacencyV6:
		s.Local = addrOf(local)
		s.Remote = addrOf(remote)
	case naiUnnumbered, naiLinkLocal:
		addrLen := len(local) - interfaceIDLen
		s.Local = addrOf(local[:addrLen])
		s.LocalID = wire.Uint32(local[addrLen:])
		s.Remote = addrOf(remote[:addrLen])
		s.RemoteID = wire.Uint32(remote[addrLen:])
	}
}

// encodeNAI picks the form that holds the fields that are set.
func (s Segment) encodeNAI() (naiType, []byte) {
	byFamily := func(v4, v6 naiType) naiType {
		if s.Remote.Is6() {
			return v6
		}
		return v4
	}

	switch {
	case !s.Remote.IsValid():
		return naiAbsent, nil
	case !s.Local.IsValid():
		return byFamily(naiNodeV4, naiNodeV6), s.Remote.AsSlice()
	case s.LocalID == 0 && s.RemoteID == 0:
		return byFamily(naiAdjacencyV4, naiAdjacencyV6), append(s.Local.AsSlice(), s.Remote.AsSlice()...)
	}
	nai := slices.Concat(s.Local.AsSlice(), words(s.LocalID), s.Remote.AsSlice(), words(s.RemoteID))
	return byFamily(naiUnnumbered, naiLinkLocal), nai
}
