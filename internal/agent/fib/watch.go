package fib

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// pending gathers what the next Changes returns.
type pending struct {
	// notify is Watch's callback.
	notify func()
	// unsettled says that there have been events since the last settle.
	unsettled bool
	// filterWide says that the socket filter passes all routes, and narrowingDue that a timer will renew it.
	filterWide, narrowingDue bool

	eventsLost     bool
	changedLinks   map[int]bool
	changedRoutes  map[Key]bool
	contested      map[netip.Prefix]bool
	changedLookups map[Key]bool
}

func newPending() pending {
	return pending{
		notify:         func() {},
		changedLinks:   map[int]bool{},
		changedRoutes:  map[Key]bool{},
		contested:      map[netip.Prefix]bool{},
		changedLookups: map[Key]bool{},
	}
}

func (k *kernel) Watch(ctx context.Context, changed func()) error {
	k.locked(func() { k.notify = changed })
	changed()

	disarm := context.AfterFunc(ctx, k.events.interrupt)
	defer disarm()

	for {
		messages, err := k.events.receive()
		switch {
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, errEventsLost):
			k.locked(k.distrustAll)
		case err != nil:
			return err
		}

		for _, message := range messages {
			k.locked(func() { k.handle(message) })
		}
	}
}

// distrustAll drops all that events have kept up to date.
func (k *kernel) distrustAll() {
	k.eventsLost = true
	k.unsettled = true
	k.rulesInSync = false
	k.links = newLinks()
	clear(k.hostRoutes)
	k.invalidate(func(Key, *answer) bool { return true })
	k.notify()
}

func (k *kernel) handle(message syscall.NetlinkMessage) {
	if message.Header.Pid == k.socket.port {
		return
	}

	concernsUs := false
	switch typ := message.Header.Type; typ {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		concernsUs = k.routeEvent(message.Data, typ == unix.RTM_DELROUTE)
	case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
		concernsUs = k.nexthopEvent(message.Data, typ == unix.RTM_DELNEXTHOP)
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		concernsUs = k.linkEvent(message.Data, typ == unix.RTM_DELLINK)
	case unix.RTM_DELADDR:
		concernsUs = k.addressDeleted(message.Data)
	case unix.RTM_NEWRULE, unix.RTM_DELRULE:
		concernsUs = k.ruleEvent(message.Data)
	}

	if concernsUs {
		k.unsettled = true
		k.notify()
	}
}

// routeEvent says whether another program's change to a route concerns a lookup or a claim.
func (k *kernel) routeEvent(data []byte, deleted bool) bool {
	e, ok := parseEntry(data)
	if !ok {
		return false
	}

	concernsLookup := false
	switch {
	case !e.IsLabel():
		concernsLookup = k.invalidateWithin(e.Prefix)
	case k.answers[e.Key] != nil:
		k.stale[e.Key] = true
		concernsLookup = true
	}

	if e.Prefix.IsSingleIP() && !k.owns(e) {
		k.hostRouteEvent(e, deleted)
	}
	concernsClaim := k.contest(e, deleted)
	return concernsLookup || concernsClaim
}

// contest marks the claims that a route which came or went competes with, and says whether there are any.
func (k *kernel) contest(e entry, deleted bool) bool {
	// In IPv4 a discard route in main ends the search at our rule for main, however short it is.
	endsSearch := k.RulePriority != 0 && e.table == unix.RT_TABLE_MAIN && e.kind != unix.RTN_UNICAST
	if endsSearch && !e.Prefix.IsSingleIP() {
		for key := range k.claimed {
			if e.Prefix.Overlaps(key.Prefix) {
				k.contested[key.Prefix] = true
			}
		}
		return len(k.contested) > 0
	}

	state, claimed := k.claimed[e.Key]
	mayBeOurs := state != absent && k.isInOurPlace(e) && (k.owns(e) || !deleted)
	switch {
	case !claimed:
		return false
	case mayBeOurs || e.IsLabel():
		if state == installed {
			k.claimed[e.Key] = overwritten
		}
		k.changedRoutes[e.Key] = true
	case e.table == k.Table && e.metric <= k.Metric:
		k.contested[e.Prefix] = true
	default:
		return false
	}
	return true
}

func (k *kernel) Changes() Changes {
	k.mu.Lock()
	defer k.mu.Unlock()

	k.settle()
	if err := k.syncRules(); err != nil { // Winner tells each LSP.
		k.eventsLost = true
	}
	for key := range k.stale {
		k.renew(key)
	}

	changes := Changes{
		All:         k.eventsLost,
		Overwritten: takeKeys(k.changedRoutes),
		Contested:   takeKeys(k.contested),
		Lookups:     takeKeys(k.changedLookups),
	}
	for _, link := range takeKeys(k.changedLinks) {
		if k.isLinkUp(link) {
			changes.Links = append(changes.Links, link)
		} else {
			changes.LinksDown = append(changes.LinksDown, link)
		}
	}
	k.eventsLost = false
	return changes
}

// takeKeys empties a set, and returns what it held.
func takeKeys[K comparable](set map[K]bool) []K {
	keys := slices.Collect(maps.Keys(set))
	clear(set)
	return keys
}
