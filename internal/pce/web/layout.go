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

// maxIsomap is the largest part that Isomap lays out, as its cost is cubic.
const maxIsomap = 1000

// place lays out nodes 0 to n-1 so that a link is about 1 long. Unconnected parts
// stand in rows, largest first.
func place(n int, links [][2]int) []r2.Vec {
	whole := simple.NewUndirectedGraph()
	for i := range n {
		whole.AddNode(simple.Node(i))
	}
	for _, l := range links {
		if l[0] != l[1] {
			whole.SetEdge(simple.Edge{F: simple.Node(l[0]), T: simple.Node(l[1])})
		}
	}
	parts := topo.ConnectedComponents(whole)
	for _, part := range parts {
		slices.SortFunc(part, func(a, b graph.Node) int { return cmp.Compare(a.ID(), b.ID()) })
	}
	slices.SortFunc(parts, func(a, b []graph.Node) int { return cmp.Or(len(b)-len(a), cmp.Compare(a[0].ID(), b[0].ID())) })
	at := make([]r2.Vec, n)
	var corner r2.Vec
	rowWidth, rowHeight := 1.5*math.Sqrt(float64(n)), 0.0
	for _, part := range parts {
		size := placePart(whole, part, at)
		if rowWidth = max(rowWidth, size.X); corner.X > 0 && corner.X+size.X > rowWidth {
			corner, rowHeight = r2.Vec{Y: corner.Y + rowHeight + 1}, 0
		}
		for _, node := range part {
			at[node.ID()] = r2.Add(at[node.ID()], corner)
		}
		corner.X, rowHeight = corner.X+size.X+1, max(rowHeight, size.Y)
	}
	return at
}

// placePart lays out one connected part from the origin, and returns its size.
func placePart(whole *simple.UndirectedGraph, part []graph.Node, at []r2.Vec) r2.Vec {
	g := simple.NewUndirectedGraph()
	var links [][2]int64
	for _, a := range part {
		for _, b := range graph.NodesOf(whole.From(a.ID())) {
			if a.ID() < b.ID() {
				g.SetEdge(simple.Edge{F: a, T: b})
				links = append(links, [2]int64{a.ID(), b.ID()})
			}
		}
	}
	if len(links) == 0 {
		return r2.Vec{}
	}
	random := rand.New(rand.NewPCG(1, 1))
	update := layout.IsomapR2{}.Update
	if len(part) > maxIsomap {
		update = (&layout.EadesR2{Updates: 100, Repulsion: 1, Rate: 0.02, Theta: 0.8, Src: random}).Update
	}
	o := layout.NewOptimizerR2(g, update)
	for running := true; running; {
		running = o.Update()
	}
	for _, node := range part {
		// Isomap puts nodes that have the same neighbours on one spot.
		at[node.ID()] = r2.Add(o.Coord2(node.ID()), r2.Vec{X: random.Float64() / 10, Y: random.Float64() / 10})
	}
	if len(part) <= maxIsomap {
		relax(g, part, at)
	}
	return normalize(part, links, at)
}

// relax keeps Isomap's shape and mends its detail: it moves each node to where its
// distances on the page best match those in hops (stress majorisation).
func relax(g graph.Graph, part []graph.Node, at []r2.Vec) {
	hops := make([][]float64, len(part))
	for i, from := range part {
		hops[i] = make([]float64, len(at))
		new(traverse.BreadthFirst).Walk(g, from, func(n graph.Node, depth int) bool {
			hops[i][n.ID()] = float64(depth)
			return false
		})
	}
	for range 60 {
		for i, node := range part {
			var sum r2.Vec
			var weights float64
			for _, other := range part {
				if apart, want := r2.Sub(at[node.ID()], at[other.ID()]), hops[i][other.ID()]; want > 0 {
					ideal := r2.Add(at[other.ID()], r2.Scale(want/math.Sqrt(r2.Norm2(apart)+1e-9), apart))
					sum, weights = r2.Add(sum, r2.Scale(1/(want*want), ideal)), weights+1/(want*want)
				}
			}
			at[node.ID()] = r2.Scale(1/weights, sum)
		}
	}
}

func normalize(part []graph.Node, links [][2]int64, at []r2.Vec) (size r2.Vec) {
	var length float64
	for _, l := range links {
		length += r2.Norm(r2.Sub(at[l[0]], at[l[1]])) / float64(len(links))
	}
	// The first node by name goes to the left, where people look for it.
	if at[part[0].ID()].X > at[part[len(part)-1].ID()].X {
		for _, node := range part {
			at[node.ID()].X *= -1
		}
	}
	low := at[part[0].ID()]
	for _, node := range part {
		low = r2.Vec{X: min(low.X, at[node.ID()].X), Y: min(low.Y, at[node.ID()].Y)}
	}
	for _, node := range part {
		p := r2.Scale(1/length, r2.Sub(at[node.ID()], low))
		if math.IsNaN(p.X+p.Y) || math.IsInf(p.X+p.Y, 0) {
			p = r2.Vec{}
		}
		at[node.ID()], size = p, r2.Vec{X: max(size.X, p.X), Y: max(size.Y, p.Y)}
	}
	return size
}
