// Package fib writes SR-MPLS and SRv6 routes to the kernel, and follows the routes of other
// programs that they depend on.
//
// It is a guest in a table that may hold a million routes, so it keeps no copy of it. It knows
// only its claims, the prefixes and labels that it was asked to install (claims.go), and its
// lookups, the first hops that it was asked about (lookup.go). A socket filter drops the events
// of most other routes in the kernel (filter.go), and watch.go turns the rest into Changes.
//
// One mutex guards a kernel table. Its exported methods take it, as do the reader of events and
// the timers, and the other methods expect it held.
//
// Start reading at Table. hidden.go finds the routes that ours hide, and rules.go leads packets
// to a table of our own. sids.go has the routes of our own SRv6 SIDs, and binding.go those of
// binding SIDs.
package fib

import (
	"cmp"
	"context"
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

var (
	// ErrForeign is wrapped where somebody else's route is in the way.
	ErrForeign = errors.New("another program's route")
	// ErrUnusable is wrapped where the kernel has a route, but none of its next hops forwards.
	ErrUnusable = errors.New("no usable route")
)

// Owner is what marks and places our routes.
type Owner struct {
	Protocol      uint8
	Table, Metric uint32
	// RulePriority is where our rules for Table start, or 0 if the rules are the operator's.
	RulePriority uint32 `json:",omitempty"`
}

// SameRoutes says whether two owners mark and place their routes alike, whatever their rules.
func (o Owner) SameRoutes(other Owner) bool {
	return o.Protocol == other.Protocol && o.Table == other.Table && o.Metric == other.Metric
}

// YieldsToLongerRoutes says that a more specific route in main is known to win over ours.
func (o Owner) YieldsToLongerRoutes() bool { return o.inMain() || o.RulePriority != 0 }

func (o Owner) inMain() bool { return o.Table == unix.RT_TABLE_MAIN || o.Table == unix.RT_TABLE_UNSPEC }

// Match is the answer to a lookup.
type Match struct {
	// Route has the next hops that forward. That of a connected address has no Via.
	Route
	// Prefix is that of the route which matched an address.
	Prefix netip.Prefix
	// Steered is valid if the kernel in fact sends the address by a route of ours, and names that.
	Steered netip.Prefix
}

// Changes is what others have changed in the kernel, as far as it concerns us.
type Changes struct {
	// All says that events were lost, so anything may have changed.
	All bool
	// LinksDown have gone down. Links are up, but have changed state or lost an address.
	// Routes die, revive and vanish in these ways with no event.
	LinksDown, Links []int
	// Overwritten are routes of ours that were deleted or replaced.
	Overwritten []Key
	// Contested are the prefixes for which Put or Winner may have another answer.
	Contested []netip.Prefix
	// Lookups are the keys for which Lookup has another answer.
	Lookups []Key
}

// Table is the kernel's forwarding table, as the LSPs see it.
type Table interface {
	Links

	// List returns our routes. One whose links are all down has a zero Route.
	List() (map[Key]Route, error)
	// Put adds a route, or replaces ours in one step.
	Put(key Key, r Route, replace bool) error
	// Delete removes a route. If it has vanished, the routing daemon is told that it has.
	Delete(Key) error
	// Release ends the reports of changes to a key, which List and Put begin.
	Release(Key)
	// Winner returns ErrForeign if the kernel prefers another route for the prefix.
	Winner(netip.Prefix) error

	// Lookup returns how the kernel would forward a label or an address if our prefix routes were
	// not there. Changes to the answer are reported until Forget.
	Lookup(Key) (Match, error)
	Forget(Key)
	// Displaced returns the host route that zebra has withdrawn in favour of ours, or a zero Route.
	Displaced(netip.Prefix) Route
	// SetDisplaced hands on what Displaced returned in an earlier run.
	SetDisplaced(netip.Prefix, Route)

	// AcceptLabels lets labels below limit in on an interface. For the name "" it only makes room for them.
	AcceptLabels(name string, limit uint32) error
	// AcceptSIDs lets packets for our SIDs in on an interface. It fails if the router does not forward IPv6.
	AcceptSIDs(name string) error
	// HasNextCSID says whether the kernel has the NEXT-CSID flavour for an action.
	HasNextCSID(Action) bool
	// OfferSource makes a SID on Loopback the source of encapsulated packets, until its route is deleted,
	// if the kernel would otherwise take a link-local address. No router forwards from one of those.
	OfferSource(sid netip.Addr) error

	// Watch calls changed when Changes may have something to return, until ctx ends.
	Watch(ctx context.Context, changed func()) error
	// Changes returns what has changed since its last call.
	Changes() Changes
	Close()
}

// Purge deletes an owner's routes and labels, but for those to keep, and returns the ones that it
// deleted. The owner's rules go with the routes. Of the saved routes, which it is known to have
// had, the routing daemon is told those that have vanished.
func Purge(open func(Owner) (Table, error), owner Owner, saved []Key, keep func(Key) bool) ([]Key, error) {
	table, err := open(owner)
	if err != nil {
		return nil, err
	}
	defer table.Close()

	routes, err := table.List()
	if err != nil {
		return nil, err
	}

	var deleted []Key
	var firstErr error
	for _, key := range saved {
		if _, listed := routes[key]; !listed {
			firstErr = cmp.Or(firstErr, table.Delete(key))
		}
	}
	for key := range routes {
		if keep(key) {
			continue
		}
		if err := table.Delete(key); err != nil {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		deleted = append(deleted, key)
	}
	return deleted, firstErr
}
