package kernel

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Settings say what to report. The collector does not check them. The zero value
// reports every interface, without LLDP, utilization or damping.
type Settings struct {
	// Node is this router. Without a RouterID the collector keeps the one that it
	// has, or picks one from the router's addresses.
	Node collector.Node
	// Include, if set, chooses the interfaces to report. It is given an interface's
	// name and altnames, and those of its VRF.
	Include func(names []string) bool
	// Interface, if set, returns what is configured for the interface with this
	// name and these altnames.
	Interface func(names []string) InterfaceSettings

	LLDP        LLDP
	Utilization Utilization
	Damping     Damping
}

// InterfaceSettings are what the kernel cannot tell about an interface's links.
// What is nil or zero is not configured.
type InterfaceSettings struct {
	// RemoteRouterID names the far end, whatever LLDP or the addresses say.
	RemoteRouterID netip.Addr
	// RemoteASN is the far end's AS, if that is not ours.
	RemoteASN uint32
	// Bandwidth replaces the speed that the driver gives.
	Bandwidth  linkstate.Bandwidth
	TEMetric   *uint32
	IGPMetric  *uint32
	Delay      *time.Duration
	AdminGroup *uint32
	SRLG       []uint32

	// ReservableBandwidth is what LSPs may book, if that is not the link's bandwidth.
	ReservableBandwidth *linkstate.Bandwidth
	Jitter              *time.Duration
	// Loss is in percent.
	Loss *float64
	// Protection is the link protection type: a bit of RFC 5307, section 1.2.
	Protection uint8
}

// LLDP sets up neighbour discovery.
type LLDP struct {
	// Enabled makes the collector listen, which needs CAP_NET_RAW.
	Enabled bool
	// Send makes it announce this router as well, once in each Interval.
	Send     bool
	Interval time.Duration
	// MaxNeighbors bounds the neighbours kept on one interface.
	MaxNeighbors int
}

// Utilization sets up the measuring of each interface's transmit rate.
type Utilization struct {
	Enabled bool
	// Interval is the time between samples. It must be positive if Enabled.
	Interval time.Duration
	// A new rate is reported only if it differs from the last by more than Threshold
	// percent and by more than Floor, and MinInterval has passed.
	Threshold   float64
	Floor       linkstate.Bandwidth
	MinInterval time.Duration
}

// Damping sets up the hold-down of flapping interfaces. Each time that one goes
// down adds 1 to its penalty, up to MaxPenalty, and the penalty halves with each
// HalfLife. A hold-down begins above Suppress and ends at Reuse.
type Damping struct {
	Enabled    bool
	HalfLife   time.Duration
	Suppress   float64
	Reuse      float64
	MaxPenalty float64
}

func (s *Settings) includes(names []string) bool {
	return s.Include == nil || s.Include(names)
}

func (s *Settings) forInterface(i *iface) InterfaceSettings {
	if s.Interface == nil {
		return InterfaceSettings{}
	}
	return s.Interface(i.Names)
}
