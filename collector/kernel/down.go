package kernel

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/collector"
)

// An interface that is down gives its addresses as Snapshot.Down. The kernel takes the IPv6 addresses
// from one that is shut down, and all from one that is deleted, so those of its links are remembered.

// maxLostAddresses bounds what is remembered of deleted interfaces. The oldest is forgotten first.
const maxLostAddresses = 256

// linkAddress is the near end of a link that was reported.
type linkAddress struct {
	addr netip.Addr
	// names are those by which a filter chooses its interface.
	names []string
}

// addressMemory holds the addresses that the kernel may no longer list.
type addressMemory struct {
	// linked holds, by interface index, the addresses of the links that it had when it was last up.
	linked map[int][]linkAddress
	// holders lists the interfaces that have each address in linked.
	holders indexSets[netip.Addr]
	// lost holds those of deleted interfaces, oldest first. The first announced of them are with the sink.
	lost      []linkAddress
	announced int
}

// forget takes note that an interface has been deleted.
func (m *addressMemory) forget(index int) {
	for _, gone := range m.linked[index] {
		if !slices.ContainsFunc(m.lost, func(known linkAddress) bool { return known.addr == gone.addr }) {
			m.lost = append(m.lost, gone)
		}
	}
	m.clear(index)
}

func (m *addressMemory) clear(index int) {
	for _, former := range m.linked[index] {
		m.holders.remove(former.addr, index)
	}
	delete(m.linked, index)
}

// reassign marks as dirty the other interfaces for which an address is remembered, once one has it.
func (m *addressMemory) reassign(addr netip.Addr, owner int, dirty map[int]bool) {
	for index := range m.holders[addr] {
		if index != owner {
			dirty[index] = true
		}
	}
}

// remember records the addresses of an interface's links.
func (m *addressMemory) remember(index int, d description) {
	m.clear(index)
	for _, end := range d.farEnds {
		for _, addr := range end.Local {
			if addr.IsGlobalUnicast() {
				m.linked[index] = append(m.linked[index], linkAddress{addr: addr, names: d.names})
				m.holders.add(addr, index)
			}
		}
	}
}

// downAddrs returns an interface's addresses if it is down or held down, and otherwise remembers them.
func (t *table) downAddrs(i *iface, d description) []netip.Addr {
	isDown := d.state == stateDown || d.state == stateDamped
	if !isDown || !i.canHaveLinks() {
		t.memory.remember(i.Index, d)
		return nil
	}

	var addrs []netip.Addr
	for _, addr := range i.addrs {
		addrs = append(addrs, addr.Local)
	}
	for _, former := range t.memory.linked[i.Index] {
		addrs = append(addrs, former.addr)
	}

	// An address that another interface has as well does not tell which of them a link leaves by.
	addrs = slices.DeleteFunc(addrs, func(addr netip.Addr) bool {
		owners := t.owners[addr]
		hasOtherOwner := len(owners) > 1 || len(owners) == 1 && !owners[i.Index]
		return hasOtherOwner || !addr.IsGlobalUnicast()
	})
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs)
}

// lostSnapshots returns the changes to the addresses of deleted interfaces. Each is a scope of its
// own, which ends when the address is on an interface again.
func (t *table) lostSnapshots() []collector.Snapshot {
	var snapshots []collector.Snapshot
	m := &t.memory
	excess := len(m.lost) - maxLostAddresses

	kept := m.lost[:0]
	for n, lost := range m.lost {
		isOver := n < excess || len(t.owners[lost.addr]) > 0
		if isOver {
			snapshots = append(snapshots, collector.Snapshot{Scope: lost.scope()})
			continue
		}

		kept = append(kept, lost)
		if n >= m.announced {
			down := []netip.Addr{lost.addr}
			snapshots = append(snapshots, collector.Snapshot{Scope: lost.scope(), Interface: lost.names, Down: down})
		}
	}

	m.lost = kept
	m.announced = len(kept)
	return snapshots
}

func (a linkAddress) scope() string { return "lost address " + a.addr.String() }
