package web

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/spatial/r2"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

const (
	// downLinkTime is how long a link that has left the topology stays on the map.
	downLinkTime = 10 * time.Minute
	// maxHistoryLinks bounds the links that are present and down together.
	maxHistoryLinks = 2 * maxLinks
)

// history is what the map remembers between drawings, so that a failure shows and moves nothing.
type history struct {
	// links are those of the last drawing, by ID.
	links map[string]link
	// positions is the last layout, by node ID, and adjacencies are those that it was made for.
	positions   map[string]r2.Vec
	adjacencies map[adjacency]bool
}

// adjacency is the IDs of two linked nodes, in order.
type adjacency [2]string

func adjacencyOf(l *link) adjacency { return adjacency{min(l.From, l.To), max(l.From, l.To)} }

// updateLinks returns the topology's links and those that lately went down, with each wire's two together.
func (h *history) updateLinks(t *ted.Topology, now time.Time) []link {
	links := make(map[string]link, len(t.Links))
	for _, l := range t.Links {
		drawn := newLink(l)
		// A direction whose reverse has gone stays on the wire that they shared.
		if last, known := h.links[drawn.ID]; known && l.Reverse == nil {
			drawn.Wire = last.Wire
			drawn.wasUp = last.wasUp
		}
		links[drawn.ID] = drawn
	}

	var missing []link
	for id, last := range h.links {
		if _, inTopology := links[id]; !inTopology && last.wasUp {
			missing = append(missing, last)
		}
	}

	failed := failedWires(t, missing, now)
	for _, last := range missing {
		if failed[last.Wire] && len(links) < maxHistoryLinks {
			links[last.ID] = asDown(last, now)
		}
	}

	h.links = links
	return slices.SortedFunc(maps.Values(links), func(a, b link) int {
		return cmp.Or(cmp.Compare(a.Wire, b.Wire), cmp.Compare(a.ID, b.ID))
	})
}

// failedWires returns the wires to draw as down, given the links that have left the topology. A link has
// failed if its router is still reported without it. One that aged out, or left with its router, is
// merely unknown, unless the other direction has failed.
func failedWires(t *ted.Topology, missing []link, now time.Time) map[string]bool {
	reported := map[string]bool{}
	for _, n := range t.Nodes {
		reported[n.ID] = len(n.Reports) > 0
	}

	failed := map[string]bool{}
	for _, l := range missing {
		stillShown := l.State == linkDown && now.Sub(l.downSince) < downLinkTime
		withdrawn := l.State != linkDown && reported[l.From] && !l.hasAgedOut(now)
		if stillShown || withdrawn {
			failed[l.Wire] = true
		}
	}
	return failed
}

// position gives each node its place. Nodes move only when there is a new node or a new adjacency.
func (h *history) position(nodes []node, links []link) {
	if !h.layoutCovers(nodes, links) {
		h.layOut(nodes, links)
	}

	for i := range nodes {
		at := h.positions[nodes[i].ID]
		nodes[i].X = roundToHundredths(at.X)
		nodes[i].Y = roundToHundredths(at.Y)
	}
}

// layoutCovers says whether the last layout knew of all these nodes and links.
func (h *history) layoutCovers(nodes []node, links []link) bool {
	for i := range nodes {
		if _, placed := h.positions[nodes[i].ID]; !placed {
			return false
		}
	}
	for i := range links {
		if !h.adjacencies[adjacencyOf(&links[i])] {
			return false
		}
	}
	return true
}

// layOut replaces the layout.
func (h *history) layOut(nodes []node, links []link) {
	index := make(map[string]int, len(nodes))
	for i, n := range nodes {
		index[n.ID] = i
	}

	edges := make([][2]int, len(links))
	h.adjacencies = map[adjacency]bool{}
	for i, l := range links {
		edges[i] = [2]int{index[l.From], index[l.To]}
		h.adjacencies[adjacencyOf(&l)] = true
	}

	h.positions = make(map[string]r2.Vec, len(nodes))
	for i, at := range place(len(nodes), edges) {
		h.positions[nodes[i].ID] = at
	}
}

// roundToHundredths keeps a coordinate short in JSON.
func roundToHundredths(x float64) float64 { return math.Round(x*100) / 100 }
