package web

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r2"
)

// The map is laid out one connected part at a time, in units of a link's length in a small network.
// Nothing here depends on time or on the order of a Go map, so one network always gets one layout.

const (
	// partGap is the space between two unconnected parts.
	partGap = 1
	// pageAspect makes the rows of parts wider than a square would be, as screens are.
	pageAspect = 1.5
)

// graph lists the neighbours of each node, in order and once each. Nodes are numbered from 0.
type graph [][]int

func newGraph(n int, links [][2]int) graph {
	g := make(graph, n)
	for _, link := range links {
		if link[0] != link[1] {
			g[link[0]] = append(g[link[0]], link[1])
			g[link[1]] = append(g[link[1]], link[0])
		}
	}

	for node := range g {
		slices.Sort(g[node])
		g[node] = slices.Compact(g[node])
	}
	return g
}

// place lays out nodes 0 to n-1. Unconnected parts stand in rows, largest first.
func place(n int, links [][2]int) []r2.Vec {
	whole := newGraph(n, links)
	positions := make([]r2.Vec, n)

	var corner r2.Vec // Where the next part goes.
	var rowHeight float64
	rowWidth := pageAspect * math.Sqrt(float64(n))
	for _, part := range whole.connectedParts() {
		placed := placePart(whole.subgraph(part))
		box := bounds(placed)
		size := box.Size()

		rowWidth = max(rowWidth, size.X)
		rowIsFull := corner.X > 0 && corner.X+size.X > rowWidth
		if rowIsFull {
			corner = r2.Vec{Y: corner.Y + rowHeight + partGap}
			rowHeight = 0
		}

		for i, node := range part {
			positions[node] = r2.Add(r2.Sub(placed[i], box.Min), corner)
		}
		corner.X = corner.X + size.X + partGap
		rowHeight = max(rowHeight, size.Y)
	}
	return positions
}

// connectedParts returns the nodes of each part in order, and the largest part first.
func (g graph) connectedParts() [][]int {
	var parts [][]int
	seen := make([]bool, len(g))
	for first := range g {
		if seen[first] {
			continue
		}

		seen[first] = true
		part := g.walk([]int{first}, seen)
		slices.Sort(part)
		parts = append(parts, part)
	}

	slices.SortStableFunc(parts, func(a, b []int) int { return cmp.Compare(len(b), len(a)) })
	return parts
}

// walk appends to some nodes all that they lead to and that are not yet seen, nearest first, and marks those.
func (g graph) walk(nodes []int, seen []bool) []int {
	for next := 0; next < len(nodes); next++ {
		for _, neighbor := range g[nodes[next]] {
			if !seen[neighbor] {
				seen[neighbor] = true
				nodes = append(nodes, neighbor)
			}
		}
	}
	return nodes
}

// subgraph returns a connected part as a graph of its own, in which node i is part[i].
func (g graph) subgraph(part []int) graph {
	sub := make(graph, len(part))
	for i, node := range part {
		for _, neighbor := range g[node] {
			renumbered, _ := slices.BinarySearch(part, neighbor)
			sub[i] = append(sub[i], renumbered)
		}
	}
	return sub
}

// placePart lays out a connected graph.
func placePart(g graph) []r2.Vec {
	if len(g) == 1 {
		return []r2.Vec{{}}
	}

	pivots := choosePivots(g)
	positions := sketch(pivots)
	relax(positions, springsOf(g, pivots))

	faceRight(positions)
	enlarge(g, positions)
	floor := newFloor()
	for node, wanted := range positions {
		positions[node] = floor.takeNear(wanted, minGap)
	}
	return positions
}

// faceRight mirrors a part, if need be, so that its first node by name is to the
// left of its last. That is where people look for it.
func faceRight(positions []r2.Vec) {
	if positions[0].X > positions[len(positions)-1].X {
		for node := range positions {
			positions[node].X *= -1
		}
	}
}

// enlarge scales a part so that its mean link is 1 long, or longer if the nodes need the room: a
// thousand routers may all be within a few hops of each other.
func enlarge(g graph, positions []r2.Vec) {
	size := bounds(positions).Size()
	sideOfSquareGrid := math.Sqrt(float64(len(g))) - 1
	scale(positions, max(1/g.meanLinkLength(positions), sideOfSquareGrid/max(size.X, size.Y)))
}

func (g graph) meanLinkLength(positions []r2.Vec) float64 {
	var sum, count float64
	for node, neighbors := range g {
		for _, neighbor := range neighbors {
			sum += distance(positions[node], positions[neighbor])
			count++
		}
	}
	return sum / count
}

func scale(positions []r2.Vec, factor float64) {
	for node, at := range positions {
		positions[node] = r2.Scale(factor, at)
	}
}

// distance is never quite zero, so that one can divide by it.
func distance(a, b r2.Vec) float64 {
	const epsilon = 1e-12
	return math.Sqrt(r2.Norm2(r2.Sub(a, b)) + epsilon)
}

// bounds returns the least box around one or more positions.
func bounds(positions []r2.Vec) r2.Box {
	box := r2.Box{Min: positions[0], Max: positions[0]}
	for _, at := range positions {
		box.Min = r2.Vec{X: min(box.Min.X, at.X), Y: min(box.Min.Y, at.Y)}
		box.Max = r2.Vec{X: max(box.Max.X, at.X), Y: max(box.Max.Y, at.Y)}
	}
	return box
}
