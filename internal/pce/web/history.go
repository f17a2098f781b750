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
func (h *history) updateLinks(t *ted.Topology) []link {
	links := make(map[string]link, len(t.Links))
	for _, l := range t.Links {
		drawn := newLink(l)
		// A direction whose reverse has gone stays on the wire that they shared.
		if last, known := h.links[drawn.ID]; known && l.Reverse == nil {
			drawn.Wire = last.Wire
		}
		links[drawn.ID] = drawn
	}

	now := time.Now()
	for id, last := range h.links {
		_, inTopology := links[id]
		if inTopology || len(links) >= maxHistoryLinks {
			continue
		}
		if down, shown := asDown(last, now); shown {
			links[id] = down
		}
	}

	h.links = links
	return slices.SortedFunc(maps.Values(links), func(a, b link) int {
		return cmp.Or(cmp.Compare(a.Wire, b.Wire), cmp.Compare(a.ID, b.ID))
	})
}

// asDown returns how to draw a link that is not in the topology, and whether to draw it at all.
func asDown(l link, now time.Time) (down link, shown bool) {
	switch l.State {
	case linkUp:
		l.markDown(now)
		l.Detail = detail(l.title(), "down since "+now.Format("15:04:05 MST"))
		return l, true
	case linkOneWay:
		// A wire that is named after the other direction shows that the link was once up.
		onceUp := l.Wire != l.ID
		l.markDown(now)
		return l, onceUp
	default:
		return l, now.Sub(l.downSince) < downLinkTime
	}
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
