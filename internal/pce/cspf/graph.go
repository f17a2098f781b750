// Package cspf finds constrained shortest paths, exactly.
//
// It knows nothing of PCEP or of what a metric means: costs are slices and
// constraints are functions, both indexed by link.
package cspf

import (
	"context"
	"errors"
	"math"
	"slices"
)

// The ways that a search fails.
var (
	ErrNoPath    = errors.New("no path")
	ErrWorkLimit = errors.New("the search reached its work limit")
)

// Link is one direction of a link. Both directions must be in the graph.
type Link struct {
	From, To, Reverse int32
	SRLGs             []uint32
}

// Graph is immutable, and safe for concurrent searches.
type Graph struct {
	links []Link
	// Node n's outgoing links are first[n] up to first[n+1].
	first []int32
}

// NewGraph takes links that are sorted by From.
func NewGraph(nodes int, links []Link) *Graph {
	g := &Graph{links: links, first: make([]int32, nodes+1)}
	for _, l := range links {
		g.first[l.From+1]++
	}
	for n := range nodes {
		g.first[n+1] += g.first[n]
	}
	return g
}

func (g *Graph) nodes() int { return len(g.first) - 1 }

// Weights gives each link a cost that is not negative. +Inf rules a link out.
type Weights []float64

// Path is a list of links.
type Path []int32

// Sum returns a path's total.
func (w Weights) Sum(p Path) (sum float64) {
	for _, link := range p {
		sum += w[link]
	}
	return sum
}

// Bound limits a path's total.
type Bound struct {
	Weights Weights
	Max     float64
}

// Test is a condition on a link.
type Test func(link int32) bool

// Query asks for a path that visits no node twice.
type Query struct {
	From, To int32
	Cost     Weights
	Bounds   []Bound
	// Filters must all pass each link of the path.
	Filters []Test
	// Via must be passed in order, each by some link. One link may pass several.
	Via []Test
	// Headroom, if set, is maximised at its lowest link before Cost is minimised.
	Headroom func(link int32) float64
	// Demand is taken from Problem.Capacity, in both directions if Bidirectional.
	Demand        float64
	Bidirectional bool
}

func (q *Query) usable(link int32) bool {
	for _, passes := range q.Filters {
		if !passes(link) {
			return false
		}
	}
	return true
}

func (q Query) filtered(test Test) Query {
	q.Filters = append(slices.Clip(q.Filters), test)
	return q
}

// advance returns how many of Via are passed once a link is taken.
func (q *Query) advance(stage int, link int32) int {
	for stage < len(q.Via) && q.Via[stage](link) {
		stage++
	}
	return stage
}

func (q *Query) satisfiedBy(p Path) bool {
	stage := 0
	for _, link := range p {
		stage = q.advance(stage, link)
	}
	return stage == len(q.Via) && !slices.ContainsFunc(q.Bounds, func(b Bound) bool { return !(b.Weights.Sum(p) <= b.Max) })
}

// Budget is the work that searches may still do, in steps of about one link.
type Budget struct {
	Context context.Context
	Steps   int
}

// spend says whether the search may go on.
func (b *Budget) spend(steps int) bool {
	const checkEvery = 1 << 16
	if (b.Steps-steps)/checkEvery != b.Steps/checkEvery && b.Context.Err() != nil {
		b.Steps = 0
	}
	b.Steps -= steps
	return b.Steps >= 0
}

var inf = math.Inf(1)

// heap is a binary min-heap. container/heap would cost an allocation a push.
type heap []item

type item struct {
	key float64
	id  int32
}

func (h *heap) push(key float64, id int32) {
	*h = append(*h, item{})
	s, i := *h, len(*h)-1
	for ; i > 0 && s[(i-1)/2].key > key; i = (i - 1) / 2 {
		s[i] = s[(i-1)/2]
	}
	s[i] = item{key, id}
}

func (h *heap) pop() item {
	s, n := *h, len(*h)-1
	top, last, i := s[0], s[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && s[child+1].key < s[child].key {
			child++
		}
		if s[child].key >= last.key {
			break
		}
		s[i] = s[child]
	}
	s[i], *h = last, s[:n]
	return top
}
