package kernel

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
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

// farEnd is one neighbour of an interface, and so one link.
type farEnd struct {
	routerID netip.Addr
	name     string
	via      via
	// linkLocal is the neighbour's address of that kind, if LLDP gave one.
	linkLocal netip.Addr
	linkstate.Ends
}

// gateway returns an address by which the neighbour can be reached on the link.
// ARP answers for a loopback's address, but neighbour discovery does not.
func (e farEnd) gateway() netip.Addr {
	if e.routerID.Is4() {
		return cmp.Or(e.Remote[0], e.Remote[1], e.routerID)
	}
	return cmp.Or(e.Remote[0], e.Remote[1], e.linkLocal)
}

func (c *Collector) farEnds(i *iface, settings config.Interface) (ends []farEnd) {
	for _, n := range i.routers() {
		end := farEnd{routerID: n.RouterID(), name: n.SystemName, via: viaLLDP, Ends: c.ends(i, n.Addrs)}
		end.RemoteID = n.Index
		if at := slices.IndexFunc(n.Addrs, netip.Addr.IsLinkLocalUnicast); at >= 0 {
			end.linkLocal = n.Addrs[at]
		}
		ends = append(ends, end)
	}
	if id := settings.RemoteRouterID; id.IsValid() {
		end := farEnd{routerID: id, Ends: c.ends(i, nil)}
		if at := slices.IndexFunc(ends, func(e farEnd) bool { return e.routerID == id }); at >= 0 {
			end = ends[at]
		}
		end.via = viaConfig
		return []farEnd{end}
	}
	if len(ends) == 0 {
		return c.standIns(i)
	}
	return ends
}

// standIns makes a far end of each point-to-point address. IPv6 makes its own
// only where there is no IPv4, or a dual-stack link would be reported twice.
func (c *Collector) standIns(i *iface) (ends []farEnd) {
	for _, a := range i.addrs {
		other := otherEnd(a)
		if !other.IsValid() || len(ends) > 0 && ends[0].routerID.Is4() != other.Is4() {
			continue
		}
		ends = append(ends, farEnd{routerID: other, via: viaAddress, Ends: c.ends(i, []netip.Addr{other})})
	}
	return ends
}

// ends picks a link's addresses in each family: best the pair that shares a
// subnet with an address of the neighbour, then a point-to-point pair, then our
// own address alone.
func (c *Collector) ends(i *iface, theirs []netip.Addr) linkstate.Ends {
	e := linkstate.Ends{LocalID: uint32(i.Index)}
	var best [2]int
	for _, a := range i.addrs {
		// A host address, or a loopback's lent to a peer route, is the mark of an
		// unnumbered interface: parallel links would all have the same one.
		if !a.Local.IsGlobalUnicast() || a.Subnet.IsSingleIP() && (!a.Peer.IsValid() || c.borrowed(a.Local)) {
			continue
		}
		rank, remote := 1, otherEnd(a)
		if remote.IsValid() {
			rank = 2
		}
		for _, addr := range theirs {
			if rank < 3 && addr != a.Local && a.Subnet.Contains(addr) {
				rank, remote = 3, addr
			}
		}
		if f := family(a.Local); rank > best[f] {
			best[f], e.Local[f], e.Remote[f] = rank, a.Local, remote
		}
	}
	return e
}

func family(addr netip.Addr) int {
	if addr.Is4() {
		return 0
	}
	return 1
}

// otherEnd returns the peer address, or the other one of a /30, /31, /126 or /127.
func otherEnd(a netif.Addr) netip.Addr {
	switch {
	case !a.Local.IsGlobalUnicast():
		return netip.Addr{}
	case a.Peer.IsValid():
		return a.Peer
	}
	b := a.Local.AsSlice()
	last := &b[len(b)-1]
	switch hostBits := a.Local.BitLen() - a.Subnet.Bits(); {
	case hostBits == 1:
		*last ^= 1
	case hostBits == 2 && (*last&3 == 1 || *last&3 == 2):
		*last ^= 3
	default:
		return netip.Addr{}
	}
	other, _ := netip.AddrFromSlice(b)
	return other
}
