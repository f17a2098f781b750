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
// Apart from Solve, tree.go has shortest paths for queries to share, and flow.go
// the maximum flow for a request that is split.
//
// Any number of goroutines may search a Graph, as long as its owner does not change
// it meanwhile. All other state, the Budget included, belongs to one search.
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
	// Port is the interface that the link leaves by, named by one of its links. Links
	// with one port share its bandwidth and its fate. It is NoPort out of a pseudonode.
	Port int32
}

// NoPort is the port of a link that has no interface.
const NoPort = -1

// Graph is nodes and links under numbers of the caller's choice. The zero value is empty.
type Graph struct {
	// links may have gaps. A link is in the graph if it is in outgoing.
	links    []Link
	outgoing [][]int32
}

// Grow makes room for numbers below these.
func (g *Graph) Grow(nodes, links int) {
	g.outgoing = append(g.outgoing, make([][]int32, max(0, nodes-len(g.outgoing)))...)
	g.links = append(g.links, make([]Link, max(0, links-len(g.links)))...)
}

// SetLink describes a link.
func (g *Graph) SetLink(link int32, l Link) { g.links[link] = l }

// SetOutgoing puts links into the graph, in place of those that left the node before.
func (g *Graph) SetOutgoing(node int32, links []int32) { g.outgoing[node] = links }

// Outgoing returns the links that leave a node.
func (g *Graph) Outgoing(node int32) []int32 { return g.outgoing[node] }

// leadsToLAN says whether a link ends at a pseudonode.
func (g *Graph) leadsToLAN(link int32) bool { return g.links[g.links[link].Reverse].Port == NoPort }

func (g *Graph) nodeCount() int { return len(g.outgoing) }

// allLinks yields the links that are in the graph.
func (g *Graph) allLinks(yield func(int32) bool) {
	for _, links := range g.outgoing {
		for _, link := range links {
			if !yield(link) {
				return
			}
		}
	}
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
