package pcep

// The body of an SR-MPLS subobject is the NAI type and flags, then the SID and the NAI, either of which
// may be absent (RFC 8664, section 4.3.1).
const (
	srHeaderLen = 2
	srSIDLen    = 4

	srIsLabel   = 0x01 // M: the SID is a label stack entry, not an index
	srFullEntry = 0x02 // C: the entry's TC, S and TTL fields are set too
	srNoSID     = 0x04 // S
	srNoNAI     = 0x08 // F

	// labelShift puts a label at the top of a label stack entry.
	labelShift = 12
)

func (s Segment) srHop() Hop {
	typ, nai := s.encodeNAI()
	isLabel := !s.NoSID && !s.IsIndex
	flags := bit[byte](typ == naiAbsent, srNoNAI) | bit[byte](s.NoSID, srNoSID) | bit[byte](isLabel, srIsLabel)

	body := []byte{byte(typ) << naiTypeShift, flags}
	switch {
	case s.NoSID:
	case s.IsIndex:
		body = wire.AppendUint32(body, s.Label)
	default:
		body = wire.AppendUint32(body, s.Label<<labelShift)
	}
	return Hop{Type: hopSR, Body: append(body, nai...)}
}

// parseSR reads the body of an SR-MPLS subobject. It answers one without SID and NAI with errEmpty.
func parseSR(b []byte, errEmpty ErrorCode) (Segment, ErrorCode) {
	if len(b) < srHeaderLen {
		return Segment{}, ErrMalformedObject
	}
	flags := b[1]
	hasNAI := flags&srNoNAI == 0
	hasSID := flags&srNoSID == 0
	isLabel := flags&srIsLabel != 0
	isFullEntry := flags&srFullEntry != 0
	typ := naiTypeOf(b[0], hasNAI)

	naiAt := srHeaderLen
	if hasSID {
		naiAt += srSIDLen
	}
	switch {
	case !hasNAI && !hasSID:
		return Segment{}, errEmpty
	case !typ.known():
		return Segment{}, ErrUnsupportedNAI
	case hasNAI && typ == naiAbsent,
		len(b) != naiAt+naiLens[typ],
		isLabel && !hasSID,
		isFullEntry && !isLabel:
		return Segment{}, ErrMalformedObject
	}

	s := Segment{Setup: SetupSRMPLS, NoSID: !hasSID, IsIndex: hasSID && !isLabel}
	if hasSID {
		s.Label = wire.Uint32(b[srHeaderLen:])
	}
	if isLabel {
		s.Label >>= labelShift
	}
	s.parseNAI(typ, b[naiAt:])
	return s, noFault
}
