package kernel

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// state says whether an interface is reported, which only one that is up is.
type state string

const (
	stateUp   state = "up"
	stateDown state = "down"
	// stateDamped is up in the kernel, but held down for flapping.
	stateDamped state = "damped"
	// stateMember is in a bond or a bridge, which is reported in its place.
	stateMember   state = "member"
	stateExcluded state = "excluded"
)

// description is what we make of an interface. Reports and status both come from
// it, so they cannot disagree.
type description struct {
	// names are those that filters match: the interface's own, then its VRF's.
	names    []string
	settings InterfaceSettings
	state    state
	// bandwidth is 0 and load is nil if unknown.
	bandwidth linkstate.Bandwidth
	load      *linkstate.Bandwidth
	// heldUntil is the end of a hold-down, or zero.
	heldUntil time.Time
	// farEnds has one entry for each link to report.
	farEnds []farEnd
	// failed has the next hops whose links are left out for failing their probes.
	failed []netip.Prefix
	// why tells the operator why there is no link.
	why string
}

func (d description) heldDown() bool { return !d.heldUntil.IsZero() }

// filterNames returns the names by which a filter can choose an interface.
func (c *Collector) filterNames(i *iface) []string {
	if master := c.ifaces[i.Master]; master != nil && master.Type == netif.VRF {
		return slices.Concat(i.Names, master.Names)
	}
	return i.Names
}

// describe decides an interface's state and links.
func (c *Collector) describe(i *iface, now time.Time) description {
	return c.withoutFailedLinks(i, c.describeByCarrier(i, now), now)
}

// describeByCarrier is describe without the verdicts of probes.
func (c *Collector) describeByCarrier(i *iface, now time.Time) description {
	d := description{
		names:    c.filterNames(i),
		settings: c.settings.forInterface(i),
		state:    stateUp,
	}
	switch {
	case i.canHaveLinks():
		d.bandwidth = c.bandwidth(i, maxNesting)
	case i.isVRRP():
		d.why = "VRRP: prefixes only"
	default:
		d.why = "loopback: prefixes only"
	}
	if load, known := c.load(i, maxNesting); known {
		d.load = &load
	}
	d.heldUntil = i.damper.updateHoldDown(c.settings.Damping, now)

	switch aggregate := c.aggregateOf(i); {
	case aggregate != nil:
		d.state = stateMember
		d.why = "part of " + aggregate.name()
	case !c.settings.includes(d.names):
		d.state = stateExcluded
		d.why = "left out by [interfaces]"
	case !i.Up:
		d.state = stateDown
	case d.heldDown():
		d.state = stateDamped
		d.why = "flapping: held down for " + describe.Duration(d.heldUntil.Sub(now))
	case i.canHaveLinks():
		d.farEnds = c.farEnds(i, d.settings)
		if len(d.farEnds) == 0 {
			d.why = whyNoFarEnd(i)
		}
	}
	return d
}

func whyNoFarEnd(i *iface) string {
	mayRoute := func(n neighbor) bool { return !n.NoRouter }
	if len(i.neighbors) > 0 && !slices.ContainsFunc(i.neighbors, mayRoute) {
		return "no link, as the LLDP neighbor says that it is no router: set remote_router_id for the router behind it"
	}
	if len(i.neighbors) > 0 {
		return "no link, as the LLDP neighbor gives no management address: set remote_router_id"
	}
	return "no link, as the far end is unknown: " +
		"set remote_router_id, send LLDP from there, or use a /30, /31, /126 or /127"
}
