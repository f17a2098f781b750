package kernel

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// via says how a far end is known.
type via string

const (
	viaConfig  via = "config"
	viaLLDP    via = "lldp"
	viaAddress via = "address"
)

// The places of the families in linkstate.Ends.
const (
	ipv4 = iota
	ipv6
	families
)

func familyOf(addr netip.Addr) int {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

// farEnd is one neighbour of an interface, and so one link.
type farEnd struct {
	routerID netip.Addr
	name     string
	via      via
	// linkLocal is the neighbour's link-local address, if LLDP gave one.
	linkLocal netip.Addr
	linkstate.Ends
}

// gateway returns an address by which the neighbour can be reached on the link.
// On an unnumbered link, ARP answers for a loopback's address, but IPv6 neighbour
// discovery does not.
func (e farEnd) gateway() netip.Addr {
	unnumbered := e.linkLocal
	if e.routerID.Is4() {
		unnumbered = e.routerID
	}
	return cmp.Or(e.Remote[ipv4], e.Remote[ipv6], unnumbered)
}

// farEnds finds an interface's neighbours. The config beats LLDP, and LLDP beats
// what the addresses imply.
func (c *Collector) farEnds(i *iface, settings InterfaceSettings) []farEnd {
	senders := i.distinctNeighbors()
	if settings.RemoteRouterID.IsValid() {
		return []farEnd{c.configuredFarEnd(i, settings.RemoteRouterID, c.farEndsFromLLDP(i, senders))}
	}

	routers := slices.DeleteFunc(senders, func(n neighbor) bool { return n.NoRouter })
	if len(routers) > 0 {
		return c.farEndsFromLLDP(i, routers)
	}
	return c.farEndsFromAddrs(i)
}

// configuredFarEnd keeps the name and addresses from LLDP if it heard that router.
func (c *Collector) configuredFarEnd(i *iface, routerID netip.Addr, heard []farEnd) farEnd {
	for _, end := range heard {
		if end.routerID == routerID {
			end.via = viaConfig
			return end
		}
	}
	return farEnd{routerID: routerID, via: viaConfig, Ends: c.linkEnds(i, nil)}
}

func (c *Collector) farEndsFromLLDP(i *iface, neighbors []neighbor) []farEnd {
	var ends []farEnd
	for _, n := range neighbors {
		end := farEnd{routerID: n.RouterID(), name: n.SystemName, via: viaLLDP, Ends: c.linkEnds(i, n.Addrs)}
		end.RemoteID = n.Index
		if at := slices.IndexFunc(n.Addrs, netip.Addr.IsLinkLocalUnicast); at >= 0 {
			end.linkLocal = n.Addrs[at]
		}
		ends = append(ends, end)
	}
	return ends
}

// farEndsFromAddrs makes a far end of each point-to-point address, with the other
// end's address in place of its router ID. Only the first family counts, which is
// IPv4 if there is any, or a dual-stack link would be reported twice.
func (c *Collector) farEndsFromAddrs(i *iface) []farEnd {
	var ends []farEnd
	for _, addr := range i.primaryAddrs() {
		peer := pointToPointPeer(addr)
		secondFamily := len(ends) > 0 && ends[0].routerID.Is4() != peer.Is4()
		if !peer.IsValid() || secondFamily {
			continue
		}
		ends = append(ends, farEnd{routerID: peer, via: viaAddress, Ends: c.linkEnds(i, []netip.Addr{peer})})
	}
	return ends
}

// addrMatch ranks how well one of our addresses identifies a link. Higher is better.
type addrMatch int

const (
	matchLocalOnly addrMatch = iota + 1
	matchPointToPoint
	matchNeighborSubnet
)

// linkEnds picks a link's best pair of interface addresses in each family. Of equals, the
// one that came first stays.
func (c *Collector) linkEnds(i *iface, neighborAddrs []netip.Addr) linkstate.Ends {
	ends := linkstate.Ends{LocalID: uint32(i.Index)}
	var best [families]addrMatch
	for _, addr := range i.primaryAddrs() {
		if !addr.Local.IsGlobalUnicast() || c.isUnnumbered(addr) {
			continue
		}

		remote, match := remoteAddr(addr, neighborAddrs)
		if family := familyOf(addr.Local); match > best[family] {
			best[family] = match
			ends.Local[family] = addr.Local
			ends.Remote[family] = remote
		}
	}
	return ends
}

// isUnnumbered recognises a bare host address, and a loopback's address that is lent
// to a peer route. Neither identifies a link: parallel links would all have the same.
func (c *Collector) isUnnumbered(addr netif.Addr) bool {
	if !addr.Subnet.IsSingleIP() {
		return false
	}
	return !addr.Peer.IsValid() || c.isShared(addr.Local)
}

// remoteAddr returns the far end's address that pairs with one of ours, if any.
func remoteAddr(ours netif.Addr, neighborAddrs []netip.Addr) (netip.Addr, addrMatch) {
	for _, theirs := range neighborAddrs {
		if theirs != ours.Local && ours.Subnet.Contains(theirs) {
			return theirs, matchNeighborSubnet
		}
	}
	if peer := pointToPointPeer(ours); peer.IsValid() {
		return peer, matchPointToPoint
	}
	return netip.Addr{}, matchLocalOnly
}

// pointToPointPeer returns an address's configured peer, or the other host of its
// /30, /31, /126 or /127. It returns the zero Addr if there is neither.
func pointToPointPeer(addr netif.Addr) netip.Addr {
	if !addr.Local.IsGlobalUnicast() {
		return netip.Addr{}
	}
	if addr.Peer.IsValid() {
		return addr.Peer
	}

	octets := addr.Local.AsSlice()
	last := len(octets) - 1
	hostBits := addr.Local.BitLen() - addr.Subnet.Bits()
	// Of the four addresses in a /30 or /126, only the middle two are hosts.
	lowBits := octets[last] & 0b11
	isMiddle := lowBits == 0b01 || lowBits == 0b10
	switch {
	case hostBits == 1:
		octets[last] ^= 0b01
	case hostBits == 2 && isMiddle:
		octets[last] ^= 0b11
	default:
		return netip.Addr{}
	}

	peer, _ := netip.AddrFromSlice(octets)
	return peer
}
