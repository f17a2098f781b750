package kernel

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/netif"
)

// A link's key and label derive from its addresses, and a PCE takes a change of key as a
// failure. So an address that comes and goes, as VRRP's does, must never be chosen. Most can
// be recognised. For the rest, addresses are numbered by the round in which they came, and
// the earlier stays. Those of the first snapshot share round 0.

// maxAbsentArrivals bounds what an interface remembers of addresses that it has lost.
const maxAbsentArrivals = 64

// The virtual MAC addresses of VRRP, less their last octet.
var (
	vrrpMACv4 = []byte{0x00, 0x00, 0x5e, 0x00, 0x01}
	vrrpMACv6 = []byte{0x00, 0x00, 0x5e, 0x00, 0x02}
)

// isVRRP recognises the macvlan on which FRR or keepalived holds a virtual router's addresses.
func (i *iface) isVRRP() bool {
	return i.Type == netif.Stacked && (bytes.HasPrefix(i.MAC, vrrpMACv4) || bytes.HasPrefix(i.MAC, vrrpMACv6))
}

// primaryAddrs returns the addresses that may identify a link or the router: IPv4 first,
// then the earliest, then the lowest.
func (i *iface) primaryAddrs() []netif.Addr {
	var hasSubnet [families]bool
	preferred := map[netip.Prefix]bool{}
	for _, addr := range i.addrs {
		if addr.Local.IsGlobalUnicast() && !addr.Subnet.IsSingleIP() {
			hasSubnet[familyOf(addr.Local)] = true
		}
		if !addr.Deprecated {
			preferred[addr.Subnet] = true
		}
	}

	// keepalived adds a bare host address by default, and deprecates an IPv6 one.
	primary := slices.DeleteFunc(slices.Clone(i.addrs), func(addr netif.Addr) bool {
		isBareHost := addr.Subnet.IsSingleIP() && !addr.Peer.IsValid()
		besideSubnet := isBareHost && hasSubnet[familyOf(addr.Local)] && !i.isLoopback()
		return addr.Secondary || besideSubnet || (addr.Deprecated && preferred[addr.Subnet])
	})

	slices.SortStableFunc(primary, func(a, b netif.Addr) int {
		byFamily := cmp.Compare(familyOf(a.Local), familyOf(b.Local))
		return cmp.Or(byFamily, cmp.Compare(i.arrivals[a.Local], i.arrivals[b.Local]))
	})
	return primary
}

// noteArrivals numbers the new addresses of the dirty interfaces.
func (c *Collector) noteArrivals() {
	round := c.lastRound
	if c.published {
		round++
	}

	for index := range c.dirty {
		i := c.ifaces[index]
		if i == nil {
			continue
		}

		for _, addr := range i.addrs {
			if _, known := i.arrivals[addr.Local]; !known && addr.Local.IsGlobalUnicast() {
				i.setArrival(addr.Local, round)
				c.lastRound = round
				c.saveWithin(saveDelay)
			}
		}
		if len(i.arrivals) > len(i.addrs)+maxAbsentArrivals {
			maps.DeleteFunc(i.arrivals, func(addr netip.Addr, _ uint64) bool { return !c.owners[addr][index] })
		}
	}
}

func (i *iface) setArrival(addr netip.Addr, round uint64) {
	if i.arrivals == nil {
		i.arrivals = map[netip.Addr]uint64{}
	}
	i.arrivals[addr] = round
}

// forgetArrival follows the removal of an address. Linux removes IPv6 addresses from a link
// that is set down. Those keep their round, so that the link returns under the same key.
func (c *Collector) forgetArrival(addr netif.Addr) {
	if i := c.ifaces[addr.Index]; i != nil && i.Up && !c.owners[addr.Local][i.Index] {
		delete(i.arrivals, addr.Local)
	}
}

func (i *iface) arrivalsToSave() []savedArrival {
	var saved []savedArrival
	for addr, round := range i.arrivals {
		saved = append(saved, savedArrival{Index: i.Index, Addr: addr, Round: round})
	}
	return saved
}

// restoreArrivals takes over an earlier run's order. Addresses that came since go after it.
func (c *Collector) restoreArrivals(saved []savedArrival) {
	for _, s := range saved {
		if i := c.ifaces[s.Index]; i != nil {
			i.setArrival(s.Addr, s.Round)
			c.lastRound = max(c.lastRound, s.Round+1)
		}
	}
}

// keepOrder returns a neighbour's addresses with those that it had before in front, as they were.
func keepOrder(before, now []netip.Addr) []netip.Addr {
	isGone := func(addr netip.Addr) bool { return !slices.Contains(now, addr) }
	ordered := slices.DeleteFunc(slices.Clone(before), isGone)
	for _, addr := range now {
		if !slices.Contains(ordered, addr) {
			ordered = append(ordered, addr)
		}
	}
	return ordered
}
