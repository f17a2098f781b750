package compute

import (
	"errors"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxCachedTreeNodes bounds the memory of the head ends' shortest paths that are kept, at 12 bytes each.
const maxCachedTreeNodes = 2 << 20

// path is the solution of one search. It has segments unless it is for RSVP-TE.
type path struct {
	Route
	segments []pcep.Segment
	// rate is the bandwidth that the path carries, or NaN if its links do not say what they have.
	rate float64
	// shares holds the paths of a request that was split. Route is then that of the first.
	shares []path
}

// all returns the paths that a request has got.
func (p *path) all() []path {
	if p.shares != nil {
		return p.shares
	}
	return []path{*p}
}

// solver tries a job with different sets of its constraints.
type solver struct {
	*Network
	job      *Job
	queries  []*query
	budget   cspf.Budget
	detoured bool
}

func (s *solver) problem(constraints []constraint) problem {
	p := problem{searches: make([]search, len(s.queries))}
	for i, q := range s.queries {
		p.searches[i] = q.base()
	}
	for _, c := range constraints {
		c.apply(&p)
	}
	return p
}

func (s *solver) linkProblem(p problem) cspf.Problem {
	links := cspf.Problem{Diverse: p.diverse, Capacity: s.capacity}
	for _, one := range p.searches {
		links.Queries = append(links.Queries, one.Query)
	}
	return links
}

// poolCredit lets every request of a set use what all of its LSPs hold, since they move together. Requests that
// name one LSP count it once.
func (s *solver) poolCredit() {
	pool := map[int32]float64{}
	counted := map[uint32]bool{}
	for _, q := range s.queries {
		id := q.plspID()
		if q.credit == nil || id != 0 && counted[id] {
			continue
		}

		counted[id] = true
		for port, rate := range q.credit {
			pool[port] += rate
		}
	}

	for _, q := range s.queries {
		q.credit = pool
	}
}

func (s *solver) capacity(link int32) float64 {
	var most float64
	for _, q := range s.queries {
		most = max(most, q.available(link))
	}
	return most
}

// solve returns a path for each request. With ErrWorkLimit it may return paths that are valid and not the best.
func (s *solver) solve(constraints []constraint, optimize bool) ([]path, error) {
	p := s.problem(constraints)
	if !optimize {
		for i := range p.searches {
			p.searches[i].Headroom = nil
		}
	}

	if slices.ContainsFunc(s.queries, (*query).maySplit) {
		return s.solveOrSplit(p)
	}
	return s.solveWhole(p)
}

// solveWhole gives each search one path.
func (s *solver) solveWhole(p problem) ([]path, error) {
	// No segment list can do better than the best path over the links, nor exist without one.
	best, err := s.solveLinks(p)
	if best == nil {
		return nil, err
	}

	paths, failure := s.encode(p, best)
	if errors.Is(failure, cspf.ErrNoPath) && len(best) > 1 {
		paths, failure = s.solveByAdjacencies(p)
	}
	if failure != nil {
		return paths, failure
	}
	return paths, err
}

func (s *solver) solveLinks(p problem) ([]cspf.Path, error) {
	if only := &p.searches[0]; s.job.Shared && len(p.searches) == 1 && only.Headroom == nil {
		// If the shortest path meets the constraints, nothing can be cheaper.
		shortest, found := s.tree(s.queries[0], only).PathTo(only.To)
		if !found {
			return nil, cspf.ErrNoPath
		}
		fails := func(link int32) bool { return !only.Passes(link) }
		if !slices.ContainsFunc(shortest, fails) && only.SatisfiedBy(shortest) {
			return []cspf.Path{shortest}, nil
		}
	}
	return s.graph.Solve(s.linkProblem(p), &s.budget)
}

type treeKey struct {
	plane  *Plane
	setup  pcep.SetupType
	from   int32
	metric pcep.MetricType
}

// tree returns the shortest paths from a search's source, heeding no constraint.
func (n *Network) tree(q *query, s *search) *cspf.Tree {
	key := treeKey{plane: q.Plane, setup: q.setup, from: s.From, metric: s.metric}

	n.mu.Lock()
	tree := n.trees[key]
	n.mu.Unlock()
	if tree != nil {
		return tree
	}

	tree = n.graph.Tree(&cspf.Query{From: s.From, Cost: s.Cost, Filters: []cspf.Test{q.isOpen}})

	n.mu.Lock()
	defer n.mu.Unlock()
	if n.trees == nil || len(n.trees)*len(n.nodes) > maxCachedTreeNodes {
		n.trees = map[treeKey]*cspf.Tree{}
	}
	n.trees[key] = tree
	return tree
}

// encode turns the best paths into segments. Adjacency SIDs come first, since they hold whatever the IGP does.
// Where they are missing or too many, each request in turn gets the best list that keeps clear of the others.
func (s *solver) encode(p problem, best []cspf.Path) ([]path, error) {
	paths := make([]path, len(best))
	var cutShort error
	for i, q := range s.queries {
		if q.setup == pcep.SetupRSVP {
			paths[i] = path{Route: s.routeOf(best[i])}
			continue
		}

		one := p.searches[i]
		if byHops, fits := q.byAdjacencies(&one, best[i]); fits && !one.fewest {
			paths[i] = byHops
			continue
		}

		if len(best) > 1 {
			one.Query = one.WithFilter(s.clearOfOthers(p, best, i))
		}
		var err error
		found := q.byOneLabel(one, one.Cost.Sum(best[i]), &s.budget)
		if found == nil {
			found, err = q.searchSegments(one, &s.budget)
		}
		if found == nil {
			s.detoured = true
			return nil, err
		}
		if err != nil {
			cutShort = err
		}

		s.detoured = s.detoured || one.fewest || s.worstTotal(&found.Route, one.Cost) > one.Cost.Sum(best[i])*slack
		paths[i] = *found
		best[i] = found.Links
	}
	return paths, cutShort
}

// clearOfOthers passes the links that one request can take while the others stay where they are.
func (s *solver) clearOfOthers(p problem, taken []cspf.Path, own int) cspf.Test {
	links := s.linkProblem(p)
	trial := slices.Clone(taken)
	known := map[int32]bool{}

	return func(link int32) bool {
		isClear, found := known[link]
		if !found {
			trial[own] = cspf.Path{link}
			isClear = !s.graph.Conflicts(&links, trial)
			known[link] = isClear
		}
		return isClear
	}
}

// solveByAdjacencies finds paths for a set that need one adjacency SID for each hop and no more.
func (s *solver) solveByAdjacencies(p problem) ([]path, error) {
	p.searches = slices.Clone(p.searches)
	for i, q := range s.queries {
		if q.setup == pcep.SetupRSVP {
			continue
		}

		one := &p.searches[i]
		one.Query = one.WithFilter(func(link int32) bool {
			_, labeled := q.adjacency(hop{out: link, in: link}, one.protection, false)
			return labeled || s.links[link].virtual
		})
		hops := cspf.Bound{Weights: q.weights[pcep.MetricHops], Max: float64(one.depth)}
		one.Bounds = append(slices.Clip(one.Bounds), hops)
	}

	best, err := s.graph.Solve(s.linkProblem(p), &s.budget)
	if best == nil {
		return nil, err
	}
	return s.encode(p, best)
}
