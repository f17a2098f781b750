package config

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxLSPs  = 10_000
	maxSteer = 1024

	// mainRouteTable is the kernel's number for its main routing table.
	mainRouteTable = 254
	// The kernel has rules of its own for these two as well.
	defaultRouteTable = 253
	localRouteTable   = 255
)

// SR is the [sr] table.
type SR struct {
	AdjacencyLabels     bool          `toml:"adjacency_labels"`
	FirstLabel          uint32        `toml:"first_label" range:"16 1048575"`
	LabelCount          uint32        `toml:"label_count" range:"1 1000000"`
	Locator             netip.Prefix  `toml:"locator"`
	MSD                 int           `toml:"msd" range:"1 30"`
	RouteProtocol       uint8         `toml:"route_protocol" range:"19 255"`
	RouteTable          uint32        `toml:"route_table" range:"1 4294967295"`
	RouteMetric         uint32        `toml:"route_metric" range:"1 4294967295"`
	RouteRules          bool          `toml:"route_rules"`
	RulePriority        uint32        `toml:"rule_priority" range:"1 32500"`
	RedelegationTimeout time.Duration `toml:"redelegation_timeout" range:"0s 1h"`
	StateTimeout        time.Duration `toml:"state_timeout" range:"0s 87600h"`
	MaxInitiated        int           `toml:"max_initiated" range:"0 20000"`
}

// Defaults sets the values of the keys that a file leaves out.
func (s *SR) Defaults() {
	*s = SR{
		FirstLabel:          30000,
		LabelCount:          10000,
		MSD:                 16,
		RouteProtocol:       204,
		RouteTable:          mainRouteTable,
		RouteMetric:         10,
		RulePriority:        32500,
		RedelegationTimeout: 500 * time.Millisecond,
		StateTimeout:        time.Minute,
		MaxInitiated:        1000,
	}
}

// Check validates the table by itself.
func (s *SR) Check() *tomlfile.Error {
	if err := s.SRv6Locator().Check(); err != nil && s.Locator.IsValid() {
		return tomlfile.Fault("locator", "got %q, %v", s.Locator, err)
	}

	switch {
	case s.FirstLabel+s.LabelCount > linkstate.MaxLabel:
		return tomlfile.Fault("label_count", "got %d, want the last label below %d", s.LabelCount, linkstate.MaxLabel)
	case s.StateTimeout < s.RedelegationTimeout:
		return tomlfile.Fault("state_timeout",
			"got %q, want at least redelegation_timeout, %q", s.StateTimeout, s.RedelegationTimeout)
	case usedByRoutingDaemons(s.RouteProtocol):
		// The agent deletes the routes that it finds under its number, so that must be nobody else's.
		return tomlfile.Fault("route_protocol",
			"got %d, which routing daemons use; want another, such as 204", s.RouteProtocol)
	case s.RouteRules && s.RouteTable >= defaultRouteTable && s.RouteTable <= localRouteTable:
		return tomlfile.Fault("route_rules",
			"got true with route_table = %d, one of the kernel's; want a table of its own, such as 204", s.RouteTable)
	}
	return nil
}

func (s *SR) isAdjacencyLabel(label uint32) bool {
	return s.AdjacencyLabels && label >= s.FirstLabel && label < s.FirstLabel+s.LabelCount
}

// SRv6Locator returns the prefix of the router's own SIDs, which is zero if it has none.
func (s *SR) SRv6Locator() srv6.Locator { return srv6.Locator{Prefix: s.Locator} }

// RouteOwner returns what marks and places the agent's routes.
func (s *SR) RouteOwner() fib.Owner {
	owner := fib.Owner{Protocol: s.RouteProtocol, Table: s.RouteTable, Metric: s.RouteMetric}
	if s.RouteRules {
		owner.RulePriority = s.RulePriority
	}
	return owner
}

// usedByRoutingDaemons says whether a kernel route protocol number is known to be taken.
func usedByRoutingDaemons(protocol uint8) bool {
	const (
		babel    = 42
		openR    = 99
		firstFRR = 186
		lastFRR  = 198
	)
	isFRR := protocol >= firstFRR && protocol <= lastFRR
	return isFRR || protocol == babel || protocol == openR
}

// LSP is one [[lsp]] table.
type LSP struct {
	Name       string         `toml:"name"`
	Endpoint   netip.Addr     `toml:"endpoint"`
	Color      uint32         `toml:"color" range:"1 4294967295"`
	Preference uint32         `toml:"preference" range:"0 4294967295"`
	Steer      []netip.Prefix `toml:"steer"`
	NextHop    netip.Addr     `toml:"next_hop"`
	MTU        uint32         `toml:"mtu" range:"576 65535"`
	Probe      *bool          `toml:"probe"`
	Delegate   *bool          `toml:"delegate"`
	PCE        string         `toml:"pce"`

	BindingSID binding.Request `toml:"binding_sid"`
	section.Route
}

// Defaults sets the values of the keys that a file leaves out.
func (l *LSP) Defaults() { *l = LSP{Color: 1, Preference: pcep.DefaultPreference} }

// Check validates the table by itself, and fills in the defaults that depend on other
// keys: an LSP steers its endpoint, and is delegated unless it has segments.
func (l *LSP) Check() *tomlfile.Error {
	if l.Steer == nil && l.Endpoint.IsValid() {
		l.Steer = []netip.Prefix{sock.Host(l.Endpoint)}
	}
	if l.Delegate == nil {
		l.Delegate = new(len(l.Segments) == 0)
	}

	switch {
	case l.Name == "":
		return tomlfile.Fault("name", "missing; want a name for the LSP")
	case !l.Endpoint.IsGlobalUnicast():
		return tomlfile.Fault("endpoint", "missing or not unicast; want the address of the router where the LSP ends")
	case len(l.Steer) == 0 || len(l.Steer) > maxSteer:
		return tomlfile.Fault("steer", "got %d prefixes, want 1 to %d", len(l.Steer), maxSteer)
	}
	return l.CheckRoute()
}

// checkLSPs validates the [[lsp]] tables against each other and the rest of the config.
func (c *Agent) checkLSPs() *tomlfile.Error {
	if len(c.LSPs) > maxLSPs {
		return tomlfile.Fault("lsp", "got %d LSPs, want at most %d", len(c.LSPs), maxLSPs)
	}

	for i, l := range c.LSPs {
		table := fmt.Sprintf("lsp[%d].", i)
		if len(l.Segments) > c.SR.MSD {
			return tomlfile.Fault(table+"segments",
				"got %d segments, want at most sr.msd, %d", len(l.Segments), c.SR.MSD)
		}
		if fault := c.checkPreferredPCE(table+"pce", &l); fault != nil {
			return fault
		}
	}
	if fault := c.checkBindingSIDs(); fault != nil {
		return fault
	}
	return tomlfile.Unique(c.LSPs, "lsp", "name", func(l LSP) string { return l.Name })
}

// checkPreferredPCE refuses a PCE that could never give the LSP a path.
func (c *Agent) checkPreferredPCE(key string, l *LSP) *tomlfile.Error {
	at := slices.IndexFunc(c.PCEs, func(p PCE) bool { return p.Name == l.PCE })
	switch {
	case l.PCE == "":
		return nil
	case at < 0:
		return tomlfile.Fault(key, "got %q, want the name of a [[pce]]", l.PCE)
	case len(l.Segments) > 0 && !c.PCEs[at].Stateful:
		return tomlfile.Fault(key, "got %q, want the name of a [[pce]] that has stateful = true", l.PCE)
	}
	return nil
}

// UsesRoutes says whether anything in the config can write a route.
func (c *Agent) UsesRoutes() bool {
	acceptsInitiated := slices.ContainsFunc(c.PCEs, func(p PCE) bool { return p.AcceptInitiated })
	return len(c.LSPs) > 0 || c.SR.AdjacencyLabels || c.SR.Locator.IsValid() || acceptsInitiated
}
