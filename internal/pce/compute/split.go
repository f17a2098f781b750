package compute

import (
	"errors"
	"maps"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
)

// This file spreads the bandwidth of a request that has LOAD-BALANCING over several paths (RFC 5440, section
// 7.16). With a limit on their number that is NP-hard, so it tries a few ways that are quick.

const (
	// maxSplit is the most paths that one request gets, whatever its Max-LSP.
	maxSplit = 64
	// fewPaths is the number of paths up to which each number is tried in every way.
	fewPaths = 8
)

// portLoads is the bandwidth that a job's own paths take, by port.
type portLoads map[int32]float64

// book adds a path's rate, once, to each port that it loads.
func (q *query) book(loads portLoads, links cspf.Path, rate float64) {
	ports := map[int32]bool{}
	for _, i := range links {
		if l := q.links[i]; !l.virtual {
			ports[l.port] = true
		}
		if back := q.links[q.links[i].reverse]; q.Bidirectional && !back.virtual {
			ports[back.port] = true
		}
	}

	for port := range ports {
		loads[port] += rate
	}
}

// room returns what the request can still have of a link. It is NaN if the link does not say.
func (q *query) room(loads portLoads, i int32) float64 {
	room := q.free(i) - loads[q.Port(i)]
	if q.Bidirectional {
		back := q.links[i].reverse
		room = min(room, q.free(back)-loads[q.Port(back)])
	}
	return room
}

func bottleneck(links cspf.Path, room func(int32) float64) float64 {
	least := inf
	for _, i := range links {
		least = min(least, room(i))
	}
	return least
}

func (q *query) maySplit() bool { return q.LoadBalancing != nil && q.Bandwidth != nil }

// solveOrSplit gives each request one path if it can. Otherwise those that must stay whole are placed first,
// together, and then each of the others in turn.
func (s *solver) solveOrSplit(p problem) ([]path, error) {
	unsplit := problem{searches: slices.Clone(p.searches), diverse: p.diverse}
	var whole, divisible []int
	for i, q := range s.queries {
		if demand := p.searches[i].Demand; q.maySplit() && demand > 0 {
			q.fitting(demand)(&unsplit.searches[i])
			divisible = append(divisible, i)
		} else {
			whole = append(whole, i)
		}
	}

	paths, err := s.solveWhole(unsplit)
	if !errors.Is(err, cspf.ErrNoPath) || len(divisible) == 0 {
		return paths, err
	}

	paths = make([]path, len(s.queries))
	taken := make([]cspf.Path, len(s.queries))
	loads := portLoads{}
	if len(whole) > 0 {
		placed, err := s.solvePart(p, whole)
		if placed == nil {
			return nil, err
		}
		for n, i := range whole {
			paths[i] = placed[n]
			taken[i] = placed[n].Links
			s.queries[i].book(loads, taken[i], p.searches[i].Demand)
		}
	}

	for _, i := range divisible {
		shares, err := s.newSplitter(p, i, taken, loads).split()
		if err != nil {
			return nil, err
		}

		paths[i] = path{Route: shares[0].Route, shares: shares}
		for _, share := range shares {
			taken[i] = append(taken[i], share.Links...)
			s.queries[i].book(loads, share.Links, share.rate)
		}
	}
	return paths, nil
}

// solvePart solves some of a problem's searches as if there were no others.
func (s *solver) solvePart(p problem, members []int) ([]path, error) {
	partial := solver{Network: s.Network, job: s.job, budget: s.budget}
	var part problem
	for _, i := range members {
		partial.queries = append(partial.queries, s.queries[i])
		part.searches = append(part.searches, p.searches[i])
	}
	for _, all := range p.diverse {
		d := cspf.Diversity{Node: all.Node, SRLG: all.SRLG}
		for n, i := range members {
			if slices.Contains(all.Members, i) {
				d.Members = append(d.Members, n)
			}
		}
		part.diverse = append(part.diverse, d)
	}

	paths, err := partial.solveWhole(part)
	s.budget = partial.budget
	return paths, err
}

// splitter finds the paths of one request.
type splitter struct {
	*query
	solver *solver
	// search has every constraint but the bandwidth.
	search search
	// others is what the rest of the set takes.
	others portLoads

	// total is the rate to carry, and least what each path must carry. Rates that differ by margin are equal.
	total, least, margin float64
	maxPaths             int
}

// splitMethod is how a splitter chooses each path. By default it takes the cheapest that is wide enough.
type splitMethod struct {
	widest bool
	// along, if set, is a flow that the paths must keep to.
	along []float64
	// first, if set, must pass each link of the first path.
	first cspf.Test
	// even gives no path more than an equal share.
	even bool
}

func (s *solver) newSplitter(p problem, own int, taken []cspf.Path, others portLoads) *splitter {
	q := s.queries[own]
	total := p.searches[own].Demand
	sp := &splitter{
		query:    q,
		solver:   s,
		search:   p.searches[own],
		others:   others,
		total:    total,
		least:    float64(q.LoadBalancing.MinBandwidth),
		margin:   total * rounding,
		maxPaths: min(int(q.LoadBalancing.MaxPaths), maxSplit),
	}
	for float64(sp.maxPaths)*sp.least > total+sp.margin {
		sp.maxPaths--
	}

	sp.search.Demand = 0
	if len(p.diverse) > 0 {
		// Only diversity is left to clearOfOthers, as the others' bandwidth is in the loads.
		apart := problem{searches: slices.Clone(p.searches), diverse: p.diverse}
		for i := range apart.searches {
			apart.searches[i].Demand = 0
		}
		sp.search.Query = sp.search.WithFilter(s.clearOfOthers(apart, taken, own))
	}
	return sp
}

// split returns paths whose rates add up to the total.
func (sp *splitter) split() ([]path, error) {
	if sp.maxPaths == 0 || sp.from == sp.to {
		return nil, cspf.ErrNoPath
	}

	room := func(i int32) float64 { return sp.room(sp.others, i) }
	wideEnough := sp.search.WithFilter(func(i int32) bool { return room(i)+sp.margin >= sp.least })
	flow, err := sp.graph.Flow(&wideEnough, room, sp.total-sp.margin, &sp.solver.budget)
	if err != nil {
		return nil, err
	}
	if flow.Total < sp.total-sp.margin {
		return nil, cspf.ErrNoPath
	}

	// The first path may block all others. The flow shows a way around that, but knows no bounds or
	// waypoints, so the last resort is to keep the first path off each of its links in turn.
	widest, err := sp.nextPath(sp.search, room, sp.total/float64(sp.maxPaths), sp.total, true)
	if err != nil {
		return nil, err
	}
	methods := []splitMethod{{}, {widest: true}, {widest: true, along: flow.On}, {even: true}}
	for _, avoided := range widest.Links {
		methods = append(methods, splitMethod{widest: true, first: func(i int32) bool { return i != avoided }})
	}

	for n, method := range methods {
		for count := 1; count <= sp.maxPaths; count++ {
			// The number matters to the later methods only for what each path must leave to the next ones.
			worthTrying := n == 0 || count == sp.maxPaths || count <= fewPaths && sp.least > 0
			if !worthTrying {
				continue
			}

			shares, err := sp.fill(count, method)
			if !errors.Is(err, cspf.ErrNoPath) {
				return shares, err
			}
		}
	}
	return nil, cspf.ErrNoPath
}

// fill takes up to count paths, one after another. Each carries all that it can, but leaves the least rate
// to each that may follow.
func (sp *splitter) fill(count int, method splitMethod) ([]path, error) {
	loads := maps.Clone(sp.others)
	along := slices.Clone(method.along)
	room := func(i int32) float64 {
		if along != nil {
			return min(sp.room(loads, i), along[i])
		}
		return sp.room(loads, i)
	}

	var shares []path
	remaining := sp.total
	for left := count; left > 0 && remaining > sp.margin; left-- {
		one := sp.search
		if method.first != nil && len(shares) == 0 {
			one.Query = one.WithFilter(method.first)
		}

		// Some path must carry the average.
		average := remaining / float64(left)
		share, err := sp.nextPath(one, room, average, remaining, method.widest)
		if err != nil {
			return nil, err
		}

		share.rate = min(bottleneck(share.Links, room), remaining)
		switch {
		case method.even:
			share.rate = min(share.rate, average)
		case share.rate+sp.margin < remaining:
			share.rate = min(share.rate, remaining-float64(left-1)*sp.least)
		}

		remaining -= share.rate
		sp.book(loads, share.Links, share.rate)
		for _, i := range share.Links {
			if along != nil {
				along[i] -= share.rate
			}
		}
		shares = addShare(shares, share)
	}
	return shares, nil
}

// nextPath returns the best path that has the room needed. If it is to be the widest, room beyond what is
// useful does not count.
func (sp *splitter) nextPath(one search, room func(int32) float64, needed, useful float64, widest bool) (path, error) {
	one.Query = one.WithFilter(func(i int32) bool { return room(i) > 0 && room(i)+sp.margin >= needed })
	if widest {
		one.Headroom = func(i int32) float64 {
			if free := room(i); free+sp.margin >= needed {
				return min(free, useful)
			}
			return 0
		}
	}

	alone := solver{Network: sp.solver.Network, job: sp.job, queries: []*query{sp.query}, budget: sp.solver.budget}
	paths, err := alone.solveWhole(problem{searches: []search{one}})
	sp.solver.budget = alone.budget
	if paths == nil {
		return path{}, err
	}
	return paths[0], nil
}

// addShare adds a path to a list, or its rate to the same path if that is there.
func addShare(shares []path, share path) []path {
	at := slices.IndexFunc(shares, func(have path) bool { return slices.Equal(have.Links, share.Links) })
	if at < 0 {
		return append(shares, share)
	}

	shares[at].rate += share.rate
	return shares
}
