package fib

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// kernel is the Table of this network namespace.
type kernel struct {
	Owner
	events *eventSocket

	mu     sync.Mutex
	socket *requestSocket
	closed bool
	claims
	lookups
	hidden
	links
	rules
	pending
}

// Open returns the kernel's table.
func Open(owner Owner) (Table, error) {
	socket, err := openRequestSocket()
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	events, err := subscribe()
	if err != nil {
		socket.close()
		return nil, fmt.Errorf("subscribe to netlink: %w", err)
	}

	k := &kernel{
		Owner:   owner,
		events:  events,
		socket:  socket,
		claims:  newClaims(),
		lookups: newLookups(),
		hidden:  newHidden(),
		links:   newLinks(),
		rules:   rules{routesByLength: map[netip.Prefix]int{}},
		pending: newPending(),
	}
	k.narrowFilter()
	return k, nil
}

func (k *kernel) Close() {
	k.locked(func() {
		k.closed = true
		k.events.close()
		k.socket.close()
	})
}

// locked calls f with the lock, unless the table is closed.
func (k *kernel) locked(f func()) {
	k.mu.Lock()
	defer k.mu.Unlock()

	if !k.closed {
		f()
	}
}

// write adds or deletes a route or a rule, whose headers have one layout.
func (k *kernel) write(typ, flags int, header unix.RtMsg, attrs []*nl.RtAttr) error {
	return k.request(typ, flags|unix.NLM_F_ACK, &nl.RtMsg{RtMsg: header}, attrs, func([]byte) {})
}

// dump passes the routes or rules of the header's family to each.
func (k *kernel) dump(typ int, header unix.RtMsg, attrs []*nl.RtAttr, each func([]byte)) error {
	err := k.request(typ, unix.NLM_F_DUMP, &nl.RtMsg{RtMsg: header}, attrs, func(data []byte) {
		// A kernel that lacks the family lists all the others instead.
		if len(data) >= unix.SizeofRtMsg && data[0] == header.Family {
			each(data)
		}
	})

	// ENOENT is for a table that has never had a route.
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.ENOENT) {
		return nil
	}
	return err
}

// get returns the route that the kernel uses for a label or an address, with all its next hops.
func (k *kernel) get(key Key, attrs ...*nl.RtAttr) (entry, error) {
	header, destination := encodeDestination(key)
	header.Flags = unix.RTM_F_FIB_MATCH
	if header.Family == unix.AF_INET { // Else every route is said to be in main.
		header.Flags |= unix.RTM_F_LOOKUP_TABLE
	}

	var e entry
	found := false
	err := k.request(unix.RTM_GETROUTE, 0, &nl.RtMsg{RtMsg: header}, append(attrs, destination), func(data []byte) {
		e, found = parseEntry(data)
	})
	if err == nil && !found {
		err = unix.ENETUNREACH
	}
	return e, err
}

// isDiscard says that get met a blackhole, unreachable or prohibit route.
func isDiscard(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EHOSTUNREACH) || errors.Is(err, unix.EACCES)
}

func (k *kernel) owns(e entry) bool {
	return e.protocol == k.Protocol && k.isInOurPlace(e)
}

// isInOurPlace says that a route is ours, or cannot stand beside ours for the same key.
func (k *kernel) isInOurPlace(e entry) bool {
	return e.IsLabel() || e.table == k.Table && e.metric == k.Metric
}

func hostKey(addr netip.Addr) Key { return Key{Prefix: netip.PrefixFrom(addr, addr.BitLen())} }
