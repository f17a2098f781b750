package pcep

import (
	"fmt"
	"net/netip"
	"slices"
)

// The subobject types of segments.
const (
	hopSR   HopType = 36
	hopSRv6 HopType = 40
	// hopOldSR is the number from before RFC 8664.
	hopOldSR HopType = 5
)

// Segment is an SR or SRv6 subobject (RFC 8664, RFC 9603).
type Segment struct {
	Setup SetupType
	// Label is an MPLS label, or an index if IsIndex. SID is an SRv6 SID.
	Label   uint32
	IsIndex bool
	SID     netip.Addr
	// NoSID says that only the NAI is given.
	NoSID bool
	// The NAI (Node or Adjacency Identifier) says what the segment leads to. A node has only Remote,
	// an adjacency Local too, and an unnumbered or link-local one also the IDs.
	Local, Remote     netip.Addr
	LocalID, RemoteID uint32

	srv6 srv6Description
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

// MPLS labels with a special purpose (RFC 3032).
const (
	labelExplicitNullV4 = 0
	labelExplicitNullV6 = 2
	firstOrdinaryLabel  = 16
)

// Reserved says whether the segment is a special-purpose label, other than an explicit null.
func (s Segment) Reserved() bool {
	isLabel := s.Setup == SetupSRMPLS && !s.IsIndex && !s.NoSID
	isExplicitNull := s.Label == labelExplicitNullV4 || s.Label == labelExplicitNullV6
	return isLabel && s.Label < firstOrdinaryLabel && !isExplicitNull
}

// Hop encodes the segment.
func (s Segment) Hop() Hop {
	if s.Setup == SetupSRv6 {
		return s.srv6Hop()
	}
	return s.srHop()
}

// SegmentHops encodes a segment list.
func SegmentHops(segments []Segment) (hops []Hop) {
	hops = slices.Grow(hops, len(segments))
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
	firstSegment := slices.IndexFunc(hops, func(h Hop) bool { return h.Setup() != SetupRSVP })
	if firstSegment < 0 {
		return nil, nil
	}
	setup := hops[firstSegment].Setup()
	codes := segmentErrorsFor(setup, class)

	segments = make([]Segment, 0, len(hops))
	for i, h := range hops {
		var s Segment
		var fault ErrorCode
		switch {
		case h.Setup() != setup:
			fault = codes.mixed
		case setup == SetupSRv6:
			s, fault = parseSRv6(h.Body, codes.empty)
		default:
			s, fault = parseSR(h.Body, codes.empty)
			if fault == noFault && i > 0 && !sameSIDKind(s, segments[0]) {
				fault = ErrInconsistentSIDs
			}
		}
		if fault != noFault {
			return nil, fault.Errorf("subobject %d", i+1)
		}
		segments = append(segments, s)
	}
	return segments, nil
}

// noFault is the error code of a valid subobject.
const noFault ErrorCode = 0

// sameSIDKind says whether two SR-MPLS segments are both labels, both indexes or both without a SID.
func sameSIDKind(a, b Segment) bool { return a.IsIndex == b.IsIndex && a.NoSID == b.NoSID }

// segmentErrors are the error codes that differ between SR-MPLS and SRv6, and between an ERO and an RRO.
type segmentErrors struct {
	mixed ErrorCode // The route has other subobjects among its segments.
	empty ErrorCode // A segment has neither SID nor NAI.
}

func segmentErrorsFor(setup SetupType, class Class) segmentErrors {
	switch {
	case setup == SetupSRv6 && class == ClassRRO:
		return segmentErrors{mixed: ErrMixedSRv6Record, empty: ErrEmptySRv6Record}
	case setup == SetupSRv6:
		return segmentErrors{mixed: ErrMixedSRv6, empty: ErrEmptySRv6}
	case class == ClassRRO:
		return segmentErrors{mixed: ErrMixedSRRecord, empty: ErrEmptySRRecord}
	}
	return segmentErrors{mixed: ErrMixedSR, empty: ErrEmptySR}
}
