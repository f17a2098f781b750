package kernel

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/netif"
)

// RouterID returns the router ID, or the zero Addr while there is none.
func (c *Collector) RouterID() netip.Addr {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.routerID
}

// Address returns this router's best address in a family: the router ID, or else a
// loopback's. Failing both it returns the unspecified address, which a PCE takes to
// mean the PCC itself.
func (c *Collector) Address(v4 bool) netip.Addr {
	c.mu.Lock()
	defer c.mu.Unlock()

	if c.routerID.IsValid() && c.routerID.Is4() == v4 {
		return c.routerID
	}
	if loopback := c.highestAddr(v4, (*iface).isLoopback); loopback.IsValid() {
		return loopback
	}
	if v4 {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

// node returns this router's identity, with the router ID that is in use.
func (c *Collector) node() collector.Node {
	node := c.settings.Node
	node.RouterID = c.routerID
	return node
}

// chooseRouterID prefers IPv4, then a loopback, then the highest address.
func (c *Collector) chooseRouterID() netip.Addr {
	isReported := func(i *iface) bool { return i.Up && c.settings.includes(i.Names) }
	for _, v4 := range []bool{true, false} {
		id := cmp.Or(c.highestAddr(v4, (*iface).isLoopback), c.highestAddr(v4, isReported))
		if id.IsValid() {
			return id
		}
	}
	return netip.Addr{}
}

// highestAddr returns the highest global address of a family on the eligible
// interfaces. Those in a VRF, a bond or a bridge do not stand for the router.
func (c *Collector) highestAddr(v4 bool, eligible func(*iface) bool) netip.Addr {
	var highest netip.Addr
	for _, i := range c.ifaces {
		standsAlone := i.Master == 0 && i.Type != netif.VRF
		if !standsAlone || !eligible(i) {
			continue
		}
		for _, addr := range i.addrs {
			usable := addr.Local.Is4() == v4 && addr.Local.IsGlobalUnicast()
			if usable && highest.Less(addr.Local) {
				highest = addr.Local
			}
		}
	}
	return highest
}
