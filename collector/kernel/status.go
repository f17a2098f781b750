package kernel

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// InterfaceStatus is one interface and what the collector makes of it.
type InterfaceStatus struct {
	Name  string
	Index int
	// State is up, down, damped, member or excluded.
	State     string
	VRF       string
	Addresses []netip.Prefix
	// Bandwidth is 0 and Utilized is nil if unknown.
	Bandwidth linkstate.Bandwidth
	Utilized  *linkstate.Bandwidth
	// Penalty is that of flap damping, and HeldFor what is left of a hold-down.
	Penalty float64
	HeldFor time.Duration
	// Neighbors has one entry for each link that is reported.
	Neighbors []NeighborStatus
	// Why tells the operator why there is no link, and what to set.
	Why string
}

// NeighborStatus is the far end of a link.
type NeighborStatus struct {
	RouterID netip.Addr
	Name     string
	// Via is how it is known: config, lldp or address.
	Via string
}

// Interfaces returns the status of every interface, in the order of their indexes.
func (c *Collector) Interfaces() []InterfaceStatus {
	c.mu.Lock()
	defer c.mu.Unlock()

	now := time.Now()
	all := make([]InterfaceStatus, 0, len(c.ifaces))
	for _, i := range c.ifaces {
		all = append(all, c.status(i, now))
	}
	slices.SortFunc(all, func(a, b InterfaceStatus) int { return a.Index - b.Index })
	return all
}

func (c *Collector) status(i *iface, now time.Time) InterfaceStatus {
	d := c.describe(i, now)
	status := InterfaceStatus{
		Name:      i.name(),
		Index:     i.Index,
		State:     string(d.state),
		Bandwidth: d.bandwidth,
		Utilized:  d.load,
		Penalty:   max(i.damper.penaltyAt(c.settings.Damping, now), i.probePenalty(c.settings.Damping, now)),
		Why:       d.why,
	}

	if vrfNames := d.names[len(i.Names):]; len(vrfNames) > 0 {
		status.VRF = vrfNames[0]
	}
	if d.heldDown() {
		status.HeldFor = d.heldUntil.Sub(now)
	}
	if i.twin.RouterID() == c.routerID && now.Before(i.twin.expires) {
		status.Why = i.twin.collision()
	}
	if !c.routerID.IsValid() {
		status.Why = "waiting for a router ID: add an address or set node.router_id"
	}

	for _, addr := range i.addrs {
		if addr.Local.IsGlobalUnicast() {
			status.Addresses = append(status.Addresses, netip.PrefixFrom(addr.Local, addr.Subnet.Bits()))
		}
	}
	for _, end := range d.farEnds {
		far := NeighborStatus{RouterID: end.routerID, Name: end.name, Via: string(end.via)}
		status.Neighbors = append(status.Neighbors, far)
	}
	return status
}

// NeighborNames returns the names of LLDP neighbours by each of their addresses.
func (c *Collector) NeighborNames() map[netip.Addr]string {
	c.mu.Lock()
	defer c.mu.Unlock()

	names := map[netip.Addr]string{}
	for _, i := range c.ifaces {
		for _, n := range i.neighbors {
			for _, addr := range n.Addrs {
				names[addr] = n.SystemName
			}
		}
	}
	return names
}
