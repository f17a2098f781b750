package cspf

import "slices"

// noLink is what reaches the root of a tree, and the nodes that are not in it.
const noLink = -1

// Tree is the shortest paths from one node, as an IGP would take them.
type Tree struct {
	graph *Graph
	root  int32
	// reachedBy has the last link of one shortest path to each node, or noLink.
	reachedBy []int32
	// ecmp marks the nodes that several links reach at the same cost.
	ecmp []bool
}

// Tree computes the shortest paths from a node.
func (g *Graph) Tree(root int32, cost Weights) *Tree {
	t := &Tree{
		graph:     g,
		root:      root,
		reachedBy: slices.Repeat([]int32{noLink}, g.nodeCount()),
		ecmp:      make([]bool, g.nodeCount()),
	}
	distance := infiniteDistances(g.nodeCount())
	distance[root] = 0
	tentative := minHeap{{id: root}}

	for len(tentative) > 0 {
		nearest := tentative.pop()
		if nearest.cost > distance[nearest.id] {
			continue // Stale: the node was since reached at less cost.
		}

		first, end := g.linksFrom(nearest.id)
		for link := first; link < end; link++ {
			neighbour := g.links[link].To
			total := nearest.cost + cost[link]
			switch {
			case total < distance[neighbour]:
				distance[neighbour] = total
				t.reachedBy[neighbour] = link
				t.ecmp[neighbour] = false
				tentative.push(total, neighbour)
			case total == distance[neighbour]:
				t.ecmp[neighbour] = true
			}
		}
	}
	return t
}

// PathTo returns one shortest path to a node, if there is any.
func (t *Tree) PathTo(node int32) (path Path, found bool) {
	for node != t.root {
		link := t.reachedBy[node]
		if link == noLink {
			return nil, false
		}
		path = append(path, link)
		node = t.graph.links[link].From
	}
	slices.Reverse(path)
	return path, true
}

// Forced returns how many of a path's first links are the only shortest way to
// where they lead. That far, the IGP cannot take a packet off the path.
func (t *Tree) Forced(path Path) int {
	for i, link := range path {
		node := t.graph.links[link].To
		onlyShortestWay := t.reachedBy[node] == link && !t.ecmp[node]
		if !onlyShortestWay {
			return i
		}
	}
	return len(path)
}
