package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxLSPs  = 10_000
	maxSteer = 1024
	// maxRouteHops keeps an LSP's report inside one message.
	maxRouteHops = 256
)

// SR is the [sr] table.
type SR struct {
	AdjacencyLabels     bool          `toml:"adjacency_labels"`
	FirstLabel          uint32        `toml:"first_label" range:"16 1048575"`
	LabelCount          uint32        `toml:"label_count" range:"1 1000000"`
	MSD                 int           `toml:"msd" range:"1 30"`
	RouteProtocol       uint8         `toml:"route_protocol" range:"19 255"`
	RouteTable          uint32        `toml:"route_table" range:"1 4294967295"`
	RouteMetric         uint32        `toml:"route_metric" range:"1 4294967295"`
	RedelegationTimeout time.Duration `toml:"redelegation_timeout" range:"0s 1h"`
	StateTimeout        time.Duration `toml:"state_timeout" range:"0s 87600h"`
	MaxInitiated        int           `toml:"max_initiated" range:"0 20000"`
}

func (s *SR) defaults() {
	*s = SR{
		FirstLabel: 30000, LabelCount: 10000, MSD: 16, RouteProtocol: 204, RouteTable: 254, RouteMetric: 10,
		RedelegationTimeout: 500 * time.Millisecond, StateTimeout: time.Minute, MaxInitiated: 1000,
	}
}

func (s *SR) check() *Error {
	// We delete what we find under our number, so it must be nobody else's.
	taken := s.RouteProtocol == 42 || s.RouteProtocol == 99 || s.RouteProtocol >= 186 && s.RouteProtocol <= 198
	switch {
	case s.FirstLabel+s.LabelCount > linkstate.MaxLabel:
		return fault("label_count", "got %d, want the last label below %d", s.LabelCount, linkstate.MaxLabel)
	case s.StateTimeout < s.RedelegationTimeout:
		return fault("state_timeout", "got %q, want at least redelegation_timeout, %q", s.StateTimeout, s.RedelegationTimeout)
	case taken:
		return fault("route_protocol", "got %d, which routing daemons use; want another, such as 204", s.RouteProtocol)
	}
	return nil
}

// Segment is an MPLS label or an SRv6 SID.
type Segment struct{ segment pcep.Segment }

func (s Segment) String() string { return s.segment.String() }

// MarshalText implements encoding.TextMarshaler.
func (s Segment) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Segment) UnmarshalText(text []byte) error {
	if sid, err := ParseAddr(string(text)); err == nil && sid.Is6() && sid.IsGlobalUnicast() {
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

func (r *Route) checkRoute() *Error {
	switch setup := r.SetupType(pcep.SetupSRMPLS); {
	case slices.ContainsFunc(r.Segments, func(s Segment) bool { return s.segment.Setup != setup }):
		return fault("segments", "got both labels and SRv6 SIDs, want one kind")
	case r.Setup != "" && r.Setup != setup.String():
		return fault("setup", "got %q, but the segments are %v", r.Setup, setup)
	case len(r.Segments)+len(r.Include)+len(r.ExcludeNode)+len(r.ExcludeLink)+len(r.ExcludeSRLG) > maxRouteHops:
		return fault("segments", "got more than %d segments, includes and excludes together", maxRouteHops)
	}
	return nil
}

// LSP is one [[lsp]] table.
type LSP struct {
	Name       string         `toml:"name"`
	Endpoint   netip.Addr     `toml:"endpoint"`
	Color      uint32         `toml:"color" range:"1 4294967295"`
	Preference uint32         `toml:"preference" range:"0 4294967295"`
	Steer      []netip.Prefix `toml:"steer"`
	NextHop    netip.Addr     `toml:"next_hop"`
	Delegate   *bool          `toml:"delegate"`
	PCE        string         `toml:"pce"`
	Route
}

func (l *LSP) defaults() { *l = LSP{Color: 1, Preference: pcep.DefaultPreference} }

func (l *LSP) check() *Error {
	if l.Steer == nil && l.Endpoint.IsValid() {
		l.Steer = []netip.Prefix{sock.Host(l.Endpoint)}
	}
	switch l.Delegate = cmp.Or(l.Delegate, new(len(l.Segments) == 0)); {
	case l.Name == "":
		return fault("name", "missing; want a name for the LSP")
	case !l.Endpoint.IsGlobalUnicast():
		return fault("endpoint", "missing or not unicast; want the address of the router where the LSP ends")
	case len(l.Steer) == 0 || len(l.Steer) > maxSteer:
		return fault("steer", "got %d prefixes, want 1 to %d", len(l.Steer), maxSteer)
	case !*l.Delegate && len(l.Segments) == 0:
		return fault("delegate", "got false, but with no segments only a PCE can give the LSP a path")
	}
	return l.checkRoute()
}

func (c *Agent) checkLSPs() *Error {
	if len(c.LSPs) > maxLSPs {
		return fault("lsp", "got %d LSPs, want at most %d", len(c.LSPs), maxLSPs)
	}
	for i, l := range c.LSPs {
		switch key := fmt.Sprintf("lsp[%d].", i); {
		case len(l.Segments) > c.SR.MSD:
			return fault(key+"segments", "got %d segments, want at most sr.msd, %d", len(l.Segments), c.SR.MSD)
		case l.PCE != "" && !slices.ContainsFunc(c.PCEs, func(p PCE) bool { return p.Name == l.PCE && p.Stateful }):
			return fault(key+"pce", "got %q, want the name of a [[pce]] that has stateful = true", l.PCE)
		}
	}
	return unique(c.LSPs, "lsp", "name", func(l LSP) string { return l.Name })
}

// UsesRoutes says whether anything in the config can write a route.
func (c *Agent) UsesRoutes() bool {
	return len(c.LSPs) > 0 || c.SR.AdjacencyLabels || slices.ContainsFunc(c.PCEs, func(p PCE) bool { return p.AcceptInitiated })
}

// LSPName holds the flags that name an LSP to "pce lsp".
type LSPName struct {
	PCC  string `toml:"pcc" help:"the head end's NAME in show sessions, or its node's name or address"`
	Name string `toml:"name" help:"the LSP's NAME"`
}

// LSPUpdate holds the flags of "pce lsp update".
type LSPUpdate struct {
	LSPName
	Route
}

// Check validates the flags together.
func (u *LSPUpdate) Check() error {
	if err := u.checkRoute(); err != nil {
		return fmt.Errorf("--%s: %s", err.Key, err.Problem)
	}
	return nil
}

// NewLSP holds the flags of "pce lsp add".
type NewLSP struct {
	LSPUpdate
	Endpoint   netip.Addr `toml:"endpoint" help:"the ADDR where the LSP ends, and whose traffic it takes"`
	Color      uint32     `toml:"color" range:"1 4294967295" help:"the SR Policy's COLOR (default 1)"`
	Preference *uint32    `toml:"preference" help:"the candidate path's PREFERENCE (default 100)"`
}

// LSPs is the PCE's [lsps] table.
type LSPs struct {
	MaxPerPCC  int           `toml:"max_per_pcc" range:"1 1000000"`
	Hold       time.Duration `toml:"hold" range:"100ms 1h"`
	StickyTime time.Duration `toml:"sticky_time" range:"1s 1h"`
	Backup     bool          `toml:"backup"`
}

func (l *LSPs) defaults() {
	*l = LSPs{MaxPerPCC: 30_000, Hold: 25 * time.Second, StickyTime: time.Minute}
}

func (*LSPs) check() *Error { return nil }

// Peer is one [[peer]] table: another PCE.
type Peer struct {
	Address       string     `toml:"address" port:"4189"`
	SourceAddress netip.Addr `toml:"source_address"`
	MD5
}

func (*Peer) defaults() {}

func (p *Peer) check() *Error { return cmp.Or(checkDialable("address", p.Address), p.loadKey()) }
