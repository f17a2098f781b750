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

// table mirrors the kernel's interfaces and tracks which need a new snapshot.
type table struct {
	ifaces map[int]*iface
	// attached lists, for an interface, its members and the VLANs that run on it.
	attached map[int]map[int]bool
	// owners lists the interfaces that have each address.
	owners    map[netip.Addr]map[int]bool
	dirty     map[int]bool
	nodeDirty bool
}

type iface struct {
	netif.Link
	// addrs is sorted, so that every run makes the same choices among them.
	addrs     []netif.Addr
	speed     linkstate.Bandwidth
	neighbors []neighbor
	announcer announcer
	meter     meter
	damper    damper
	// timer makes the interface dirty when the next of those is due.
	timer *time.Timer
	// logged is the summary last written to the log.
	logged string
}

func (i *iface) isLoopback() bool { return i.Type == netif.Loopback || i.Type == netif.Dummy }

func (i *iface) isBond() bool { return i.Type == netif.Bond || i.Type == netif.Mirror }

func (i *iface) stopTimer() {
	if i.timer != nil {
		i.timer.Stop()
	}
}

func newTable() table {
	return table{ifaces: map[int]*iface{}, attached: map[int]map[int]bool{}, owners: map[netip.Addr]map[int]bool{}, dirty: map[int]bool{}}
}

// setMember puts an interface into one of a map's sets, or takes it out.
func setMember[K comparable](sets map[K]map[int]bool, key K, index int, member bool) {
	switch {
	case key == *new(K):
	case member && sets[key] == nil:
		sets[key] = map[int]bool{index: true}
	case member:
		sets[key][index] = true
	default:
		if delete(sets[key], index); len(sets[key]) == 0 {
			delete(sets, key)
		}
	}
}

func (t *table) setLink(link netif.Link) *iface {
	i := t.ifaces[link.Index]
	if i == nil {
		i = new(iface)
		t.ifaces[link.Index] = i
	} else {
		t.detach(i)
	}
	i.Link = link
	setMember(t.attached, i.Master, i.Index, true)
	setMember(t.attached, i.Parent, i.Index, true)
	t.touch(i)
	return i
}

func (t *table) detach(i *iface) {
	t.touch(i)
	setMember(t.attached, i.Master, i.Index, false)
	setMember(t.attached, i.Parent, i.Index, false)
}

func (t *table) remove(index int) {
	if i := t.ifaces[index]; i != nil {
		i.stopTimer()
		t.clearAddrs(i)
		t.detach(i)
		delete(t.ifaces, index)
	}
}

func (t *table) clearAddrs(i *iface) {
	for _, addr := range slices.Backward(slices.Clone(i.addrs)) {
		t.setAddr(addr, false)
	}
}

func (t *table) setAddr(addr netif.Addr, present bool) {
	i := t.ifaces[addr.Index]
	if i == nil {
		return
	}
	at, found := slices.BinarySearchFunc(i.addrs, addr, func(a, b netif.Addr) int {
		return cmp.Or(a.Local.Compare(b.Local), a.Subnet.Compare(b.Subnet))
	})
	if found {
		i.addrs = slices.Delete(i.addrs, at, at+1)
	}
	if present && !addr.Tentative && !addr.Local.IsLoopback() && !addr.Local.IsMulticast() {
		i.addrs = slices.Insert(i.addrs, at, addr)
	}
	t.touch(i)
	owns := slices.ContainsFunc(i.addrs, func(a netif.Addr) bool { return a.Local == addr.Local })
	if setMember(t.owners, addr.Local, i.Index, owns); len(t.owners[addr.Local]) <= 2 {
		for index := range t.owners[addr.Local] { // The address began or ceased to be borrowed.
			t.dirty[index] = true
		}
	}
}

// borrowed says whether more than one interface has an address.
func (t *table) borrowed(addr netip.Addr) bool { return len(t.owners[addr]) > 1 }

// touch marks an interface, its members, and those whose bandwidth follows from its own.
func (t *table) touch(i *iface) {
	t.touchUpwards(i, maxNesting)
	for index := range t.attached[i.Index] {
		t.dirty[index] = true
	}
}

func (t *table) touchUpwards(i *iface, depth int) {
	t.dirty[i.Index], t.nodeDirty = true, t.nodeDirty || i.isLoopback()
	if depth == 0 {
		return
	}
	if master := t.aggregate(i); master != nil {
		t.touchUpwards(master, depth-1)
	}
	for index := range t.attached[i.Index] {
		if vlan := t.ifaces[index]; vlan.Parent == i.Index {
			t.touchUpwards(vlan, depth-1)
		}
	}
}

func (t *table) touchAll() {
	t.nodeDirty = true
	for index := range t.ifaces {
		t.dirty[index] = true
	}
}

// aggregate returns the bond or bridge that speaks for a member, if any. A VRF
// is a master too, but its members stay links of their own.
func (t *table) aggregate(i *iface) *iface {
	if master := t.ifaces[i.Master]; master != nil && master.Type != netif.VRF {
		return master
	}
	return nil
}
