package pcep

import (
	"cmp"
	"slices"
)

// The body of an SRv6 subobject is the NAI type and flags, two reserved bytes and the endpoint behavior,
// then the SID, the NAI and the SID structure, each of which may be absent (RFC 9603, section 4.3.1).
const (
	srv6BehaviorAt   = 4
	srv6HeaderLen    = 6
	srv6StructureLen = 8
	srv6SIDBits      = 128

	srv6NoSID        = 0x01 // S
	srv6NoNAI        = 0x02 // F
	srv6HasStructure = 0x04 // T

	// srv6UnknownBehavior is the endpoint behavior that says nothing about the SID.
	srv6UnknownBehavior = 0xffff
)

// srv6Description is what a subobject says of its SID. It is kept to be written again, since a PCE may know
// a compressed SID in a report by nothing else.
type srv6Description struct {
	// behavior is 0 if it is unknown.
	behavior     uint16
	hasStructure bool
	// structure is the lengths of the locator block, locator node, function and argument, in bits.
	structure [4]byte
}

func (s Segment) srv6Hop() Hop {
	typ, nai := s.encodeNAI()
	flags := bit[byte](typ == naiAbsent, srv6NoNAI) | bit[byte](s.NoSID, srv6NoSID)

	var structure []byte
	if s.srv6.hasStructure && !s.NoSID {
		flags |= srv6HasStructure
		structure = make([]byte, srv6StructureLen)
		copy(structure, s.srv6.structure[:])
	}

	header := []byte{byte(typ) << naiTypeShift, flags, 0, 0}
	header = wire.AppendUint16(header, cmp.Or(s.srv6.behavior, srv6UnknownBehavior))
	return Hop{Type: hopSRv6, Body: slices.Concat(header, s.SID.AsSlice(), nai, structure)}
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
	if behavior := wire.Uint16(b[srv6BehaviorAt:]); behavior != srv6UnknownBehavior {
		s.srv6.behavior = behavior
	}
	s.srv6.hasStructure = hasStructure
	copy(s.srv6.structure[:], b[structureAt:])
	return s, noFault
}

// structureBits adds up the lengths of a SID's locator block, locator node, function and argument
// (RFC 9603, section 4.3.1.1).
func structureBits(structure []byte) int {
	return int(structure[0]) + int(structure[1]) + int(structure[2]) + int(structure[3])
}
