package kernel

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// pointToPointBits are the host bits of the largest subnet that has room for only one neighbour.
const pointToPointBits = 2

// ProbedInterface is what [Collector.Probe] is told. For an interface that is down, gone or not
// reported, only Index is set.
type ProbedInterface struct {
	Index int
	// Names are those that filters match, the interface's own first.
	Names []string
	MAC   net.HardwareAddr
	// Subnets are those of its global addresses.
	Subnets []netip.Prefix
	// Neighbors has an address for each link, which is zero if none is known.
	Neighbors []netip.Addr
}

// Measurement is what probes have found out about one link.
type Measurement struct {
	// Failed says that the link carries nothing, whatever its carrier says.
	Failed bool
	// Known says that the figures are set. They are for one way.
	Known                                bool
	Delay, MinDelay, MaxDelay, Variation time.Duration
	// Loss is in percent.
	Loss float64
}

// probedLink is the link to one neighbour. It has a damper of its own, so that one that flaps
// does not hold down the others on a shared segment.
type probedLink struct {
	Measurement
	damper damper
}

// probe tells Probe an interface's neighbours, and keeps its answer.
func (c *Collector) probe(i *iface, d description, now time.Time) {
	if c.Probe == nil {
		return
	}

	probed := ProbedInterface{Index: i.Index}
	if i.canHaveLinks() && (d.state == stateUp || d.state == stateDamped) {
		probed.Names = d.names
		probed.MAC = i.MAC
		for _, addr := range i.addrs {
			if addr.Local.IsGlobalUnicast() {
				probed.Subnets = append(probed.Subnets, addr.Subnet)
			}
		}
		for _, end := range d.farEnds {
			probed.Neighbors = append(probed.Neighbors, end.gateway())
		}
	}

	before := i.probed
	i.probed = nil
	for n, measurement := range c.Probe(probed) {
		link := before[probed.Neighbors[n]]
		if measurement.Failed && !link.Failed {
			link.damper.flap(c.settings.Damping, now)
			c.saveWithin(saveDelay)
		}
		link.Measurement = measurement

		if i.probed == nil {
			i.probed = map[netip.Addr]probedLink{}
		}
		i.probed[probed.Neighbors[n]] = link
	}

	for addr, link := range before {
		if link.Failed && !i.probed[addr].Failed {
			i.renewNeighbor(addr, now)
			c.saveWithin(saveDelay)
		}
	}
}

// renewNeighbor gives the LLDP neighbour with an address a whole TTL, as the failure of its link has ended.
// Were it to time out before its next frame, the link would lose that address, and with it its key and label.
func (i *iface) renewNeighbor(addr netip.Addr, now time.Time) {
	for at, n := range i.neighbors {
		if slices.Contains(n.Addrs, addr) {
			i.neighbors[at].expires = now.Add(n.TTL)
		}
	}
}

// stopProbing takes note that an interface is gone.
func (c *Collector) stopProbing(index int) {
	if c.Probe != nil {
		c.Probe(ProbedInterface{Index: index})
	}
	c.noteFailed(index, description{})
}

// withoutFailedLinks takes out the links that have failed their probes, or are held down for that.
// An interface that can have no other neighbour counts as down itself.
func (c *Collector) withoutFailedLinks(i *iface, d description, now time.Time) description {
	if len(i.probed) == 0 {
		return d
	}

	all := d.farEnds
	d.farEnds = nil
	for _, end := range all {
		link, isProbed := i.probed[end.gateway()]
		heldUntil := link.damper.updateHoldDown(c.settings.Damping, now)
		if isProbed {
			i.probed[end.gateway()] = link
		}

		var state state
		switch {
		case link.Failed:
			state = stateDown
			d.why = "probes to " + end.gateway().String() + " do not come back"
		case !heldUntil.IsZero():
			state = stateDamped
			d.why = "probes to " + end.gateway().String() + " keep failing: held down for " +
				describe.Duration(heldUntil.Sub(now))
			d.heldUntil = earliest(d.heldUntil, heldUntil)
		default:
			d.farEnds = append(d.farEnds, end)
			continue
		}

		d.failed = append(d.failed, end.hostRoutes()...)
		if len(all) == 1 && !i.sharesSegmentWith(end.gateway()) {
			d.state = state
			d.failed = everyAddress
		}
	}
	return d
}

var everyAddress = []netip.Prefix{
	netip.PrefixFrom(netip.IPv4Unspecified(), 0),
	netip.PrefixFrom(netip.IPv6Unspecified(), 0),
}

// hostRoutes returns the addresses that a route to the neighbour may have as its next hop.
func (e farEnd) hostRoutes() []netip.Prefix {
	var hosts []netip.Prefix
	for _, addr := range []netip.Addr{e.routerID, e.linkLocal, e.Remote[ipv4], e.Remote[ipv6]} {
		if addr.IsValid() {
			hosts = append(hosts, sock.Host(addr))
		}
	}
	return hosts
}

// sharesSegmentWith says that a neighbour is in a subnet that has room for others.
func (i *iface) sharesSegmentWith(neighbor netip.Addr) bool {
	for _, addr := range i.addrs {
		isWide := addr.Local.BitLen()-addr.Subnet.Bits() > pointToPointBits
		if isWide && addr.Local.IsGlobalUnicast() && addr.Subnet.Contains(neighbor) {
			return true
		}
	}
	return false
}

// noteFailed tells OnFailed of a change in the neighbours that an interface cannot reach.
func (c *Collector) noteFailed(index int, d description) {
	if c.OnFailed == nil || slices.Equal(d.failed, c.failed[index]) {
		return
	}

	c.failed[index] = d.failed
	if len(d.failed) == 0 {
		delete(c.failed, index)
	}
	c.OnFailed(index, d.failed)
}

// isFailedFarEnd says that an LLDP neighbour is the configured far end, and has failed its probes. Were
// it to time out, its address would go with it, and the config would bring the link back unprobed.
func (c *Collector) isFailedFarEnd(i *iface, n neighbor) bool {
	hasFailed := func(addr netip.Addr) bool { return i.probed[addr].Failed }
	return slices.ContainsFunc(n.Addrs, hasFailed) && n.RouterID() == c.settings.forInterface(i).RemoteRouterID
}

// probePenalty returns the highest flap penalty among an interface's links.
func (i *iface) probePenalty(settings Damping, now time.Time) float64 {
	var highest float64
	for _, link := range i.probed {
		highest = max(highest, link.damper.penaltyAt(settings, now))
	}
	return highest
}
