package fib

import (
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// lookups are the labels and addresses that the LSPs start with.
type lookups struct {
	answers map[Key]*answer
	// addresses holds those among the keys of answers, in order.
	addresses []netip.Addr
	// stale are the keys that must be looked up again.
	stale map[Key]bool
}

func newLookups() lookups { return lookups{answers: map[Key]*answer{}, stale: map[Key]bool{}} }

// answer is the result of a lookup, and what it rests on.
type answer struct {
	Match
	err error
	// links are those of all the route's next hops, dead ones included.
	links []int
	// nexthopIDs are the nexthop objects that the route uses, groups and their members.
	nexthopIDs []uint32
}

func (a *answer) equal(other *answer) bool {
	samePrefixes := a.Prefix == other.Prefix && a.Steered == other.Steered
	return samePrefixes && a.Equal(other.Route) && fmt.Sprint(a.err) == fmt.Sprint(other.err)
}

func (k *kernel) Lookup(key Key) (Match, error) {
	k.mu.Lock()
	defer k.mu.Unlock()

	switch {
	case k.answers[key] == nil:
		k.widenFilter()
		if !key.IsLabel() {
			k.addresses = slices.Insert(k.addresses, k.addressIndex(key.Prefix.Addr()), key.Prefix.Addr())
		}
		k.answers[key] = k.lookUp(key)
	case k.stale[key]:
		k.renew(key)
	}
	return k.answers[key].Match, k.answers[key].err
}

func (k *kernel) Forget(key Key) {
	k.mu.Lock()
	defer k.mu.Unlock()

	if k.answers[key] == nil {
		return
	}
	delete(k.answers, key)
	delete(k.stale, key)
	if !key.IsLabel() {
		at := k.addressIndex(key.Prefix.Addr())
		k.addresses = slices.Delete(k.addresses, at, at+1)
	}
	k.forgetHostRoute(key)
	k.scheduleNarrowing()
}

// addressIndex returns where an address is, or would be, in addresses.
func (k *kernel) addressIndex(addr netip.Addr) int {
	at, _ := slices.BinarySearchFunc(k.addresses, addr, netip.Addr.Compare)
	return at
}

// invalidateWithin marks the lookups of the addresses in a prefix as stale, and says whether there are any.
func (k *kernel) invalidateWithin(prefix netip.Prefix) bool {
	found := false
	for _, addr := range k.addresses[k.addressIndex(prefix.Addr()):] {
		if !prefix.Contains(addr) {
			break
		}
		k.stale[hostKey(addr)] = true
		found = true
	}
	return found
}

// invalidate marks the lookups that an event concerns as stale, and says whether there are any.
func (k *kernel) invalidate(concerns func(Key, *answer) bool) bool {
	found := false
	for key, a := range k.answers {
		if concerns(key, a) {
			k.stale[key] = true
			found = true
		}
	}
	return found
}

// renew asks the kernel again for a stale answer, and notes for Changes whether it differs.
func (k *kernel) renew(key Key) {
	k.settle()
	renewed := k.lookUp(key)

	if !renewed.equal(k.answers[key]) {
		k.changedLookups[key] = true
	}
	k.answers[key] = renewed
	delete(k.stale, key)
}

// lookUp looks a key up in the kernel.
func (k *kernel) lookUp(key Key) *answer {
	a := new(answer)
	e, err := k.get(key)

	if !key.IsLabel() {
		if err == nil && k.owns(e) {
			a.Steered = e.Prefix
			e, err = k.beneath(key, e.Prefix)
		} else if err == nil {
			k.setHostRoute(key, e)
		}

		// zebra has a host route that it does not show, unless it has shown it again.
		isHostRoute := err == nil && e.Key == key
		if d := k.displaced[key.Prefix]; d != nil && !d.dormant && !isHostRoute {
			e = d.entry
			err = nil
		}
	}
	if err != nil {
		a.err = fmt.Errorf("the kernel has no route for %v", key)
		return a
	}

	var members []member
	members, a.nexthopIDs = k.membersOf(e)
	var live []member
	for _, m := range members {
		a.links = append(a.links, m.Link)
		if m.forwards() && k.isLinkUp(m.Link) {
			live = append(live, m)
		}
	}

	a.Prefix = e.Prefix
	a.Route = routeOver(live)
	switch {
	case e.kind != unix.RTN_UNICAST || len(members) == 0:
		a.err = fmt.Errorf("the kernel has %w for %v", ErrUnusable, key)
	case len(live) == 0:
		a.err = fmt.Errorf("the kernel has %w for %v: its link is down", ErrUnusable, key)
	}
	return a
}
