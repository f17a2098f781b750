package cspf

import "slices"

// Bound limits a path's total.
type Bound struct {
	Weights Weights
	Max     float64
}

// allows says whether a total is within the bound. A Max of NaN allows nothing.
func (b *Bound) allows(total float64) bool { return total <= b.Max }

// Test is a condition on a link.
type Test func(link int32) bool

// Query asks for a path that visits no router twice.
type Query struct {
	From, To int32
	// Cost is what the path minimises.
	Cost   Weights
	Bounds []Bound
	// Filters must all pass each link of the path.
	Filters []Test
	// Via lists waypoints. They must be passed in order, each by some link. One
	// link may pass several.
	Via []Test
	// Headroom, if set, is maximised at its lowest link before Cost is minimised.
	Headroom func(link int32) float64
	// Demand is taken from Problem.Capacity, in both directions if Bidirectional.
	Demand        float64
	Bidirectional bool
}

// Passes says whether the query may use a link.
func (q *Query) Passes(link int32) bool {
	for _, passes := range q.Filters {
		if !passes(link) {
			return false
		}
	}
	return true
}

// WithFilter returns a copy of the query that has one more filter.
func (q Query) WithFilter(filter Test) Query {
	q.Filters = append(slices.Clip(q.Filters), filter)
	return q
}

// WaypointsAfter returns how many waypoints a path has passed once it takes a
// link, given how many it had passed before.
func (q *Query) WaypointsAfter(passed int, link int32) int {
	for passed < len(q.Via) && q.Via[passed](link) {
		passed++
	}
	return passed
}

// SatisfiedBy says whether a path passes every waypoint and keeps every bound.
func (q *Query) SatisfiedBy(path Path) bool {
	passed := 0
	for _, link := range path {
		passed = q.WaypointsAfter(passed, link)
	}
	if passed < len(q.Via) {
		return false
	}

	for _, bound := range q.Bounds {
		if !bound.allows(bound.Weights.Sum(path)) {
			return false
		}
	}
	return true
}

// hasEnd says whether a node is the query's head end or tail end.
func (q *Query) hasEnd(node int32) bool { return node == q.From || node == q.To }

// mayUse says whether a link can be on a query's path. It must pass the filters,
// and neither return to the head end nor leave the tail end.
func (g *Graph) mayUse(q *Query, link int32) bool {
	l := &g.links[link]
	return l.To != q.From && l.From != q.To && q.Passes(link)
}
