package pcep

import (
	"slices"
)

// The body of an SRv6 subobject is the NAI type and flags, two reserved bytes and the endpoint behavior,
// then the SID, the NAI and the SID structure, each of which may be absent (RFC 9603, section 4.3.1).
const (
	srv6HeaderLen    = 6
	srv6StructureLen = 8
	srv6SIDBits      = 128

	srv6NoSID        = 0x01 // S
	srv6NoNAI        = 0x02 // F
	srv6HasStructure = 0x04 // T

	// srv6UnknownBehavior is both bytes of the endpoint behavior 0xffff, which says nothing about the SID.
	srv6UnknownBehavior = 0xff
)

func (s Segment) srv6Hop() Hop {
	typ, nai := s.encodeNAI()
	flags := bit[byte](typ == naiAbsent, srv6NoNAI) | bit[byte](s.NoSID, srv6NoSID)
	header := []byte{byte(typ) << naiTypeShift, flags, 0, 0, srv6UnknownBehavior, srv6UnknownBehavior}
	return Hop{Type: hopSRv6, Body: slices.Concat(header, s.SID.AsSlice(), nai)}
}

// parseSRv6 reads the body of an SRv6 subobject. It answers one without SID and NAI with errEmpty.
func parseSRv6(b []byte, errEmpty ErrorCode) (Segment, ErrorCode) {
	if len(b) < srv6HeaderLen {
		return Segment{}, ErrMalformedObject
	}
	flags := b[1]
	hasNAI := flags&srv6NoNAI == 0
	hasSID := flags&srv6NoSID == 0
	hasStructure := hasSID && flags&srv6HasStructure != 0
	typ := naiTypeOf(b[0], hasNAI)
	if !hasNAI && !hasSID {
		return Segment{}, errEmpty
	}
	if !typ.allowedInSRv6() {
		return Segment{}, ErrUnsupportedSRv6NAI
	}

	naiAt := srv6HeaderLen
	if hasSID {
		naiAt += ipv6Len
	}
	structureAt := naiAt + naiLens[typ]
	wantLen := structureAt
	if hasStructure {
		wantLen += srv6StructureLen
	}
	switch {
	case hasNAI && typ == naiAbsent, len(b) != wantLen:
		return Segment{}, ErrMalformedObject
	case hasStructure && structureBits(b[structureAt:]) > srv6SIDBits:
		return Segment{}, ErrBadSIDStructure
	}

	s := Segment{Setup: SetupSRv6, NoSID: !hasSID, SID: addrOf(b[srv6HeaderLen:naiAt])}
	s.parseNAI(typ, b[naiAt:structureAt])
	return s, noFault
}

// structureBits adds up the lengths of a SID's locator block, locator node, function and argument
// (RFC 9603, section 4.3.1.1).
func structureBits(structure []byte) int {
	return int(structure[0]) + int(structure[1]) + int(structure[2]) + int(structure[3])
}
