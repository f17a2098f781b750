package kernel

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

type state string

const (
	stateUp       state = "up"
	stateDown     state = "down"
	stateDamped   state = "damped"
	stateMember   state = "member"
	stateExcluded state = "excluded"
)

// description is what we make of an interface. Reports and "show interfaces"
// both come from it, so they cannot disagree.
type description struct {
	// names are those that filters match: its own and its VRF's.
	names     []string
	settings  config.Interface
	state     state
	bandwidth linkstate.Bandwidth
	load      *linkstate.Bandwidth
	// heldUntil is set while damping holds the interface down.
	heldUntil time.Time
	ends      []farEnd
	why       string
}

func (d description) summary() string { return fmt.Sprint(d.names[0], d.state, len(d.ends)) }

func (c *Collector) names(i *iface) []string {
	if vrf := c.ifaces[i.Master]; vrf != nil && vrf.Type == netif.VRF {
		return slices.Concat(i.Names, vrf.Names)
	}
	return i.Names
}

func (c *Collector) describe(i *iface, now time.Time) description {
	d := description{names: c.names(i), settings: c.config.Settings(i.Names), state: stateUp}
	if i.isLoopback() || i.Type == netif.VRF {
		d.why = "loopback: prefixes only"
	} else {
		d.bandwidth = c.bandwidth(i, maxNesting)
	}
	if load, known := c.load(i); known {
		d.load = &load
	}
	d.heldUntil = i.damper.update(c.config.Damping, now)
	switch master := c.aggregate(i); {
	case master != nil:
		d.state, d.why = stateMember, "part of "+master.Names[0]
	case !c.config.Interfaces.Allows(d.names):
		d.state, d.why = stateExcluded, "left out by [interfaces]"
	case !i.Up:
		d.state = stateDown
	case !d.heldUntil.IsZero():
		d.state, d.why = stateDamped, fmt.Sprintf("flapping: held down for %v", view.SecondsOf(d.heldUntil.Sub(now)))
	case d.why == "":
		if d.ends = c.farEnds(i, d.settings); len(d.ends) == 0 {
			d.why = "no link, as the far end is unknown: set remote_router_id, send LLDP from there, or use a /30, /31, /126 or /127"
			if len(i.neighbors) > 0 {
				d.why = "no link, as the LLDP neighbor gives no management address: set remote_router_id"
			}
		}
	}
	return d
}

// chooseRouterID prefers IPv4, then a loopback, then the highest address.
func (c *Collector) chooseRouterID() netip.Addr {
	for _, v4 := range []bool{true, false} {
		reported := func(i *iface) bool { return i.Up && c.config.Interfaces.Allows(i.Names) }
		if id := cmp.Or(c.highest(v4, (*iface).isLoopback), c.highest(v4, reported)); id.IsValid() {
			return id
		}
	}
	return netip.Addr{}
}

// highest returns the highest address of a family outside all VRFs.
func (c *Collector) highest(v4 bool, on func(*iface) bool) (best netip.Addr) {
	for _, i := range c.ifaces {
		if !on(i) || i.Master != 0 || i.Type == netif.VRF {
			continue
		}
		for _, a := range i.addrs {
			if a.Local.Is4() == v4 && a.Local.IsGlobalUnicast() && best.Less(a.Local) {
				best = a.Local
			}
		}
	}
	return best
}

// Interfaces answers "show interfaces".
func (c *Collector) Interfaces() command.Interfaces {
	c.mu.Lock()
	defer c.mu.Unlock()
	all, now := command.Interfaces{}, time.Now()
	for _, i := range c.ifaces {
		d := c.describe(i, now)
		row := command.Interface{
			Name: i.Names[0], Index: i.Index, State: string(d.state), Bandwidth: d.bandwidth, Why: d.why,
			Utilized: d.load, Penalty: math.Round(10*i.damper.current(c.config.Damping, now)) / 10,
			Addresses: []netip.Prefix{}, Neighbors: []command.Neighbor{},
		}
		if vrf := d.names[len(i.Names):]; len(vrf) > 0 {
			row.VRF = vrf[0]
		}
		if !d.heldUntil.IsZero() {
			row.HeldFor = view.SecondsOf(d.heldUntil.Sub(now))
		}
		if !c.routerID.IsValid() {
			row.Why = "waiting for a router ID: add an address or set node.router_id"
		}
		for _, a := range i.addrs {
			if a.Local.IsGlobalUnicast() {
				row.Addresses = append(row.Addresses, netip.PrefixFrom(a.Local, a.Subnet.Bits()))
			}
		}
		for _, end := range d.ends {
			row.Neighbors = append(row.Neighbors, command.Neighbor{RouterID: end.routerID, Name: end.name, Via: string(end.via)})
		}
		all = append(all, row)
	}
	slices.SortFunc(all, func(a, b command.Interface) int { return a.Index - b.Index })
	return all
}

// Address returns this router's best address in a family, or else the
// unspecified one, which a PCE takes to mean the PCC itself.
func (c *Collector) Address(v4 bool) netip.Addr {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.routerID.IsValid() && c.routerID.Is4() == v4 {
		return c.routerID
	}
	return cmp.Or(c.highest(v4, (*iface).isLoopback), map[bool]netip.Addr{true: netip.IPv4Unspecified(), false: netip.IPv6Unspecified()}[v4])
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
