package fib

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
)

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
	// Multipath has all the next hops of a route that has several. Link, Via and Labels then
	// repeat the first. Read it with Hops, and set it with Through.
	Multipath []Hop `json:",omitempty"`
	// Behavior is set in the route of one of the router's own SIDs.
	Behavior Behavior `json:",omitzero"`
}

// Hop is one next hop of a route, and the labels that are pushed towards it.
type Hop struct {
	Link   int
	Via    netip.Addr
	Labels []uint32
	// ExtraWeight is the hop's weight less 1, as the kernel counts it (rtnh_hops).
	ExtraWeight uint8 `json:",omitempty"`
}

func compareHops(a, b Hop) int {
	return cmp.Or(
		cmp.Compare(a.Link, b.Link),
		a.Via.Compare(b.Via),
		slices.Compare(a.Labels, b.Labels),
		cmp.Compare(a.ExtraWeight, b.ExtraWeight),
	)
}

// Through returns the route over some next hops, whatever their order. It keeps the slice.
func Through(hops []Hop) Route {
	if len(hops) == 0 {
		return Route{}
	}

	// IPv6 refuses a route that has one next hop twice.
	slices.SortFunc(hops, compareHops)
	hops = slices.CompactFunc(hops, func(a, b Hop) bool {
		return a.Link == b.Link && a.Via == b.Via && slices.Equal(a.Labels, b.Labels)
	})

	r := Route{Link: hops[0].Link, Via: hops[0].Via, Labels: hops[0].Labels}
	if len(hops) > 1 {
		r.Multipath = hops
	}
	return r
}

// Hops returns the route's next hops in a new slice.
func (r Route) Hops() []Hop {
	switch {
	case len(r.Multipath) > 0:
		return slices.Clone(r.Multipath)
	case r.IsDead():
		return nil
	}
	return []Hop{{Link: r.Link, Via: r.Via, Labels: r.Labels}}
}

// Uses says whether one of the route's next hops is on a link.
func (r Route) Uses(link int) bool {
	return r.Link == link || slices.ContainsFunc(r.Multipath, func(hop Hop) bool { return hop.Link == link })
}

// Equal says whether two routes forward alike.
func (r Route) Equal(other Route) bool {
	sameHop := func(a, b Hop) bool { return compareHops(a, b) == 0 }
	sameFirstHop := r.Link == other.Link && r.Via == other.Via
	sameNextHops := sameFirstHop && slices.EqualFunc(r.Multipath, other.Multipath, sameHop)
	sameSegments := slices.Equal(r.Labels, other.Labels) && slices.Equal(r.SIDs, other.SIDs)
	return sameNextHops && sameSegments && r.MTU == other.MTU && r.Behavior == other.Behavior
}

// IsDead says that the route forwards nothing, as is so while its link is down.
func (r Route) IsDead() bool { return r.Equal(Route{}) }
