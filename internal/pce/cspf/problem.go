package cspf

import (
	"errors"
	"slices"
)

// The ways that a search fails.
var (
	ErrNoPath    = errors.New("no path")
	ErrWorkLimit = errors.New("the search reached its work limit")
)

// Problem is queries that are solved together, for the least total cost.
type Problem struct {
	Queries []Query
	Diverse []Diversity
	// Capacity, if set, is what the queries' demands on a link may add up to.
	Capacity func(link int32) float64
}

// Diversity keeps some queries' paths apart. They never share a link, in either
// direction. They may share a node that is an end of both.
type Diversity struct {
	// Members are indexes into Problem.Queries.
	Members []int
	// Node and SRLG also keep the paths from sharing a node, or an SRLG.
	Node, SRLG bool
}

// Solve returns a path for each query. If the budget runs out it returns
// ErrWorkLimit, together with valid but perhaps not the best paths if it has any.
func (g *Graph) Solve(p Problem, budget *Budget) ([]Path, error) {
	best, err := g.leastCost(p, budget)
	if err != nil {
		return best, err
	}

	// Bisect for the highest floor on headroom at which there still are paths.
	// The best paths so far always meet floors[0].
	floors := g.HeadroomValues(p.Queries)
	for len(floors) > 1 {
		middle := len(floors) / 2
		paths, err := g.leastCost(p.WithHeadroomFloor(floors[middle]), budget)
		switch {
		case err == nil:
			best = paths
			floors = floors[middle:]
		case errors.Is(err, ErrNoPath):
			floors = floors[:middle]
		default:
			return best, err
		}
	}
	return best, nil
}

// HeadroomValues returns each headroom that some query sees on some link, in
// ascending order. It is empty if no query maximises headroom.
func (g *Graph) HeadroomValues(queries []Query) []float64 {
	var values []float64
	for _, q := range queries {
		if q.Headroom == nil {
			continue
		}
		for link := range g.allLinks {
			values = append(values, q.Headroom(link))
		}
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// WithHeadroomFloor returns a copy of the problem in which the queries that
// maximise headroom avoid every link that has less than floor.
func (p Problem) WithHeadroomFloor(floor float64) Problem {
	p.Queries = slices.Clone(p.Queries)
	for i, q := range p.Queries {
		if headroom := q.Headroom; headroom != nil {
			p.Queries[i] = q.WithFilter(func(link int32) bool { return headroom(link) >= floor })
		}
	}
	return p
}

// leastCost solves a problem without regard to headroom.
func (g *Graph) leastCost(p Problem, budget *Budget) ([]Path, error) {
	// If the paths that are best on their own do not conflict, nothing is cheaper.
	root := branch{queries: p.Queries, paths: make([]Path, len(p.Queries))}
	for i := range p.Queries {
		path, err := g.shortest(&p.Queries[i], budget)
		if err != nil {
			return nil, err
		}
		root.paths[i] = path
	}
	if len(p.Queries) == 1 || g.findConflict(&p, root.paths) == nil {
		return root.paths, nil
	}

	paths, err := g.disjointByFlow(&p, budget)
	if paths != nil || err != nil {
		return paths, err
	}

	// The fallback is computed first, while there is budget for it.
	fallback := g.resolveGreedily(&p, root, budget)
	paths, err = g.branchAndBound(&p, root, budget)
	if errors.Is(err, ErrWorkLimit) {
		return fallback, err
	}
	return paths, err
}
