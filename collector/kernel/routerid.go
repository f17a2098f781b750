package kernel

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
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
	if loopback := c.loopbackAddr(v4); loopback.IsValid() {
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

// idRank says how surely an address is this router's alone. Higher is better.
type idRank int

const (
	rankUnusable idRank = iota
	// rankGuestBridge is the gateway of containers or virtual machines, which many hosts have alike.
	rankGuestBridge
	rankInterface
	// rankSetAside is a loopback address that the operator has excluded, or kept to the host.
	rankSetAside
	rankLoopback
)

// guestBridgeName matches the bridges that Docker, Podman, CNI plugins, libvirt, LXC and LXD make.
var guestBridgeName = regexp.MustCompile(
	`^((docker|podman|cni|cni-podman|nerdctl|virbr|lxcbr|lxdbr|incusbr)[0-9]+|docker_gwbridge|br-[0-9a-f]{12})$`)

// chooseRouterID prefers IPv4, then a loopback, then the highest address. That of a
// bridge of guests is the last resort.
func (c *Collector) chooseRouterID() netip.Addr {
	if own := cmp.Or(c.bestAddr(true, rankInterface), c.bestAddr(false, rankInterface)); own.IsValid() {
		return own
	}

	shared := cmp.Or(c.bestAddr(true, rankGuestBridge), c.bestAddr(false, rankGuestBridge))
	if shared.IsValid() {
		c.log.WithField("router_id", shared).
			Warn("the only address for a router ID is a container bridge's, which other hosts may have too; " +
				"set node.router_id")
	}
	return shared
}

// loopbackAddr returns the best loopback address of a family, if there is one.
func (c *Collector) loopbackAddr(v4 bool) netip.Addr { return c.bestAddr(v4, rankSetAside) }

// canStayRouterID says whether an earlier run's choice still stands. It does while its interface is down.
func (c *Collector) canStayRouterID(id netip.Addr) bool {
	for index := range c.owners[id] {
		if i := c.ifaces[index]; !c.isGuestBridge(i) && !i.isVRRP() {
			return true
		}
	}
	return false
}

// bestAddr returns the global address of a family that ranks highest, and no lower than
// lowest. Of equals it takes the one that came first, and then the highest.
func (c *Collector) bestAddr(v4 bool, lowest idRank) netip.Addr {
	var best netip.Addr
	var bestRank idRank
	var bestRound uint64

	for _, i := range c.ifaces {
		if lowest > rankInterface && !i.isLoopback() {
			continue
		}

		interfaceRank := c.rankOf(i)
		for _, addr := range i.primaryAddrs() {
			rank := interfaceRank
			if addr.HostScope {
				rank = min(rank, rankSetAside)
			}
			usable := addr.Local.Is4() == v4 && addr.Local.IsGlobalUnicast() && rank >= lowest

			round := i.arrivals[addr.Local]
			order := cmp.Or(cmp.Compare(rank, bestRank), cmp.Compare(bestRound, round), addr.Local.Compare(best))
			if usable && order > 0 {
				best = addr.Local
				bestRank = rank
				bestRound = round
			}
		}
	}
	return best
}

// rankOf ranks an interface's addresses. Those in a VRF, a bond or a bridge do not stand for the router.
func (c *Collector) rankOf(i *iface) idRank {
	standsAlone := i.Master == 0 && i.Type != netif.VRF
	included := c.settings.includes(i.Names)

	switch {
	case i.Type == netif.Loopback:
		return rankLoopback
	case !standsAlone, !i.Up, i.isVRRP():
		return rankUnusable
	case i.isLoopback():
		// A filter that leaves out lo as well only chooses links, and says nothing against a dummy.
		if included || !c.settings.includes([]string{"lo"}) {
			return rankLoopback
		}
		return rankSetAside
	case !included:
		return rankUnusable
	case c.isGuestBridge(i):
		return rankGuestBridge
	default:
		return rankInterface
	}
}

// isGuestBridge recognises a bridge that leads only to this host's containers or virtual
// machines. A router that is itself in a container has veths for its links, so names count too.
func (c *Collector) isGuestBridge(bridge *iface) bool {
	if bridge.Type != netif.Bridge {
		return false
	}

	ports := 0
	guests := 0
	for index := range c.attached[bridge.Index] {
		port := c.ifaces[index]
		if port.Master != bridge.Index || port.Type == netif.Dummy {
			continue
		}
		if port.Type != netif.Veth && port.Type != netif.Tap {
			return false
		}

		ports++
		if port.Type == netif.Tap || strings.HasPrefix(port.name(), "veth") {
			guests++
		}
	}
	return guestBridgeName.MatchString(bridge.name()) || (ports > 0 && guests == ports)
}

// noteTwin takes a frame that has our router ID. Unless it is our own, come back on
// another port, two routers collide.
func (c *Collector) noteTwin(i *iface, p lldp.Packet, now time.Time) {
	if !p.FromAgent {
		return // Another daemon's management address need not be its router ID.
	}
	for _, port := range c.ifaces {
		if bytes.Equal(port.MAC, p.Source[:]) {
			return
		}
	}

	i.twin = neighbor{Packet: p, expires: now.Add(p.TTL)}
	c.log.WithField("interface", i.name()).Log(c.once.Level("twin "+i.name()), i.twin.collision())
}

// collision tells the operator of a neighbour that has our router ID.
func (n neighbor) collision() string {
	return fmt.Sprintf("two routers collide: the LLDP neighbor %q has our router ID, %v; "+
		"give each its own node.router_id", n.SystemName, n.RouterID())
}
