package compute

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

// hop takes a packet from one router to the next: out by one link and in by another. They are the same link but
// across a LAN.
type hop struct{ out, in int32 }

func (h hop) appendTo(links cspf.Path) cspf.Path {
	if h.out == h.in {
		return append(links, h.out)
	}
	return append(links, h.out, h.in)
}

func (h hop) cost(w cspf.Weights) float64 {
	if h.out == h.in {
		return w[h.out]
	}
	return w[h.out] + w[h.in]
}

// hopsOf groups a path's links by router.
func (n *Network) hopsOf(path cspf.Path) []hop {
	hops := make([]hop, 0, len(path))
	for i := 0; i < len(path); i++ {
		h := hop{out: path[i], in: path[i]}
		if n.links[h.out].To.Pseudo && i+1 < len(path) {
			i++
			h.in = path[i]
		}
		hops = append(hops, h)
	}
	return hops
}

// steps yields the ways from a router to each next one.
func (n *Network) steps(from int32) func(yield func(hop) bool) {
	return func(yield func(hop) bool) {
		for _, out := range n.graph.Outgoing(from) {
			if !n.links[out].To.Pseudo {
				if !yield(hop{out: out, in: out}) {
					return
				}
				continue
			}

			for _, in := range n.graph.Outgoing(n.links[out].to) {
				if n.links[in].to != from && !n.links[in].To.Pseudo && !yield(hop{out: out, in: in}) {
					return
				}
			}
		}
	}
}

// stretch is all ways that one segment stands for.
type stretch struct {
	from, to int32
	// hops are in an order in which a router comes after all that lead to it.
	hops []hop
	// routed says that the IGP chooses the ways, and branches that there are several.
	routed, branches bool
	// backup says that the segment is an adjacency SID with the B flag.
	backup bool
}

func (n *Network) oneHop(h hop) stretch {
	return stretch{from: n.links[h.out].from, to: n.links[h.in].to, hops: []hop{h}}
}

// Route is every way that packets can take along a path or a segment list.
type Route struct {
	// Links are all that any of the ways takes.
	Links     cspf.Path
	stretches []stretch
}

// newRoute returns an empty route with room for some hops.
func newRoute(hops int) Route {
	return Route{Links: make(cspf.Path, 0, hops), stretches: make([]stretch, 0, hops)}
}

func (r *Route) add(s stretch) {
	if len(s.hops) == 0 {
		return
	}

	r.stretches = append(r.stretches, s)
	first := len(r.Links)
	for _, h := range s.hops {
		for _, link := range [2]int32{h.out, h.in} {
			if !slices.Contains(r.Links[first:], link) {
				r.Links = append(r.Links, link)
			}
		}
	}
}

// routeOf makes a route of a path.
func (n *Network) routeOf(path cspf.Path) Route {
	hops := n.hopsOf(path)
	r := Route{Links: path, stretches: make([]stretch, len(hops))}
	for i, h := range hops {
		r.stretches[i] = stretch{from: n.links[h.out].from, to: n.links[h.in].to, hops: hops[i : i+1]}
	}
	return r
}

// IsRouted says whether the IGP chooses a part of the route.
func (r *Route) IsRouted() bool {
	return slices.ContainsFunc(r.stretches, func(s stretch) bool { return s.routed })
}

// Nodes returns the routers on one of a route's ways.
func (n *Network) Nodes(r *Route) []*ted.Node {
	var nodes []*ted.Node
	for _, s := range r.stretches {
		if nodes == nil {
			nodes = append(nodes, n.join.Nodes[s.from])
		}

		at := s.from
		for _, h := range s.hops {
			if n.links[h.out].from == at {
				at = n.links[h.in].to
				nodes = append(nodes, n.join.Nodes[at])
			}
		}
	}
	return nodes
}

// fold carries a value along every way of a route, and keeps the worse one where ways meet.
func fold[T any](n *Network, r *Route, value T, extend func(T, hop) T, worse func(a, b T) T) T {
	for _, s := range r.stretches {
		if !s.branches {
			for _, h := range s.hops {
				value = extend(value, h)
			}
			continue
		}

		at := map[int32]T{s.from: value}
		for _, h := range s.hops {
			next := extend(at[n.links[h.out].from], h)
			if other, reached := at[n.links[h.in].to]; reached {
				next = worse(next, other)
			}
			at[n.links[h.in].to] = next
		}
		value = at[s.to]
	}
	return value
}

// worstTotal returns the highest sum of weights over a route's ways.
func (n *Network) worstTotal(r *Route, w cspf.Weights) float64 {
	add := func(total float64, h hop) float64 { return total + h.cost(w) }
	return fold(n, r, 0, add, func(a, b float64) float64 { return max(a, b) })
}

// admits says whether every way of a route meets a query.
func (n *Network) admits(q *cspf.Query, r *Route) bool {
	if slices.ContainsFunc(r.Links, func(link int32) bool { return !q.Passes(link) }) {
		return false
	}
	for _, bound := range q.Bounds {
		if within := n.worstTotal(r, bound.Weights) <= bound.Max; !within {
			return false
		}
	}

	pass := func(passed int, h hop) int { return q.WaypointsAfter(q.WaypointsAfter(passed, h.out), h.in) }
	return fold(n, r, 0, pass, func(a, b int) int { return min(a, b) }) == len(q.Via)
}

// revisited returns a router that some way of a route comes to twice.
func (n *Network) revisited(r *Route) (router int32, found bool) {
	visitedIn := map[int32]int{}
	for i, s := range r.stretches {
		if i == 0 {
			visitedIn[s.from] = -1
		}
		for _, h := range s.hops {
			to := n.links[h.in].to
			if earlier, visited := visitedIn[to]; visited && earlier != i {
				return to, true
			}
			visitedIn[to] = i
		}
	}
	return 0, false
}
