// Package cspf finds constrained shortest paths, exactly.
//
// It knows nothing of PCEP or of what a metric means. Nodes and links are numbers,
// costs are slices and constraints are functions, both indexed by link.
//
// Start reading at [Graph.Solve] in problem.go. It tries the cheapest method
// first, and goes on only if the answer breaks a constraint:
//
//	one path       Dijkstra on the links that pass the filters   single.go
//	               A* search, for bounds and waypoints           labels.go
//	several paths  each alone, checked for conflicts             conflict.go
//	               minimum-cost flow, if they differ in nothing  disjoint.go
//	               branch and bound on the conflicts             branch.go
//
// The later methods can take exponential time, so each search has a [Budget].
//
// A Graph never changes, and any number of goroutines may search it. All other
// state, the Budget included, belongs to the goroutine of one search.
package cspf

import (
	"math"
	"slices"
)

// inf is the cost of a link that is ruled out, and the distance to what cannot be reached.
var inf = math.Inf(1)

// Link is one direction of a link. Both directions must be in the graph.
type Link struct {
	// From and To are nodes. Reverse is the link of the other direction.
	From, To, Reverse int32
	SRLGs             []uint32
}

// Graph is immutable, and safe for concurrent searches.
type Graph struct {
	links []Link
	// firstLink has each node's first outgoing link, and then len(links).
	firstLink []int32
}

// NewGraph takes links that are sorted by From.
func NewGraph(nodes int, links []Link) *Graph {
	// Count each node's links, and then turn the counts into running totals.
	firstLink := make([]int32, nodes+1)
	for _, l := range links {
		firstLink[l.From+1]++
	}
	for node := range nodes {
		firstLink[node+1] += firstLink[node]
	}
	return &Graph{links: links, firstLink: firstLink}
}

func (g *Graph) nodeCount() int { return len(g.firstLink) - 1 }

// linksFrom returns a node's outgoing links: from first up to, but without, end.
func (g *Graph) linksFrom(node int32) (first, end int32) {
	return g.firstLink[node], g.firstLink[node+1]
}

// infiniteDistances returns the distances with which a search starts.
func infiniteDistances(n int) []float64 { return slices.Repeat([]float64{inf}, n) }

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
