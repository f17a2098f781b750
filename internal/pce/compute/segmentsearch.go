package compute

import (
	"cmp"
	"container/heap"
	"errors"
	"math"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// suffixSteps is the price of keeping a suffix, so that the budget bounds memory.
	suffixSteps = 32
	// maxWatched is the bits of a suffix's visits.
	maxWatched = 64
	// improvementSteps bounds the second search where the first has found a list.
	improvementSteps = 200_000
)

// searchSegments returns the segment list whose worst way is cheapest, and of those the one with the fewest
// segments. With ErrWorkLimit it may return one that is valid and not the best.
func (q *query) searchSegments(s search, budget *cspf.Budget) (*path, error) {
	best, err := q.newSegmentSearch(s, budget).run()
	if err != nil || s.Headroom == nil {
		return best, err
	}

	// Bisect for the highest floor on headroom at which there still is a list.
	floors := q.graph.HeadroomValues([]cspf.Query{s.Query})
	for len(floors) > 1 {
		middle := len(floors) / 2
		floor := floors[middle]
		narrowed := s
		narrowed.Query = s.WithFilter(func(link int32) bool { return s.Headroom(link) >= floor })

		switch found, err := q.newSegmentSearch(narrowed, budget).run(); {
		case err == nil:
			best = found
			floors = floors[middle:]
		case errors.Is(err, cspf.ErrNoPath):
			floors = floors[:middle]
		default:
			return best, err
		}
	}
	return best, nil
}

// segmentSearch is A* from the tail end back to the head end, one segment at a time. It runs backwards because one
// pass over the IGP's routes to a node tells what that node's SID would do from every other.
type segmentSearch struct {
	*query
	search
	budget *cspf.Budget
	// sums holds the weights of the cost and then each bound's, and nearest the least cost from the head end to
	// each node. nearest may be nil.
	sums    []cspf.Weights
	nearest *cspf.Tree

	open suffixHeap
	// kept holds, by node, the suffixes that no other beats.
	kept map[int32][]*suffix
	// watched gives a bit to each router that an otherwise best list came to twice. Minding only those keeps the
	// suffixes few. It is nil in the first search.
	watched map[int32]uint64
	sawLoop bool
}

// suffix is the end of a segment list: how to get from a node to the tail end.
type suffix struct {
	node int32
	// first is its first segment, and rest what follows. first has no Setup if it adds nothing to the list: for the
	// tail end itself, and for the way by which an SRv6 SID is reached.
	first segment
	rest  *suffix
	// by is first's way: an adjacency, or else the routes to a prefix, or neither.
	by      stretch
	routing *routing

	// totals are the worst sums of the weights, and waypoints those that must be passed before the node.
	totals    []float64
	waypoints int
	// visits has the bits of the watched routers that some way comes to.
	visits uint64
	// packing is the size of the list, and count its SIDs before compression.
	packing
	count int
	// locator is the prefix that brings a packet from afar to first, if that is an SRv6 SID and has one.
	locator netip.Prefix

	// estimate and atLeast are lower bounds on the cost and the length of a whole list.
	estimate float64
	atLeast  int
}

// byOneLabel returns a list of one label that is as cheap as the best path over the links, or nil. That is the
// usual answer where there are only node SIDs, and takes no look at the rest of the network.
func (q *query) byOneLabel(s search, cheapest float64, budget *cspf.Budget) *path {
	if q.setup != pcep.SetupSRMPLS || s.Headroom != nil || s.depth < 1 {
		return nil
	}

	s.depth = 1
	found, _ := q.newBlindSearch(s, budget).run() // The full search tells why there is none.
	if found == nil || q.worstTotal(&found.Route, s.Cost) > cheapest {
		return nil
	}
	return found
}

func (q *query) newSegmentSearch(s search, budget *cspf.Budget) *segmentSearch {
	x := q.newBlindSearch(s, budget)
	x.nearest = q.graph.Tree(&s.Query)
	budget.Spend(len(q.links))
	return x
}

// distance returns a lower bound on the cost from the head end to a node.
func (x *segmentSearch) distance(node int32) float64 {
	if x.nearest == nil {
		return 0
	}
	return x.nearest.Distance(node)
}

// newBlindSearch returns a search that does not know how far the head end is.
func (q *query) newBlindSearch(s search, budget *cspf.Budget) *segmentSearch {
	x := &segmentSearch{query: q, search: s, budget: budget, sums: []cspf.Weights{s.Cost}}
	for _, bound := range s.Bounds {
		x.sums = append(x.sums, bound.Weights)
	}

	x.open.fewestFirst = s.fewest
	return x
}

// run searches once without regard to loops but in whole lists. If one of those had a loop, its suffixes may have
// beaten others that keep clear of it, and a second search looks for them.
func (x *segmentSearch) run() (*path, error) {
	if x.From == x.To {
		return &path{}, nil
	}

	first, err := x.searchOnce()
	if !x.sawLoop || errors.Is(err, cspf.ErrWorkLimit) {
		return first, err
	}

	x.watched = map[int32]uint64{}
	if first == nil {
		return x.searchOnce()
	}

	x.budget = &cspf.Budget{Context: x.budget.Context, Steps: improvementSteps}
	better, _ := x.searchOnce() // The first list serves if this fails.
	return cmp.Or(better, first), nil
}

func (x *segmentSearch) searchOnce() (*path, error) {
	x.restart()
	for x.open.Len() > 0 && !x.budget.Exhausted() {
		s := heap.Pop(&x.open).(*suffix)
		if s.node != x.From {
			x.extend(s)
			continue
		}

		found := x.finish(s)
		router, loops := x.revisited(&found.Route)
		if !loops && x.admits(&x.Query, &found.Route) {
			return found, nil
		}

		x.sawLoop = x.sawLoop || loops
		if mayWatch := x.watched != nil && len(x.watched) < maxWatched; loops && mayWatch && x.watched[router] == 0 {
			x.watched[router] = 1 << len(x.watched)
			x.restart()
		}
	}

	if x.budget.Exhausted() {
		return nil, cspf.ErrWorkLimit
	}
	return nil, cspf.ErrNoPath
}

// restart begins at the tail end.
func (x *segmentSearch) restart() {
	x.open.list = nil
	x.kept = map[int32][]*suffix{}
	x.extend(&suffix{node: x.To, totals: make([]float64, len(x.sums)), waypoints: len(x.Via), visits: x.watched[x.To]})
}

// finish writes a whole list out.
func (x *segmentSearch) finish(whole *suffix) *path {
	found := new(path)
	for s := whole; s.rest != nil; s = s.rest {
		over := s.by
		if s.routing != nil {
			over, _ = s.routing.stretchFrom(s.node)
		}
		found.add(over)
	}

	found.segments = compress(whole.list())
	return found
}

func (s *suffix) list() []segment {
	segments := make([]segment, 0, s.count)
	for ; s != nil; s = s.rest {
		if s.first.Setup != pcep.SetupRSVP {
			segments = append(segments, s.first)
		}
	}
	return segments
}

// extend tries every segment that can come before a suffix.
func (x *segmentSearch) extend(s *suffix) {
	node := x.join.Nodes[s.node]
	isEnd := s.rest == nil
	x.prependAdjacencies(s, isEnd && x.setup == pcep.SetupSRv6)

	// RFC 9488, section 5 takes the IGP's own ways for protected.
	mayRoute := x.protection != mustBeUnprotected
	switch {
	case x.setup == pcep.SetupSRMPLS && mayRoute:
		for _, sid := range x.nodeSIDs(node) {
			x.prependRouted(s, sid.routingKey, &sid)
		}
	case x.setup == pcep.SetupSRMPLS:
	case isEnd:
		x.prependOwnSIDs(s, x.deliveringSIDs())
	case mayRoute:
		// A SID within a locator takes the packet to its node from anywhere. Any other needs an End SID before it.
		for _, key := range x.locatorsOf(node, s.first.SID) {
			x.prependRouted(s, key, nil)
		}
		x.prependOwnSIDs(s, x.srv6SIDs(node, lsattr.Behavior.IsEnd))
	}
}

// locatorsOf returns the prefix that a node's SID is routed by, in each IGP in which the node advertises it.
func (n *Network) locatorsOf(node *ted.Node, sid netip.Addr) []routingKey {
	locator, found := n.join.Covering(sid)
	if !found {
		return nil
	}

	var keys []routingKey
	for _, p := range n.join.Advertisers(locator) {
		for _, r := range p.Reports {
			id := r.Key.Identity()
			key := routingKey{instance: domainKeyOf(id).instance, prefix: locator}
			if (node == nil || p.Node == node) && isIGP(id.Protocol) && !slices.Contains(keys, key) {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

func (n *Network) hasLocator(node *ted.Node, sid netip.Addr) bool {
	return len(n.locatorsOf(node, sid)) > 0
}

// prependOwnSIDs tries SRv6 SIDs of the suffix's own node, which take the packet no further.
func (x *segmentSearch) prependOwnSIDs(s *suffix, sids []lsattr.SRv6SID) {
	for _, sid := range sids {
		first := x.nodeSegment(x.join.Nodes[s.node], sid)
		next := &suffix{node: s.node, first: first, rest: s, totals: s.totals, waypoints: s.waypoints}
		next.visits = s.visits
		x.offer(next)
	}
}

func (x *segmentSearch) prependAdjacencies(s *suffix, mustDeliver bool) {
	for back := range x.steps(s.node) {
		x.budget.Spend(1)
		h := hop{out: x.links[back.in].reverse, in: x.links[back.out].reverse}
		from := x.links[h.out].from
		if s.visits&x.watched[from] != 0 || !x.Passes(h.out) || !x.Passes(h.in) {
			continue
		}
		sid, found := x.adjacency(h, x.protection, mustDeliver)
		if !found {
			continue
		}

		next := &suffix{node: from, rest: s, waypoints: x.waypointsBefore(s.waypoints, h)}
		next.visits = s.visits | x.watched[from]
		next.first, next.by = x.adjacencySegment(h, sid)
		for i, w := range x.sums {
			next.totals = append(next.totals, s.totals[i]+h.cost(w))
		}
		x.offer(next)
	}
}

// waypointsBefore returns how many waypoints must have been passed before a hop, if so many must be after it.
func (x *segmentSearch) waypointsBefore(after int, h hop) int {
	for _, link := range [2]int32{h.in, h.out} {
		for after > 0 && x.Via[after-1](link) {
			after--
		}
	}
	return after
}

// prependRouted tries, from every router, the IGP's ways to the suffix's node. The SID is nil for SRv6.
func (x *segmentSearch) prependRouted(s *suffix, key routingKey, sid *prefixSID) {
	if sid != nil && s.length+1 > x.search.depth {
		return
	}

	routes, steps := x.routingTo(key)
	x.budget.Spend(steps)
	w := &wayFinder{segmentSearch: x, routing: routes, sid: sid, rest: s, found: map[int32]*suffix{}}

	// With no room for a further segment, only the head end's own ways matter.
	if sid != nil && s.length+2 > x.search.depth {
		w.offerFrom(x.From)
		return
	}
	for node, from := range x.join.Nodes {
		if from != nil && !from.Pseudo && int32(node) != s.node && x.distance(int32(node)) < inf {
			w.offerFrom(int32(node))
		}
	}
}

// wayFinder works out what the IGP's ways to one prefix come to from each router.
type wayFinder struct {
	*segmentSearch
	routing *routing
	sid     *prefixSID
	rest    *suffix
	// found is nil for a router from which some way is bad.
	found map[int32]*suffix
}

// offerFrom uses a node SID only where its own domain reaches.
func (w *wayFinder) offerFrom(node int32) {
	if s := w.from(node); s != nil && (w.sid == nil || w.routing.isInternal(node, w.rest.node)) {
		w.offer(s)
	}
}

func (w *wayFinder) from(node int32) *suffix {
	if node == w.rest.node {
		return w.rest
	}
	if s, known := w.found[node]; known {
		return s
	}
	w.found[node] = nil // A way that comes back here loops.

	hops := w.routing.nextHops(node, nil)
	w.budget.Spend(len(w.graph.Outgoing(node)))
	if len(hops) == 0 || slices.Contains(w.routing.originators, node) || w.rest.visits&w.watched[node] != 0 {
		return nil
	}

	s := &suffix{node: node, rest: w.rest, routing: w.routing, totals: make([]float64, len(w.sums))}
	s.visits = w.watched[node]
	for _, h := range hops {
		if !w.Passes(h.out) || !w.Passes(h.in) {
			return nil
		}
		next := w.from(w.links[h.in].to)
		if next == nil {
			return nil
		}

		s.visits |= next.visits
		s.waypoints = max(s.waypoints, w.waypointsBefore(next.waypoints, h))
		for i, weights := range w.sums {
			s.totals[i] = max(s.totals[i], next.totals[i]+h.cost(weights))
		}
	}

	// Every router on the way must have a label for the SID.
	if w.sid != nil {
		label, known := w.labelAt(w.join.Nodes[node], w.sid)
		if !known {
			return nil
		}
		s.first.Segment = pcep.Segment{Setup: pcep.SetupSRMPLS, Label: label, Remote: w.sid.prefix.Addr()}
	}

	w.found[node] = s
	return s
}

// offer keeps a suffix if it can still become a list that meets the constraints, and no other beats it.
func (x *segmentSearch) offer(s *suffix) {
	x.budget.Spend(1)
	s.count = s.rest.count
	s.packing = s.rest.packing
	if s.first.Setup != pcep.SetupRSVP {
		s.count++
		s.packing = s.after(s.first.srv6)
	}

	s.atLeast = s.length
	if s.node != x.From && x.setup == pcep.SetupSRMPLS {
		s.atLeast++
	}
	s.estimate = s.totals[0] + x.distance(s.node)

	hopeless := s.estimate == inf || s.atLeast > x.search.depth || s.count > maxDepth ||
		s.node == x.From && s.waypoints > 0 || s.node == x.To && s.rest.node != x.To
	for i, bound := range x.Bounds {
		hopeless = hopeless || s.totals[i+1] > bound.Max
	}
	if hopeless {
		return
	}

	if keys := x.locatorsOf(x.join.Nodes[s.node], s.first.SID); len(keys) > 0 {
		s.locator = keys[0].prefix
	}

	// A whole list may yet be turned down for a loop, so none of those beats another.
	if s.node != x.From {
		x.budget.Spend(len(x.kept[s.node]))
		if slices.ContainsFunc(x.kept[s.node], func(other *suffix) bool { return other.beats(s) }) {
			return
		}
		x.kept[s.node] = append(x.kept[s.node], s)
	}
	x.budget.Spend(suffixSteps)
	heap.Push(&x.open, s)
}

// beats says whether a suffix is at least as good as another of the same node, whatever comes before it.
func (s *suffix) beats(other *suffix) bool {
	if other.locator.IsValid() && s.locator != other.locator || s.visits&^other.visits != 0 {
		return false
	}

	for i, total := range s.totals {
		if total > other.totals[i] {
			return false
		}
	}
	return s.isAsTightAs(other.packing) && s.waypoints <= other.waypoints
}

// suffixHeap gives the most promising suffix first.
type suffixHeap struct {
	list        []*suffix
	fewestFirst bool
}

func (h *suffixHeap) Len() int      { return len(h.list) }
func (h *suffixHeap) Swap(i, j int) { h.list[i], h.list[j] = h.list[j], h.list[i] }
func (h *suffixHeap) Push(s any)    { h.list = append(h.list, s.(*suffix)) }

func (h *suffixHeap) Pop() any {
	last := h.list[len(h.list)-1]
	h.list = h.list[:len(h.list)-1]
	return last
}

func (h *suffixHeap) Less(i, j int) bool {
	a := h.list[i]
	b := h.list[j]

	// Sums of the same weights in another order may differ in their last bits.
	const tolerance = 1e-9
	byCost := cmp.Compare(a.estimate, b.estimate)
	if math.Abs(a.estimate-b.estimate) <= tolerance*a.estimate {
		byCost = 0
	}
	byLength := cmp.Compare(a.atLeast, b.atLeast)
	if h.fewestFirst {
		byCost, byLength = byLength, byCost
	}

	// Among equals, all are made whole before one is taken: that whose first segment goes furthest.
	return cmp.Or(byCost, byLength, cmp.Compare(a.count, b.count), cmp.Compare(a.rest.totals[0], b.rest.totals[0])) < 0
}
