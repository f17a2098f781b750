package fib

import (
	"errors"
	"maps"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// zebraGrace is how long zebra is given to put its route back after ours has gone.
const zebraGrace = 2 * time.Second

// hidden is what we know of the host routes that ours hide from a lookup, which the kernel has no
// way to ask for. Other lengths need no record: a label goes only to a connected address or along
// a host route, and an SRv6 LSP only by a route that ours do not hide.
type hidden struct {
	// hostRoutes has the best host route in main for addresses that we claim or look up, kept up by
	// events. Its value is nil where there is none, and an address that is missing is unknown.
	hostRoutes map[netip.Prefix]*entry
	// displaced has zebra's host routes for the addresses that we steer in main. zebra takes those
	// out of the kernel, so each stands for as long as ours does and its links are up.
	displaced map[netip.Prefix]*displacedRoute
}

func newHidden() hidden {
	return hidden{hostRoutes: map[netip.Prefix]*entry{}, displaced: map[netip.Prefix]*displacedRoute{}}
}

type displacedRoute struct {
	entry
	// expiry starts when our route goes. After it the record is dormant, as zebra shows what it has.
	// It is kept, since our route may be back before zebra's, which then never appears.
	expiry  *time.Timer
	dormant bool
}

// isZebras says whether a route's protocol is one of those that FRR and Quagga install with.
func isZebras(e entry) bool {
	const lastFRR = 198
	return e.protocol == unix.RTPROT_ZEBRA || e.protocol >= unix.RTPROT_BGP && e.protocol <= lastFRR
}

// beneath returns the route that an address would take without ours, which matched with the steered prefix.
func (k *kernel) beneath(key Key, steered netip.Prefix) (entry, error) {
	if k.RulePriority != 0 {
		if e, err := k.get(key, numberAttr(unix.RTA_MARK, bypassMark)); err != nil || !k.owns(e) {
			return e, err
		}
	}

	// In main, a host route would have won over a shorter one of ours.
	mayHideHostRoute := !k.inMain() || steered.IsSingleIP()
	subnet, isConnected := k.connected(key.Prefix.Addr())
	_, isKnown := k.hostRoutes[key.Prefix]
	if mayHideHostRoute && !isKnown && !isConnected && k.displaced[key.Prefix] == nil {
		k.scanHostRoutes(family(key.Prefix.Addr()))
	}

	switch hostRoute := k.hostRoutes[key.Prefix]; {
	case mayHideHostRoute && hostRoute != nil:
		return *hostRoute, nil
	case isConnected:
		return subnet, nil
	}
	return k.around(steered)
}

// around returns another program's route that covers a prefix of ours, as seen from the addresses beside it.
func (k *kernel) around(steered netip.Prefix) (entry, error) {
	for bits := steered.Bits() - 1; bits >= 0; bits-- {
		e, err := k.covering(netip.PrefixFrom(steered.Addr(), bits).Masked())
		switch {
		case errors.Is(err, errNotFound):
		case err != nil || !k.owns(e):
			return e, err
		default:
			bits = e.Prefix.Bits()
		}
	}
	return entry{}, errNotFound
}

// scanHostRoutes reads main once, and keeps the host routes of the addresses that we follow. It is
// the last resort, for an address that we did not see before a route of ours hid it.
func (k *kernel) scanHostRoutes(of uint8) {
	found := map[netip.Prefix]*entry{}
	want := func(key Key) {
		if key.Prefix.IsSingleIP() && family(key.Prefix.Addr()) == of {
			found[key.Prefix] = nil
		}
	}
	for key := range k.claimed {
		want(key)
	}
	for _, addr := range k.addresses {
		want(hostKey(addr))
	}

	filter := []*nl.RtAttr{numberAttr(unix.RTA_TABLE, unix.RT_TABLE_MAIN)}
	_ = k.dump(unix.RTM_GETROUTE, unix.RtMsg{Family: of}, filter, func(data []byte) {
		key, _ := parseKey(data)
		best, wanted := found[key.Prefix]
		if !wanted {
			return
		}
		e, _ := parseEntry(data)
		if !k.owns(e) && (best == nil || e.metric < best.metric) {
			found[key.Prefix] = &e
		}
	})

	maps.Copy(k.hostRoutes, found)
	k.scheduleNarrowing()
}

// noteHostRoute records what our route for a key is about to hide.
func (k *kernel) noteHostRoute(key Key) {
	if !key.Prefix.IsSingleIP() {
		return
	}

	switch e, err := k.get(key); {
	case err != nil:
		k.hostRoutes[key.Prefix] = nil
	case !k.owns(e):
		k.setHostRoute(key, e)
	}
}

// setHostRoute records the other program's route that an address takes, if it is a host route.
func (k *kernel) setHostRoute(key Key, e entry) {
	if e.Key != key || e.table != unix.RT_TABLE_MAIN {
		k.hostRoutes[key.Prefix] = nil
		return
	}

	// zebra deletes its nexthop objects after its route, so they are read while they exist.
	e.members, _ = k.membersOf(e)
	k.hostRoutes[key.Prefix] = &e
	if k.claimed[key] != absent {
		k.reviewDisplaced(key.Prefix)
	}
}

// hostRouteEvent keeps hostRoutes up to date with another program's route.
func (k *kernel) hostRouteEvent(e entry, deleted bool) {
	best, followed := k.hostRoutes[e.Prefix]
	if !followed || e.table != unix.RT_TABLE_MAIN || best != nil && e.metric > best.metric {
		return
	}

	if deleted { // One with a worse metric may remain.
		delete(k.hostRoutes, e.Prefix)
	} else {
		k.setHostRoute(e.Key, e)
	}
}

// dropHostRoutes makes those unknown that may have vanished with no event.
func (k *kernel) dropHostRoutes(vanished func(*entry) bool) {
	maps.DeleteFunc(k.hostRoutes, func(_ netip.Prefix, e *entry) bool { return e != nil && vanished(e) })
}

// forgetHostRoute drops the records of an address that is neither claimed nor looked up.
func (k *kernel) forgetHostRoute(key Key) {
	if _, claimed := k.claimed[key]; claimed || k.answers[key] != nil {
		return
	}

	delete(k.hostRoutes, key.Prefix)
	if d := k.displaced[key.Prefix]; d != nil && d.dormant {
		delete(k.displaced, key.Prefix)
	}
}

// reviewDisplaced keeps zebra's route for a prefix while we have one, and for zebraGrace after.
func (k *kernel) reviewDisplaced(prefix netip.Prefix) {
	d := k.displaced[prefix]
	weSteer := k.inMain() && k.claimed[Key{Prefix: prefix}] != absent

	switch e := k.hostRoutes[prefix]; {
	case weSteer && e != nil && isZebras(*e):
		k.displace(prefix, e.members)
	case d == nil:
	case weSteer: // The new record is out of the old timer's reach.
		k.displace(prefix, d.members)
	case d.expiry == nil:
		d.expiry = time.AfterFunc(zebraGrace, func() { k.locked(func() { k.expireDisplaced(d) }) })
	}
}

func (k *kernel) displace(prefix netip.Prefix, members []member) {
	e := entry{Key: Key{Prefix: prefix}, kind: unix.RTN_UNICAST}
	for _, m := range members {
		m.dead = false // Its link alone can tell from here on.
		e.members = append(e.members, m)
	}
	k.displaced[prefix] = &displacedRoute{entry: e}
}

func (k *kernel) expireDisplaced(d *displacedRoute) {
	if k.displaced[d.Prefix] != d {
		return
	}

	d.dormant = true
	k.forgetHostRoute(d.Key)
	if k.invalidateWithin(d.Prefix) {
		k.notify()
	}
}

func (k *kernel) Displaced(prefix netip.Prefix) Route {
	k.mu.Lock()
	defer k.mu.Unlock()

	if d := k.displaced[prefix]; d != nil {
		return routeOver(d.members)
	}
	return Route{}
}

func (k *kernel) SetDisplaced(prefix netip.Prefix, r Route) {
	k.mu.Lock()
	defer k.mu.Unlock()

	var members []member
	for _, hop := range r.Hops() {
		members = append(members, member{Hop: hop, sids: r.SIDs})
	}
	k.displace(prefix, members)
	k.reviewDisplaced(prefix)
	k.invalidateWithin(prefix)
}
