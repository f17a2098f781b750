package protect

import (
	"bytes"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

const (
	// lookupLife is how long the kernel's answers are used, and lookupRetry how long while a next hop is unresolved.
	lookupLife  = time.Second
	lookupRetry = 100 * time.Millisecond
	// maxRouteLookups bounds the addresses that are looked up in one lookupLife.
	maxRouteLookups = 2 * MaxPaths
)

// lookups is what a sender has lately asked the kernel.
type lookups struct {
	since time.Time
	// neighbors has the kernel's entries by link. It is nil until it is needed.
	neighbors map[int][]netlink.Neigh
	routes    map[netip.Addr]routeLookup
	noARP     map[int]bool
	// nextHops has the link-layer addresses that were asked for, and earlierHops those of the life before.
	nextHops, earlierHops map[fib.Neighbor]net.HardwareAddr
	unresolved            bool
}

// routeLookup is the kernel's route for an address.
type routeLookup struct {
	source   netip.Addr
	isLocal  bool
	isOwnSID bool
}

func (l *lookups) expire() {
	age := time.Since(l.since)
	if age < lookupRetry || age < lookupLife && !l.unresolved {
		return
	}

	*l = lookups{
		since:       time.Now(),
		routes:      map[netip.Addr]routeLookup{},
		noARP:       map[int]bool{},
		nextHops:    map[fib.Neighbor]net.HardwareAddr{},
		earlierHops: l.nextHops,
	}
}

// routeTo returns the zero routeLookup if there is no route.
func (l *lookups) routeTo(address netip.Addr) routeLookup {
	l.expire()
	found, known := l.routes[address]
	if known || len(l.routes) >= maxRouteLookups {
		return found
	}

	if routes, err := netlink.RouteGet(address.AsSlice()); err == nil && len(routes) > 0 {
		found.source, _ = netip.AddrFromSlice(routes[0].Src)
		found.isLocal = routes[0].Type == unix.RTN_LOCAL
		_, found.isOwnSID = routes[0].Encap.(*netlink.SEG6LocalEncap)
	}
	l.routes[address] = found
	return found
}

func (l *lookups) neighborsOn(link int) []netlink.Neigh {
	if l.neighbors == nil {
		l.neighbors = map[int][]netlink.Neigh{}
		entries, _ := netlink.NeighList(0, netlink.FAMILY_ALL) // What is missed is asked for again.
		for _, entry := range entries {
			l.neighbors[entry.LinkIndex] = append(l.neighbors[entry.LinkIndex], entry)
		}
	}
	return l.neighbors[link]
}

// needsNoAddress says that a link resolves no neighbours, as is so of tunnels.
func (l *lookups) needsNoAddress(index int) bool {
	noARP, known := l.noARP[index]
	if !known {
		link, err := netlink.LinkByIndex(index)
		noARP = err == nil && link.Attrs().RawFlags&(unix.IFF_NOARP|unix.IFF_POINTOPOINT) != 0
		l.noARP[index] = noARP
	}
	return noARP
}

// linkAddress returns a next hop's link-layer address. The last one serves while a flushed entry is resolved again.
func (l *lookups) linkAddress(n fib.Neighbor) (address net.HardwareAddr, resolved bool) {
	l.expire()
	address, known := l.nextHops[n]
	if !known {
		address = l.resolve(n)
		if len(address) == 0 {
			address = l.earlierHops[n]
		}
		l.nextHops[n] = address
	}

	if len(address) == 0 && !l.needsNoAddress(n.Link) {
		l.unresolved = true
		return nil, false
	}
	return address, true
}

// resolve reads a neighbour's entry, and uses it as a routed packet would, so that the kernel keeps it fresh.
func (l *lookups) resolve(n fib.Neighbor) net.HardwareAddr {
	var found netlink.Neigh
	for _, entry := range l.neighborsOn(n.Link) {
		if entry.IP.Equal(n.Addr.AsSlice()) {
			found = entry
		}
	}

	// NTF_USE would take a static entry, or another program's, away.
	isIdle := found.State == netlink.NUD_NONE || found.State&(netlink.NUD_STALE|netlink.NUD_FAILED) != 0
	if isIdle && found.Flags&netlink.NTF_EXT_LEARNED == 0 && !l.needsNoAddress(n.Link) {
		// It fails if the link has just gone, and then so will the path.
		_ = netlink.NeighSet(&netlink.Neigh{LinkIndex: n.Link, IP: n.Addr.AsSlice(), Flags: netlink.NTF_USE})
	}
	return found.HardwareAddr
}

// soleNeighbor returns the link-layer address of the other end, if a link has just one.
func (l *lookups) soleNeighbor(link int) (address net.HardwareAddr, found bool) {
	l.expire()
	if l.needsNoAddress(link) {
		return nil, true
	}

	for _, entry := range l.neighborsOn(link) {
		isGroup := entry.State&netlink.NUD_NOARP != 0
		if isGroup || len(entry.HardwareAddr) == 0 {
			continue
		}
		if address != nil && !bytes.Equal(address, entry.HardwareAddr) {
			return nil, false
		}
		address = entry.HardwareAddr
	}
	return address, address != nil
}
