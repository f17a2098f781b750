package cspf

import "slices"

// Tree is the shortest paths from one node, as an IGP would take them.
type Tree struct {
	graph *Graph
	root  int32
	// arrival is a link by which each node is reached, or -1.
	arrival []int32
	// tied marks the nodes that several links reach at the same cost.
	tied []bool
}

// Tree computes the shortest paths from a node.
func (g *Graph) Tree(root int32, cost Weights) *Tree {
	t := &Tree{g, root, slices.Repeat([]int32{-1}, g.nodes()), make([]bool, g.nodes())}
	distance := slices.Repeat([]float64{inf}, g.nodes())
	distance[root] = 0
	for open := (heap{{0, root}}); len(open) > 0; {
		at := open.pop()
		for link := g.first[at.id]; link < g.first[at.id+1] && at.key == distance[at.id]; link++ {
			switch to, d := g.links[link].To, at.key+cost[link]; {
			case d < distance[to]:
				distance[to], t.arrival[to], t.tied[to] = d, link, false
				open.push(d, to)
			case d == distance[to]:
				t.tied[to] = true
			}
		}
	}
	return t
}

// PathTo returns one shortest path to a node, if there is any.
func (t *Tree) PathTo(node int32) (path Path, found bool) {
	for ; node != t.root; node = t.graph.links[t.arrival[node]].From {
		if t.arrival[node] < 0 {
			return nil, false
		}
		path = append(path, t.arrival[node])
	}
	slices.Reverse(path)
	return path, true
}

// Forced returns how many of a path's first links are the only shortest way to where they lead.
func (t *Tree) Forced(path Path) int {
	for i, link := range path {
		if to := t.graph.links[link].To; t.arrival[to] != link || t.tied[to] {
			return i
		}
	}
	return len(path)
}
