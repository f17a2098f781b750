package lsp

import (
	"cmp"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxRequestLen bounds the bytes that a PCE can have us keep, and echo, for one LSP.
const maxRequestLen = 8 << 10

// acceptPath validates what a PCUpd and a PCInitiate have in common, and returns the
// segments, which are nil for an empty ERO. It strips the request of the objects
// that we do not keep.
func (p *Peer) acceptPath(request *pcep.State) ([]pcep.Segment, *pcep.Error) {
	segments, eroErr := pcep.Segments(request.ERO.Hops, pcep.ClassERO)
	objectErr := cmp.Or(request.Err, eroErr, unsupportedObject(request.Other))

	request.Other = nil
	request.Recorded = nil
	request.Existing = nil

	if setup := request.SRP.Setup; setup != pcep.SetupSRMPLS && setup != pcep.SetupSRv6 {
		return nil, pcep.ErrUnsupportedSetup.Fatalf("%v", setup)
	}
	if objectErr != nil {
		return nil, objectErr
	}
	if err := p.checkSegmentList(request, segments); err != nil {
		return nil, err
	}

	encoded, err := request.Message(pcep.MsgReport).MarshalBinary()
	if err != nil || len(encoded) > maxRequestLen {
		return nil, pcep.ErrUnsupportedParameter.Errorf("more than %d bytes for one LSP", maxRequestLen)
	}
	return segments, checkSIDs(segments)
}

// unsupportedObject refuses the first of the objects that has the P flag, as only the others may be ignored.
func unsupportedObject(unknown []pcep.Object) *pcep.Error {
	for _, o := range unknown {
		if o.Process {
			return o.Unsupported()
		}
	}
	return nil
}

// checkSegmentList holds the ERO to the request's setup type, and to the MSD.
func (p *Peer) checkSegmentList(request *pcep.State, segments []pcep.Segment) *pcep.Error {
	setup := request.SRP.Setup
	if setup == pcep.SetupSRv6 && !p.supports(setup) {
		return &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	}
	return checkKindAndDepth(setup, request.ERO.Hops, segments, p.manager.settings.MSD)
}

// checkKindAndDepth holds the segments that were read from an ERO's hops to a setup type and an MSD.
func checkKindAndDepth(setup pcep.SetupType, hops []pcep.Hop, segments []pcep.Segment, msd int) *pcep.Error {
	mixed := pcep.ErrMixedSR
	tooDeep := pcep.ErrTooManyLabels
	if setup == pcep.SetupSRv6 {
		mixed = pcep.ErrMixedSRv6
		tooDeep = pcep.ErrTooManySIDs
	}

	// pcep.Segments returns segments of one kind, or none, so the first stands for all.
	hasSRv6 := len(segments) > 0 && segments[0].Setup == pcep.SetupSRv6
	matchesSetup := len(segments) > 0 && segments[0].Setup == setup

	switch {
	case setup != pcep.SetupSRv6 && hasSRv6:
		return &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	case len(hops) > 0 && !matchesSetup:
		return mixed.Errorf("the ERO is not %v", setup)
	case len(segments) > msd:
		return tooDeep.Errorf("%d segments; see sr.msd", len(segments))
	}
	return nil
}

// checkSIDs refuses a segment that cannot be pushed as it stands. We know no SRGB,
// and cannot look a SID up by its node or adjacency.
func checkSIDs(segments []pcep.Segment) *pcep.Error {
	for _, segment := range segments {
		switch {
		case segment.NoSID:
			return pcep.ErrUnsupportedParameter.Errorf("a segment without a SID")
		case segment.IsIndex:
			return pcep.ErrNoSRGB.Errorf("a SID index, where a label is needed")
		case segment.Reserved():
			return pcep.ErrBadLabel.Errorf("label %d", segment.Label)
		}
	}
	return nil
}

// checkPolicy refuses an update that would move the LSP to another SR Policy, or make
// it another candidate path (RFC 9862, sections 4.1 and 4.2).
func (l *lsp) checkPolicy(given *pcep.Policy) *pcep.Error {
	if given == nil || l.policy == nil {
		return nil
	}

	// If we had no address to give as the head end, any will do.
	sameHeadEnd := given.Headend == l.policy.Headend || l.policy.Headend.IsUnspecified()
	samePolicy := sameHeadEnd && given.Color == l.policy.Color && given.Endpoint == l.policy.Endpoint
	if !samePolicy {
		return pcep.ErrPolicyMismatch.Errorf("%q has color %d to %v", l.name, l.policy.Color, l.policy.Endpoint)
	}
	if given.PathID != l.policy.PathID {
		return pcep.ErrCandidatePathInvalid.Errorf("%q", l.name)
	}
	return nil
}
