package web

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/layout"
	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"
	"gonum.org/v1/gonum/graph/traverse"
	"gonum.org/v1/gonum/spatial/r2"
)

// The map is laid out one connected part at a time, in units of a link's length.
// Throughout, positions is indexed by node ID and covers the nodes of all parts.

const (
	// maxIsomap is the largest part that Isomap lays out, as its cost is cubic.
	maxIsomap = 1000
	// relaxRounds is how often relax moves each node.
	relaxRounds = 60
	// partGap is the space between two unconnected parts.
	partGap = 1
	// pageAspect makes the rows of parts wider than a square would be, as screens are.
	pageAspect = 1.5
)

// place lays out nodes 0 to n-1 so that a link is about 1 long. Unconnected parts
// stand in rows, largest first.
func place(n int, links [][2]int) []r2.Vec {
	whole := undirectedGraph(n, links)
	positions := make([]r2.Vec, n)

	var corner r2.Vec // Where the next part goes.
	var rowHeight float64
	rowWidth := pageAspect * math.Sqrt(float64(n))
	for _, part := range connectedParts(whole) {
		size := placePart(whole, part, positions)

		rowWidth = max(rowWidth, size.X)
		rowIsFull := corner.X > 0 && corner.X+size.X > rowWidth
		if rowIsFull {
			corner = r2.Vec{Y: corner.Y + rowHeight + partGap}
			rowHeight = 0
		}

		for _, node := range part {
			positions[node.ID()] = r2.Add(positions[node.ID()], corner)
		}
		corner.X = corner.X + size.X + partGap
		rowHeight = max(rowHeight, size.Y)
	}
	return positions
}

func undirectedGraph(n int, links [][2]int) *simple.UndirectedGraph {
	g := simple.NewUndirectedGraph()
	for i := range n {
		g.AddNode(simple.Node(i))
	}
	for _, link := range links {
		// SetEdge panics on a link from a node to itself.
		if link[0] != link[1] {
			g.SetEdge(simple.Edge{F: simple.Node(link[0]), T: simple.Node(link[1])})
		}
	}
	return g
}

// connectedParts splits a graph into its parts, largest first. The nodes of a
// part, and parts of one size, are sorted by ID so that the order is repeatable.
func connectedParts(whole *simple.UndirectedGraph) [][]graph.Node {
	byID := func(a, b graph.Node) int { return cmp.Compare(a.ID(), b.ID()) }

	parts := topo.ConnectedComponents(whole)
	for _, part := range parts {
		slices.SortFunc(part, byID)
	}
	slices.SortFunc(parts, func(a, b []graph.Node) int {
		return cmp.Or(cmp.Compare(len(b), len(a)), byID(a[0], b[0]))
	})
	return parts
}

// placePart lays out one connected part from the origin, and returns its size.
func placePart(whole *simple.UndirectedGraph, part []graph.Node, positions []r2.Vec) r2.Vec {
	if len(part) == 1 {
		return r2.Vec{}
	}

	g, links := subgraph(whole, part)
	sketch(g, part, positions)
	if len(part) <= maxIsomap {
		relax(g, part, positions)
	}

	faceRight(part, positions)
	return normalize(part, links, positions)
}

// subgraph returns one connected part as a graph of its own, and each of its links once.
func subgraph(whole *simple.UndirectedGraph, part []graph.Node) (graph.Graph, []simple.Edge) {
	g := simple.NewUndirectedGraph()
	var links []simple.Edge
	for _, node := range part {
		for _, neighbor := range graph.NodesOf(whole.From(node.ID())) {
			if node.ID() < neighbor.ID() {
				link := simple.Edge{F: node, T: neighbor}
				g.SetEdge(link)
				links = append(links, link)
			}
		}
	}
	return g, links
}

// sketch gives a part its overall shape: by Isomap, or by the cheaper spring
// model of Eades if it is too large for that.
func sketch(g graph.Graph, part []graph.Node, positions []r2.Vec) {
	random := rand.New(rand.NewPCG(1, 1))
	update := layout.IsomapR2{}.Update
	if len(part) > maxIsomap {
		springs := &layout.EadesR2{Updates: 100, Repulsion: 1, Rate: 0.02, Theta: 0.8, Src: random}
		update = springs.Update
	}

	optimizer := layout.NewOptimizerR2(g, update)
	for unfinished := true; unfinished; {
		unfinished = optimizer.Update()
	}

	// Isomap puts nodes that have the same neighbours on one spot, so nudge them apart.
	const nudgesPerLink = 10
	for _, node := range part {
		nudge := r2.Vec{X: random.Float64() / nudgesPerLink, Y: random.Float64() / nudgesPerLink}
		positions[node.ID()] = r2.Add(optimizer.Coord2(node.ID()), nudge)
	}
}

// relax keeps Isomap's shape and mends its detail: it moves each node to where its
// distances on the page best match those in hops (stress majorisation).
func relax(g graph.Graph, part []graph.Node, positions []r2.Vec) {
	hops := make([][]float64, len(part))
	for i, node := range part {
		hops[i] = hopCounts(g, node, len(positions))
	}

	for range relaxRounds {
		for i, node := range part {
			positions[node.ID()] = bestPosition(node, part, hops[i], positions)
		}
	}
}

// hopCounts returns the distance in hops from one node to each of n, by ID.
func hopCounts(g graph.Graph, from graph.Node, n int) []float64 {
	hops := make([]float64, n)
	var search traverse.BreadthFirst
	search.Walk(g, from, func(node graph.Node, depth int) (stop bool) {
		hops[node.ID()] = float64(depth)
		return false
	})
	return hops
}

// bestPosition averages the spots where each other node would have this one:
// in its present direction, and as far off as it is in hops. Near nodes count most.
func bestPosition(node graph.Node, part []graph.Node, hops []float64, positions []r2.Vec) r2.Vec {
	const epsilon = 1e-9 // Two nodes on one spot must not cause a division by zero.

	var sum r2.Vec
	var totalWeight float64
	for _, other := range part {
		wanted := hops[other.ID()]
		if wanted == 0 { // The node itself.
			continue
		}

		offset := r2.Sub(positions[node.ID()], positions[other.ID()])
		distance := math.Sqrt(r2.Norm2(offset) + epsilon)
		ideal := r2.Add(positions[other.ID()], r2.Scale(wanted/distance, offset))

		weight := 1 / (wanted * wanted)
		sum = r2.Add(sum, r2.Scale(weight, ideal))
		totalWeight += weight
	}
	return r2.Scale(1/totalWeight, sum)
}

// faceRight mirrors a part, if need be, so that its first node by name is to the
// left of its last. That is where people look for it.
func faceRight(part []graph.Node, positions []r2.Vec) {
	first := positions[part[0].ID()]
	last := positions[part[len(part)-1].ID()]
	if first.X > last.X {
		for _, node := range part {
			positions[node.ID()].X *= -1
		}
	}
}

// normalize moves a part's corner to the origin, and scales the part so that its
// mean link is 1 long. It returns the part's size.
func normalize(part []graph.Node, links []simple.Edge, positions []r2.Vec) r2.Vec {
	var meanLength float64
	for _, link := range links {
		length := r2.Norm(r2.Sub(positions[link.F.ID()], positions[link.T.ID()]))
		meanLength += length / float64(len(links))
	}

	corner := positions[part[0].ID()]
	for _, node := range part {
		corner.X = min(corner.X, positions[node.ID()].X)
		corner.Y = min(corner.Y, positions[node.ID()].Y)
	}

	var size r2.Vec
	for _, node := range part {
		p := r2.Scale(1/meanLength, r2.Sub(positions[node.ID()], corner))
		// JSON cannot carry what a failed layout leaves.
		if math.IsNaN(p.X+p.Y) || math.IsInf(p.X+p.Y, 0) {
			p = r2.Vec{}
		}

		positions[node.ID()] = p
		size.X = max(size.X, p.X)
		size.Y = max(size.Y, p.Y)
	}
	return size
}
