package pcep

import (
	"fmt"
	"net/netip"
	"slices"
)

// SetupType is a path setup type (RFC 8408).
type SetupType uint8

// The setup types.
const (
	SetupRSVP   SetupType = 0
	SetupSRMPLS SetupType = 1
	SetupSRv6   SetupType = 3
)

func (t SetupType) String() string {
	return nameOf(map[SetupType]string{0: "rsvp-te", 1: "sr-mpls", 3: "srv6"}, t, "setup")
}

const (
	hopSR   HopType = 36
	hopSRv6 HopType = 40
	// hopOldSR is the number from before RFC 8664.
	hopOldSR HopType = 5

	tlvSetupType TLVType = 28
)

// TLV builds the PATH-SETUP-TYPE TLV of an RP or SRP.
func (t SetupType) TLV() TLV { return Uint32TLV(tlvSetupType, uint32(t)) }

// SetupType returns the PATH-SETUP-TYPE, which is RSVP-TE where there is none.
func (t TLVs) SetupType() SetupType {
	n, _ := t.Uint32(tlvSetupType)
	return SetupType(n)
}

// Segment is an SR or SRv6 subobject (RFC 8664, RFC 9603).
type Segment struct {
	Setup SetupType
	// Label is an MPLS label, or an index if IsIndex. SID is an SRv6 SID.
	Label   uint32
	IsIndex bool
	SID     netip.Addr
	// NoSID says that only the NAI is given.
	NoSID bool
	// The NAI: a node has only Remote, an adjacency Local too, and an unnumbered
	// or link-local one also the IDs.
	Local, Remote     netip.Addr
	LocalID, RemoteID uint32
}

func (s Segment) String() string {
	switch {
	case s.NoSID:
		return s.Remote.String()
	case s.Setup == SetupSRv6:
		return s.SID.String()
	case s.IsIndex:
		return fmt.Sprintf("index-%d", s.Label)
	}
	return fmt.Sprint(s.Label)
}

// Reserved says whether the segment is a special-purpose label, other than an explicit null.
func (s Segment) Reserved() bool {
	return s.Setup == SetupSRMPLS && s.Label < 16 && s.Label != 0 && s.Label != 2
}

// naiLens gives the length of each NAI type.
var naiLens = []int{0, 4, 16, 8, 32, 16, 40}

func (s *Segment) parseNAI(typ byte, b []byte) {
	switch half := len(b) / 2; typ {
	case 1, 2:
		s.Remote = addrOf(b)
	case 3, 4:
		s.Local, s.Remote = addrOf(b[:half]), addrOf(b[half:])
	case 5, 6:
		s.Local, s.LocalID = addrOf(b[:half-4]), wire.Uint32(b[half-4:])
		s.Remote, s.RemoteID = addrOf(b[half:len(b)-4]), wire.Uint32(b[len(b)-4:])
	}
}

func (s Segment) nai() (typ byte, b []byte) {
	switch v6 := bit[byte](s.Remote.Is6(), 1); {
	case !s.Remote.IsValid():
		return 0, nil
	case !s.Local.IsValid():
		return 1 + v6, s.Remote.AsSlice()
	case s.LocalID|s.RemoteID == 0:
		return 3 + v6, append(s.Local.AsSlice(), s.Remote.AsSlice()...)
	default:
		return 5 + v6, slices.Concat(s.Local.AsSlice(), words(s.LocalID), s.Remote.AsSlice(), words(s.RemoteID))
	}
}

// Hop encodes the segment.
func (s Segment) Hop() Hop {
	typ, nai := s.nai()
	if s.Setup == SetupSRv6 {
		const unknownBehavior = 0xff
		head := []byte{typ << 4, bit[byte](typ == 0, 2) | bit[byte](s.NoSID, 1), 0, 0, unknownBehavior, unknownBehavior}
		return Hop{Type: hopSRv6, Body: slices.Concat(head, s.SID.AsSlice(), nai)}
	}
	body := []byte{typ << 4, bit[byte](typ == 0, 8) | bit[byte](s.NoSID, 4) | bit[byte](!s.NoSID && !s.IsIndex, 1)}
	switch {
	case s.NoSID:
	case s.IsIndex:
		body = wire.AppendUint32(body, s.Label)
	default:
		body = wire.AppendUint32(body, s.Label<<12)
	}
	return Hop{Type: hopSR, Body: append(body, nai...)}
}

// SegmentHops encodes a segment list.
func SegmentHops(segments []Segment) (hops []Hop) {
	for _, s := range segments {
		hops = append(hops, s.Hop())
	}
	return hops
}

// Setup returns the setup type that a subobject belongs to.
func (h Hop) Setup() SetupType {
	switch h.Type {
	case hopSR, hopOldSR:
		return SetupSRMPLS
	case hopSRv6:
		return SetupSRv6
	}
	return SetupRSVP
}

// Segments validates and reads an ERO's or RRO's segments, as RFC 8664 and
// RFC 9603 say in section 5.2.1. A route with no segment at all gives none.
func Segments(hops []Hop, class Class) (segments []Segment, _ *Error) {
	at := slices.IndexFunc(hops, func(h Hop) bool { return h.Setup() != SetupRSVP })
	if at < 0 {
		return nil, nil
	}
	setup, parse := hops[at].Setup(), parseSR
	mixed, empty := ErrMixedSR, ErrEmptySR
	switch {
	case setup == SetupSRv6 && class == ClassRRO:
		parse, mixed, empty = parseSRv6, ErrMixedSRv6Record, ErrEmptySRv6Record
	case setup == SetupSRv6:
		parse, mixed, empty = parseSRv6, ErrMixedSRv6, ErrEmptySRv6
	case class == ClassRRO:
		mixed, empty = ErrMixedSRRecord, ErrEmptySRRecord
	}
	for i, h := range hops {
		s, code := Segment{}, mixed
		if h.Setup() == setup {
			s, code = parse(h.Body, empty)
		}
		if code == 0 && i > 0 && setup == SetupSRMPLS && (s.IsIndex != segments[0].IsIndex || s.NoSID != segments[0].NoSID) {
			code = ErrInconsistentSIDs
		}
		if code != 0 {
			return nil, code.Errorf("subobject %d", i+1)
		}
		segments = append(segments, s)
	}
	return segments, nil
}

func parseSR(b []byte, empty ErrorCode) (s Segment, _ ErrorCode) {
	if len(b) < 2 {
		return s, ErrMalformedObject
	}
	typ, noNAI, noSID, c, m := b[0]>>4, b[1]&8 != 0, b[1]&4 != 0, b[1]&2 != 0, b[1]&1 != 0
	if noNAI {
		typ = 0 // Older PCEs leave a type there.
	}
	sidLen := int(bit[byte](!noSID, 4))
	switch {
	case noNAI && noSID:
		return s, empty
	case int(typ) >= len(naiLens):
		return s, ErrUnsupportedNAI
	case noNAI != (typ == 0), len(b) != 2+sidLen+naiLens[typ], noSID && m, c && !m:
		return s, ErrMalformedObject
	}
	s = Segment{Setup: SetupSRMPLS, NoSID: noSID, IsIndex: !noSID && !m}
	if !noSID {
		s.Label = wire.Uint32(b[2:]) >> bit[byte](m, 12)
	}
	s.parseNAI(typ, b[2+sidLen:])
	return s, 0
}

func parseSRv6(b []byte, empty ErrorCode) (s Segment, _ ErrorCode) {
	const headLen = 6
	if len(b) < headLen {
		return s, ErrMalformedObject
	}
	typ, structured, noNAI, noSID := b[0]>>4, b[1]&4 != 0, b[1]&2 != 0, b[1]&1 != 0
	if noNAI {
		typ = 0
	}
	sidLen, structureLen := int(bit[byte](!noSID, 16)), int(bit[byte](structured && !noSID, 8))
	switch {
	case noNAI && noSID:
		return s, empty
	case int(typ) >= len(naiLens) || typ%2 != 0:
		return s, ErrUnsupportedSRv6NAI
	case noNAI != (typ == 0), len(b) != headLen+sidLen+naiLens[typ]+structureLen:
		return s, ErrMalformedObject
	}
	if parts := b[len(b)-structureLen:]; structureLen > 0 && int(parts[0])+int(parts[1])+int(parts[2])+int(parts[3]) > 128 {
		return s, ErrBadSIDStructure
	}
	s = Segment{Setup: SetupSRv6, NoSID: noSID, SID: addrOf(b[headLen:][:sidLen])}
	s.parseNAI(typ, b[headLen+sidLen:][:naiLens[typ]])
	return s, 0
}
