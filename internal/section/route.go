package section

import (
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Segment is an MPLS label or an SRv6 SID.
type Segment struct{ segment pcep.Segment }

func (s Segment) String() string { return s.segment.String() }

// MarshalText implements encoding.TextMarshaler.
func (s Segment) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Segment) UnmarshalText(text []byte) error {
	if sid, err := tomlfile.ParseAddr(string(text)); err == nil && sid.Is6() && sid.IsGlobalUnicast() {
		s.segment = pcep.Segment{Setup: pcep.SetupSRv6, SID: sid}
		return nil
	}
	label, err := strconv.ParseUint(string(text), 10, 20)
	if s.segment = (pcep.Segment{Setup: pcep.SetupSRMPLS, Label: uint32(label)}); err != nil || s.segment.Reserved() {
		return errors.New(`want an MPLS label from 16 to 1048575, or an SRv6 SID such as "2001:db8:1::100"`)
	}
	return nil
}

// Route says how an LSP's path is made: from segments, or by a PCE within constraints.
type Route struct {
	Segments []Segment `toml:"segments" help:"take these SEGMENTS, first hop first: MPLS labels or SRv6 SIDs (default: compute them)"`
	Setup    string    `toml:"setup" oneof:"sr-mpls srv6" help:"the data PLANE: sr-mpls (default) or srv6"`
	Constraints
}

// SetupType returns the data plane, or otherwise if nothing says which.
func (r *Route) SetupType(otherwise pcep.SetupType) pcep.SetupType {
	if len(r.Segments) > 0 {
		return r.Segments[0].segment.Setup
	}
	return cmp.Or(map[string]pcep.SetupType{"sr-mpls": pcep.SetupSRMPLS, "srv6": pcep.SetupSRv6}[r.Setup], otherwise)
}

// SegmentList returns the explicit segments, if any.
func (r *Route) SegmentList() (list []pcep.Segment) {
	for _, s := range r.Segments {
		list = append(list, s.segment)
	}
	return list
}

func (r *Route) CheckRoute() *tomlfile.Error {
	switch setup := r.SetupType(pcep.SetupSRMPLS); {
	case slices.ContainsFunc(r.Segments, func(s Segment) bool { return s.segment.Setup != setup }):
		return tomlfile.Fault("segments", "got both labels and SRv6 SIDs, want one kind")
	case r.Setup != "" && r.Setup != setup.String():
		return tomlfile.Fault("setup", "got %q, but the segments are %v", r.Setup, setup)
	case len(r.Segments)+len(r.Include)+len(r.ExcludeNode)+len(r.ExcludeLink)+len(r.ExcludeSRLG) > maxRouteHops:
		return tomlfile.Fault("segments", "got more than %d segments, includes and excludes together", maxRouteHops)
	}
	return nil
}

// maxRouteHops keeps an LSP's report inside one message.
const maxRouteHops = 256
