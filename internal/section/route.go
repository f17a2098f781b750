package section

import (
	"cmp"
	"errors"
	"strconv"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// maxRouteHops keeps an LSP's report inside one message.
	maxRouteHops = 256
	// labelBits is the width of an MPLS label.
	labelBits = 20
)

// Segment is an MPLS label or an SRv6 SID.
type Segment struct {
	segment pcep.Segment
}

// String returns the segment as a user writes it.
func (s Segment) String() string { return s.segment.String() }

// MarshalText implements encoding.TextMarshaler.
func (s Segment) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Segment) UnmarshalText(text []byte) error {
	sid, err := tomlfile.ParseAddr(string(text))
	isSID := err == nil && sid.Is6() && sid.IsGlobalUnicast()
	if isSID {
		s.segment = pcep.Segment{Setup: pcep.SetupSRv6, SID: sid}
		return nil
	}

	label, err := strconv.ParseUint(string(text), 10, labelBits)
	s.segment = pcep.Segment{Setup: pcep.SetupSRMPLS, Label: uint32(label)}
	if err != nil || s.segment.Reserved() {
		return errors.New(`want an MPLS label from 16 to 1048575, or an SRv6 SID such as "2001:db8:1::100"`)
	}
	return nil
}

// Route says how an LSP's path is made: from segments, or by a PCE within constraints.
type Route struct {
	Segments []Segment `toml:"segments" help:"take these SEGMENTS, first hop first: MPLS labels or SRv6 SIDs (default: compute them)"`
	Setup    string    `toml:"setup" oneof:"sr-mpls srv6" help:"the data PLANE: sr-mpls (default) or srv6"`
	Constraints
	Disjointness
}

// SetupType returns the data plane: that of the segments, or else the one that
// the setup key names, or else fallback.
func (r *Route) SetupType(fallback pcep.SetupType) pcep.SetupType {
	switch {
	case len(r.Segments) > 0:
		return r.Segments[0].segment.Setup
	case r.Setup == "sr-mpls":
		return pcep.SetupSRMPLS
	case r.Setup == "srv6":
		return pcep.SetupSRv6
	default:
		return fallback
	}
}

// SegmentList returns the explicit segments, if any.
func (r *Route) SegmentList() []pcep.Segment {
	var list []pcep.Segment
	for _, s := range r.Segments {
		list = append(list, s.segment)
	}
	return list
}

// CheckRoute checks that the route has one data plane and fits in a message. It
// is for whatever embeds a Route to call.
func (r *Route) CheckRoute() *tomlfile.Error {
	setup := r.SetupType(pcep.SetupSRMPLS)
	for _, s := range r.Segments {
		if s.segment.Setup != setup {
			return tomlfile.Fault("segments", "got both labels and SRv6 SIDs, want one kind")
		}
	}
	if r.Setup != "" && r.Setup != setup.String() {
		return tomlfile.Fault("setup", "got %q, but the segments are %v", r.Setup, setup)
	}

	excludes := len(r.ExcludeNode) + len(r.ExcludeLink) + len(r.ExcludeSRLG)
	if len(r.Segments)+len(r.Include)+excludes > maxRouteHops {
		return tomlfile.Fault("segments", "got more than %d segments, includes and excludes together", maxRouteHops)
	}
	return cmp.Or(r.checkDisjointness(), r.checkNoNames())
}
