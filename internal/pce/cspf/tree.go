package cspf

import "slices"

// noLink is what reaches the root of a tree, and the nodes that are not in it.
const noLink = -1

// Tree is a shortest path from one node to each other, for queries to share.
type Tree struct {
	graph *Graph
	root  int32
	// arrival is the link by which each node is reached, and distance its cost from the root.
	arrival  []int32
	distance []float64
}

// Tree computes the shortest paths from a query's source. It heeds only the Cost and the Filters.
func (g *Graph) Tree(q *Query) *Tree {
	t := &Tree{
		graph:    g,
		root:     q.From,
		arrival:  slices.Repeat([]int32{noLink}, g.nodeCount()),
		distance: infiniteDistances(g.nodeCount()),
	}
	t.distance[t.root] = 0

	// The frontier seldom holds more than half of the nodes.
	open := make(Heap, 0, g.nodeCount()/2)
	open.Push(0, t.root)
	for len(open) > 0 {
		at := open.Pop()
		if at.Cost > t.distance[at.ID] {
			continue
		}

		for _, link := range g.outgoing[at.ID] {
			to := g.links[link].To
			if distance := at.Cost + q.Cost[link]; distance < t.distance[to] && q.Passes(link) {
				t.distance[to] = distance
				t.arrival[to] = link
				open.Push(distance, to)
			}
		}
	}
	return t
}

// Distance returns the cost from the root to a node, which is infinite if there is no way.
func (t *Tree) Distance(node int32) float64 {
	if int(node) >= len(t.distance) {
		return inf
	}
	return t.distance[node]
}

// PathTo returns the path to a node, if there is any.
func (t *Tree) PathTo(node int32) (Path, bool) {
	if t.Distance(node) == inf {
		return nil, false
	}

	path := Path{}
	for node != t.root {
		path = append(path, t.arrival[node])
		node = t.graph.links[t.arrival[node]].From
	}
	slices.Reverse(path)
	return path, true
}
