package fib

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/netif"
)

// claimState says whether the kernel has our route for a key that we want.
type claimState int

const (
	absent claimState = iota
	installed
	// overwritten is a route that another program has deleted or replaced, unless we wrote after it did.
	overwritten
)

// claims are the prefixes and labels that we have a route for, or have tried to.
type claims struct {
	claimed map[Key]claimState
}

func newClaims() claims { return claims{claimed: map[Key]claimState{}} }

// claim starts to follow a key.
func (k *kernel) claim(key Key) {
	if _, known := k.claimed[key]; !known {
		k.claimed[key] = absent
		k.widenFilter()
	}
}

// setState records a route that comes or goes, for the lookups and rules that follow from it.
func (k *kernel) setState(key Key, state claimState) {
	k.claim(key)
	wasThere := k.claimed[key] != absent
	isThere := state != absent
	k.claimed[key] = state

	if wasThere == isThere {
		return
	}
	if key.IsLabel() {
		if k.answers[key] != nil {
			k.stale[key] = true
		}
		return
	}

	k.countRoute(key.Prefix, isThere)
	k.reviewDisplaced(key.Prefix)
	if k.invalidateWithin(key.Prefix) {
		k.notify()
	}
}

func (k *kernel) Release(key Key) {
	k.mu.Lock()
	defer k.mu.Unlock()

	if _, known := k.claimed[key]; !known {
		return
	}
	k.setState(key, absent)
	delete(k.claimed, key)
	k.forgetHostRoute(key)
	k.scheduleNarrowing()
}

func (k *kernel) List() (map[Key]Route, error) {
	k.mu.Lock()
	defer k.mu.Unlock()

	routes := map[Key]Route{}
	for _, family := range []uint8{unix.AF_INET, unix.AF_INET6, unix.AF_MPLS} {
		entries, err := netif.Dump(func() ([]entry, error) { return k.listFamily(family) })
		if err != nil {
			return nil, fmt.Errorf("list routes: %w", err)
		}
		for _, e := range entries {
			routes[e.Key] = e.asInstalled()
		}
	}

	for key := range k.claimed {
		if _, listed := routes[key]; !listed {
			k.setState(key, absent)
		}
	}
	for key := range routes {
		k.setState(key, installed)
	}
	_ = k.syncRules() // Winner reports a failure.
	return routes, nil
}

// listFamily has the kernel pick our routes out.
func (k *kernel) listFamily(family uint8) ([]entry, error) {
	var filter []*nl.RtAttr
	if family != unix.AF_MPLS {
		filter = append(filter, numberAttr(unix.RTA_TABLE, k.Table))
	}

	var entries []entry
	err := k.dump(unix.RTM_GETROUTE, unix.RtMsg{Family: family, Protocol: k.Protocol}, filter, func(data []byte) {
		if e, ok := parseEntry(data); ok && k.owns(e) {
			entries = append(entries, e)
		}
	})
	return entries, err
}

func (k *kernel) Put(key Key, r Route, replace bool) error {
	k.mu.Lock()
	defer k.mu.Unlock()

	if !key.IsLabel() { // A label that is taken is not waited for.
		k.claim(key)
	}
	// The kernel takes a route over a link that has no carrier, and drops its packets.
	for _, hop := range r.Hops() {
		if !k.isLinkUp(hop.Link) {
			return fmt.Errorf("cannot install the route for %v: its link is down", key)
		}
	}

	flags := unix.NLM_F_CREATE | unix.NLM_F_EXCL
	if replace {
		isOurs, err := k.prepareReplace(key)
		if err != nil {
			return err
		}
		if isOurs {
			flags = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
		}
	}
	if k.claimed[key] == absent {
		k.noteHostRoute(key)
	}

	header, attrs := k.encodeRoute(key, r)
	if err := k.write(unix.RTM_NEWROUTE, flags, header, attrs); err != nil {
		return explainPut(key, r, err)
	}
	k.setState(key, installed)

	if r.IsSID() { // Nobody asks Winner about a SID, so its rules are added here.
		_ = k.syncRules() // Changes tries again.
	}
	return nil
}

// prepareReplace says whether the route in our place is ours. The kernel would replace anybody's.
func (k *kernel) prepareReplace(key Key) (bool, error) {
	e, err := k.preferred(key)
	if err == nil && k.isInOurPlace(e) {
		if !k.owns(e) {
			return false, fmt.Errorf("%w has taken the place of ours for %v", ErrForeign, key)
		}
		return true, nil
	}

	// Other routes hide the place, so the events must tell.
	if k.claimed[key] == overwritten {
		if err := k.deleteRoute(key); err != nil && !isGone(err) {
			return false, explainPut(key, Route{}, err)
		}
		k.setState(key, absent)
	}
	return k.claimed[key] == installed, nil
}

func explainPut(key Key, r Route, err error) error {
	switch {
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("%w for %v has the same metric; change sr.route_metric", ErrForeign, key)
	case errors.Is(err, unix.EPERM):
		err = errors.New("writing routes needs CAP_NET_ADMIN")
	case errors.Is(err, unix.EOPNOTSUPP) && (len(r.SIDs) > 0 || r.IsSID()):
		err = errNoSRv6
	case errors.Is(err, unix.EOPNOTSUPP):
		err = errNoMPLS
	}
	return fmt.Errorf("cannot install the route for %v: %w", key, err)
}

func (k *kernel) Delete(key Key) error {
	k.mu.Lock()
	defer k.mu.Unlock()

	k.withdrawSource(key)
	err := k.deleteRoute(key)
	if isGone(err) {
		err = k.announceDeletion(key)
	}
	if err != nil {
		return fmt.Errorf("cannot delete the route for %v: %w", key, err)
	}

	if _, known := k.claimed[key]; known {
		k.setState(key, absent)
	}
	return k.syncRules()
}

func isGone(err error) bool { return errors.Is(err, unix.ESRCH) }

// deleteRoute deletes our route for a key, and nobody else's.
func (k *kernel) deleteRoute(key Key) error {
	// For labels the kernel does not compare the protocol.
	if key.IsLabel() {
		if e, err := k.get(key); err != nil || !k.owns(e) {
			return unix.ESRCH
		}
	}

	header, attrs := k.encodeKey(key)
	return k.write(unix.RTM_DELROUTE, 0, header, attrs)
}

// announceDeletion makes the kernel send the event that it leaves out when a route goes with its
// link. Without it zebra goes on preferring our route, and never puts its own back. Only a route
// that exists can be deleted, so a blackhole stands in for the length of two requests.
func (k *kernel) announceDeletion(key Key) error {
	if key.IsLabel() || !k.inMain() {
		return nil
	}

	header, attrs := k.encodeKey(key)
	header.Type = unix.RTN_BLACKHOLE
	err := k.write(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_EXCL, header, attrs)
	switch {
	case errors.Is(err, unix.EEXIST): // Another program's route has our place, and zebra has heard of that.
		return nil
	case err != nil:
		return err
	}
	return k.deleteRoute(key)
}

func (k *kernel) Winner(prefix netip.Prefix) error {
	k.mu.Lock()
	defer k.mu.Unlock()

	if !k.YieldsToLongerRoutes() { // The operator's rules decide.
		return nil
	}
	if err := k.syncRules(); err != nil {
		return err
	}

	e, err := k.preferred(Key{Prefix: prefix})
	switch {
	case isDiscard(err):
		return fmt.Errorf("%w discards the packets for %v", ErrForeign, prefix)
	case err == nil && !k.owns(e):
		return fmt.Errorf("%w for %v is preferred (protocol %v, metric %d); see sr.route_metric",
			ErrForeign, prefix, netlink.RouteProtocol(e.protocol), e.metric)
	}
	return nil
}

// preferred returns the best route in our table for exactly this key, if a lookup can reach it.
func (k *kernel) preferred(key Key) (entry, error) {
	if key.IsLabel() {
		return k.get(key)
	}

	e, err := k.covering(key.Prefix)
	if err == nil && (e.Key != key || e.table != k.Table) {
		return entry{}, errNotFound
	}
	return e, err
}
