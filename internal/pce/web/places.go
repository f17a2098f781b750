package web

import (
	"math"
	"time"

	"gonum.org/v1/gonum/spatial/r2"
)

const (
	// maxQuickLayout is the most nodes that are laid out within the request, which takes milliseconds.
	maxQuickLayout = 100
	// firstLayoutWait is how long an empty map waits for its layout, to spare the viewer a rough one.
	firstLayoutWait = time.Second
	// maxSpots bounds the spots that are remembered. Beyond it, nodes that have left lose theirs.
	maxSpots = 2 * maxNodes
)

// places remembers where each node was put. A layout of the whole network is made for the first view,
// and again when most links are newer than it. In between, nodes stay and new ones are fitted in.
type places struct {
	// spots are by node ID. A node that has left keeps its spot, for when it returns.
	spots map[string]spot
	// laidOut holds the adjacencies that the last layout was made for.
	laidOut map[adjacency]bool
	// outgrown says that a node or an adjacency has come since that layout.
	outgrown bool
	// pending delivers the layout that a goroutine is making. It is nil if there is none.
	pending chan map[string]spot
}

// spot is where a node is drawn.
type spot struct {
	at r2.Vec
	// linked says that the node has had a link. Until then it is only parked, and its first link moves it.
	linked bool
}

// adjacency is the IDs of two linked nodes, in order.
type adjacency [2]string

func adjacencyOf(l *link) adjacency { return adjacency{min(l.From, l.To), max(l.From, l.To)} }

// position gives each node its place. If the map has been unwatched, nobody sees nodes move, so a network
// that has grown at all is laid out as for a first view.
func (p *places) position(nodes []node, links []link, unwatched bool) {
	if p.layoutIsReady() {
		p.adopt(<-p.pending)
	}

	edges := numberedLinks(nodes, links)
	var newer int
	for i := range links {
		if !p.laidOut[adjacencyOf(&links[i])] {
			newer++
		}
	}
	p.outgrown = p.outgrown || newer > 0
	if unwatched && p.outgrown {
		*p = places{}
	}

	needsLayout := len(p.spots) == 0 || newer > len(links)-newer
	if needsLayout && p.pending == nil {
		p.layOut(nodes, links, edges)
	}

	spots := p.fitIn(nodes, newGraph(len(nodes), edges))
	if p.spots == nil || len(p.spots) > maxSpots {
		p.spots = make(map[string]spot, len(nodes))
	}
	for i, s := range spots {
		p.spots[nodes[i].ID] = s
		nodes[i].X = roundToHundredths(s.at.X)
		nodes[i].Y = roundToHundredths(s.at.Y)
	}
}

// layoutIsReady says whether position has a new layout to adopt.
func (p *places) layoutIsReady() bool { return len(p.pending) > 0 }

func (p *places) adopt(layout map[string]spot) {
	p.spots = layout
	p.pending = nil
}

// layOut starts a layout of the whole network, and adopts it at once if the network is small or the map empty.
func (p *places) layOut(nodes []node, links []link, edges [][2]int) {
	p.outgrown = false
	p.laidOut = make(map[adjacency]bool, len(links)/2)
	for i := range links {
		p.laidOut[adjacencyOf(&links[i])] = true
	}

	ids := make([]string, len(nodes))
	for i := range nodes {
		ids[i] = nodes[i].ID
	}
	if len(nodes) <= maxQuickLayout {
		p.adopt(wholeLayout(ids, edges))
		return
	}

	done := make(chan map[string]spot, 1)
	p.pending = done
	go func() { done <- wholeLayout(ids, edges) }()

	if len(p.spots) == 0 {
		select {
		case layout := <-done:
			p.adopt(layout)
		case <-time.After(firstLayoutWait):
		}
	}
}

func wholeLayout(ids []string, edges [][2]int) map[string]spot {
	linked := make([]bool, len(ids))
	for _, edge := range edges {
		linked[edge[0]] = true
		linked[edge[1]] = true
	}

	layout := make(map[string]spot, len(ids))
	for i, at := range place(len(ids), edges) {
		layout[ids[i]] = spot{at: at, linked: linked[i]}
	}
	return layout
}

// fitIn returns each node's spot: the one that it has, or else a free one beside its neighbours.
func (p *places) fitIn(nodes []node, g graph) []spot {
	spots := make([]spot, len(nodes))
	placed := make([]bool, len(nodes))
	var kept []int
	for i := range nodes {
		s, known := p.spots[nodes[i].ID]
		hasFirstLink := !s.linked && len(g[i]) > 0
		if known && !hasFirstLink {
			spots[i] = s
			placed[i] = true
			kept = append(kept, i)
		}
	}
	if len(kept) == len(nodes) {
		return spots
	}
	p.outgrown = true

	floor := newFloor()
	for _, s := range p.spots {
		floor.take(s.at)
	}

	// What has no link to the rest goes below it.
	var below r2.Vec
	for _, i := range kept {
		below.Y = max(below.Y, spots[i].at.Y+partGap)
	}

	for _, i := range outwardFrom(g, kept) {
		var sum r2.Vec
		var count float64
		for _, neighbor := range g[i] {
			if placed[neighbor] {
				sum = r2.Add(sum, spots[neighbor].at)
				count++
			}
		}

		wanted := below
		if count > 0 {
			wanted = r2.Scale(1/count, sum)
		}
		spots[i] = spot{at: floor.takeNear(wanted, roomyGap), linked: len(g[i]) > 0}
		placed[i] = true
	}
	return spots
}

// outwardFrom lists the nodes that are not kept, each after a neighbour if it can be.
func outwardFrom(g graph, kept []int) []int {
	seen := make([]bool, len(g))
	for _, node := range kept {
		seen[node] = true
	}

	order := g.walk(kept, seen)[len(kept):]
	for node := range g {
		if !seen[node] {
			seen[node] = true
			order = append(order, g.walk([]int{node}, seen)...)
		}
	}
	return order
}

// numberedLinks gives the ends of each link as indexes into nodes.
func numberedLinks(nodes []node, links []link) [][2]int {
	index := make(map[string]int, len(nodes))
	for i := range nodes {
		index[nodes[i].ID] = i
	}

	edges := make([][2]int, len(links))
	for i := range links {
		edges[i] = [2]int{index[links[i].From], index[links[i].To]}
	}
	return edges
}

// roundToHundredths keeps a coordinate short in JSON.
func roundToHundredths(x float64) float64 { return math.Round(x*100) / 100 }
