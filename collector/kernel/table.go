package kernel

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxNesting bounds walks through stacked interfaces, as the kernel does.
const maxNesting = 8

// table mirrors the kernel's interfaces, by index, and tracks which need a new snapshot.
type table struct {
	ifaces map[int]*iface
	// attached lists, for an interface, its members and the devices that are stacked on it.
	attached indexSets[int]
	// owners lists the interfaces that have each address.
	owners indexSets[netip.Addr]
	// dirty holds the interfaces that have changed or gone since the last snapshot.
	dirty     map[int]bool
	nodeDirty bool
	// otherFamilyID is the second router ID in the last snapshot, if there is one.
	otherFamilyID netip.Addr
	// lastRound numbers the latest snapshot that had a new address.
	lastRound uint64
	// failed is what OnFailed was last told of each interface, unless that was nothing.
	failed map[int][]netip.Prefix
	// memory holds the addresses that went with their interface.
	memory addressMemory
}

// iface is one interface: what the kernel says, and what we have learned on it.
type iface struct {
	netif.Link
	// addrs is sorted, IPv4 first, so that every run makes the same choices among them.
	addrs []netif.Addr
	// arrivals gives the round in which each address came (addresses.go).
	arrivals map[netip.Addr]uint64
	// speed is the driver's, or 0.
	speed linkstate.Bandwidth
	// neighbors is sorted by compareSender.
	neighbors []neighbor
	// neighborsRestored says that the state file knew the interface's neighbours.
	neighborsRestored bool
	// twin is the last neighbour that had our router ID.
	twin      neighbor
	announcer announcer
	meter     meter
	damper    damper
	// probed has the links that are probed, by the neighbour's address.
	probed map[netip.Addr]probedLink
	// timer makes the interface dirty when a neighbour expires, a frame is due or a
	// hold-down ends.
	timer *time.Timer
	// logged is what the log last knew of it.
	logged summary
	// farNames holds the router IDs and names of the neighbours when logged was set, for events.
	farNames []string
	// appeared is when it was first seen, or zero if that was before the first snapshot.
	appeared time.Time
}

func (i *iface) name() string { return i.Names[0] }

func (i *iface) isLoopback() bool { return i.Type == netif.Loopback || i.Type == netif.Dummy }

func (i *iface) isBond() bool { return i.Type == netif.Bond || i.Type == netif.Mirror }

func (i *iface) isAggregate() bool { return i.isBond() || i.Type == netif.Bridge }

// canHaveLinks is false for a loopback, and for a VRF device, which is its VRF's loopback.
// It is false for a VRRP device too, whose neighbours are those of its parent.
func (i *iface) canHaveLinks() bool { return !i.isLoopback() && i.Type != netif.VRF && !i.isVRRP() }

func (i *iface) carriesTraffic() bool { return i.Up && i.canHaveLinks() }

func (i *iface) stopTimer() {
	if i.timer != nil {
		i.timer.Stop()
	}
}

// indexSets holds a set of interface indexes for each key. It keeps no empty set.
type indexSets[K comparable] map[K]map[int]bool

func (s indexSets[K]) add(key K, index int) {
	if s[key] == nil {
		s[key] = map[int]bool{}
	}
	s[key][index] = true
}

func (s indexSets[K]) remove(key K, index int) {
	delete(s[key], index)
	if len(s[key]) == 0 {
		delete(s, key)
	}
}

func newTable() table {
	return table{
		ifaces:   map[int]*iface{},
		attached: indexSets[int]{},
		owners:   indexSets[netip.Addr]{},
		dirty:    map[int]bool{},
		failed:   map[int][]netip.Prefix{},
		memory:   addressMemory{linked: map[int][]linkAddress{}, holders: indexSets[netip.Addr]{}},
	}
}

// setLink adds or updates an interface. It may have moved to another bond or bridge,
// so both the old and the new one turn dirty.
func (t *table) setLink(link netif.Link) *iface {
	i := t.ifaces[link.Index]
	if i == nil {
		i = new(iface)
		t.ifaces[link.Index] = i
	} else {
		t.detach(i)
	}

	i.Link = link
	t.attach(i)
	return i
}

func (t *table) removeLink(index int) {
	i := t.ifaces[index]
	if i == nil {
		return
	}

	i.stopTimer()
	t.clearAddrs(i)
	t.detach(i)
	delete(t.ifaces, index)
}

func (t *table) attach(i *iface) {
	if i.Master != 0 {
		t.attached.add(i.Master, i.Index)
	}
	if i.Parent != 0 {
		t.attached.add(i.Parent, i.Index)
	}
	t.markDirty(i)
}

func (t *table) detach(i *iface) {
	t.markDirty(i)
	t.attached.remove(i.Master, i.Index)
	t.attached.remove(i.Parent, i.Index)
}

func (t *table) clearAddrs(i *iface) {
	// Removing from the end moves nothing.
	for _, addr := range slices.Backward(slices.Clone(i.addrs)) {
		t.setAddr(addr, false)
	}
}

func compareAddrs(a, b netif.Addr) int {
	return cmp.Or(a.Local.Compare(b.Local), a.Subnet.Compare(b.Subnet))
}

// setAddr adds, updates or removes an address. One that no other router could use
// counts as absent.
func (t *table) setAddr(addr netif.Addr, present bool) {
	i := t.ifaces[addr.Index]
	if i == nil {
		return
	}

	at, found := slices.BinarySearchFunc(i.addrs, addr, compareAddrs)
	if found {
		i.addrs = slices.Delete(i.addrs, at, at+1)
	}
	usable := !addr.Tentative && !addr.Local.IsLoopback() && !addr.Local.IsMulticast()
	if present && usable {
		i.addrs = slices.Insert(i.addrs, at, addr)
	}

	t.markDirty(i)
	t.updateOwners(i, addr.Local)
}

// updateOwners records whether an interface has an address, under any mask.
func (t *table) updateOwners(i *iface, local netip.Addr) {
	if slices.ContainsFunc(i.addrs, func(a netif.Addr) bool { return a.Local == local }) {
		t.owners.add(local, i.Index)
		t.memory.reassign(local, i.Index, t.dirty)
	} else {
		t.owners.remove(local, i.Index)
	}

	// Between one owner and two, isShared changes for the other owner as well. With
	// more it does not, so a loopback lent to many interfaces costs nothing here.
	if owners := t.owners[local]; len(owners) <= 2 {
		for index := range owners {
			t.dirty[index] = true
		}
	}
}

// isShared says whether more than one interface has an address.
func (t *table) isShared(addr netip.Addr) bool { return len(t.owners[addr]) > 1 }

// markDirty marks an interface, its members, and all that is stacked on it.
func (t *table) markDirty(i *iface) {
	t.markStackDirty(i, maxNesting)
	for index := range t.attached[i.Index] {
		t.dirty[index] = true
	}
}

// markStackDirty marks an interface and those whose bandwidth follows from its own:
// its bond or bridge, and the devices that are stacked on it.
func (t *table) markStackDirty(i *iface, depth int) {
	t.dirty[i.Index] = true
	if i.isLoopback() {
		t.nodeDirty = true // The node's second router ID comes from a loopback.
	}
	if depth == 0 {
		return
	}

	if aggregate := t.aggregateOf(i); aggregate != nil {
		t.markStackDirty(aggregate, depth-1)
	}
	for index := range t.attached[i.Index] {
		if upper := t.ifaces[index]; upper.Parent == i.Index {
			t.markStackDirty(upper, depth-1)
		}
	}
}

func (t *table) markAllDirty() {
	t.nodeDirty = true
	for index := range t.ifaces {
		t.dirty[index] = true
	}
}

// aggregateOf returns the bond or bridge that is reported in a member's place, if any.
// A VRF is a master too, but its members stay links of their own.
func (t *table) aggregateOf(i *iface) *iface {
	if master := t.ifaces[i.Master]; master != nil && master.Type != netif.VRF {
		return master
	}
	return nil
}
