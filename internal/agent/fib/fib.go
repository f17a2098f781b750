// Package fib writes SR-MPLS and SRv6 routes to the kernel.
package fib

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// ErrForeign is wrapped where somebody else's route is in the way.
var ErrForeign = errors.New("another program's route")

// Key names a route: by its prefix, or else by its incoming label.
type Key struct {
	Prefix netip.Prefix
	Label  uint32
}

// IsLabel says that the key is an incoming label.
func (k Key) IsLabel() bool { return !k.Prefix.IsValid() }

func (k Key) String() string {
	if k.Prefix.IsValid() {
		return k.Prefix.String()
	}
	return fmt.Sprint("label ", k.Label)
}

// Route says where packets go, and with which segments, first hop first.
type Route struct {
	Link int
	// Via is zero for SRv6, where the kernel looks the first SID up.
	Via    netip.Addr
	Labels []uint32
	SIDs   []netip.Addr
	// MTU is the route's own (RTAX_MTU), or 0 for that of its link. A label's route has none.
	MTU uint32 `json:",omitempty"`
}

// Equal says whether two routes forward alike.
func (r Route) Equal(other Route) bool {
	sameNextHop := r.Link == other.Link && r.Via == other.Via
	sameSegments := slices.Equal(r.Labels, other.Labels) && slices.Equal(r.SIDs, other.SIDs)
	return sameNextHop && sameSegments && r.MTU == other.MTU
}

// IsDead says that the route forwards nothing, as is so while its link is down.
func (r Route) IsDead() bool { return r.Equal(Route{}) }

// Owner is what marks and places our routes.
type Owner struct {
	Protocol      uint8
	Table, Metric uint32
}

// Table is the kernel's forwarding table, as the LSPs see it.
type Table interface {
	// List returns our routes. One whose link is down has a zero Route.
	List() (map[Key]Route, error)
	// Put adds a route, or replaces ours in one step.
	Put(key Key, r Route, replace bool) error
	Delete(Key) error
	// Winner returns ErrForeign if the kernel prefers another route for the prefix.
	Winner(netip.Prefix) error
	// Lookup returns how the kernel would forward if our prefix routes were not
	// there. A connected address has no Via.
	Lookup(Key) (Route, error)
	// AcceptLabels lets labels below limit in on an interface.
	AcceptLabels(name string, limit uint32) error
	// Watch calls changed when others change links or routes, until ctx ends.
	Watch(ctx context.Context, changed func()) error
	Close()
}

// Purge deletes an owner's routes and labels, but for those to keep, and returns the ones that it deleted.
func Purge(open func(Owner) (Table, error), owner Owner, keep func(Key) bool) ([]Key, error) {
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
