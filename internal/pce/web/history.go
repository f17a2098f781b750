package web

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

const (
	// downLinkTime is how long a link that has left the topology stays on the map. What failed in the night
	// is still there in the morning, and what was taken out of service goes in the end.
	downLinkTime = 24 * time.Hour
	// maxHistoryLinks bounds the links that are present and down together.
	maxHistoryLinks = 2 * maxLinks
)

// history remembers links between drawings, so that a failure shows.
type history struct {
	// links are those of the last drawing, by ID.
	links map[string]*link
	// firstDown is when the oldest of those that are down failed. It is zero if none is down.
	firstDown time.Time
}

// recall takes in the failures that the TED has recorded, which it does whether or not anybody looks at the map.
// They give the links that no drawing had, and the true time for those that one had.
func (h *history) recall(failures []ted.Failure) {
	if h.links == nil {
		h.links = map[string]*link{}
	}

	for _, f := range failures {
		there := newBareLink(f.Link)
		back := newBareLink(f.Link.Reverse)
		directions := []link{there, back}

		// A link that was drawn keeps its wire. If it was two-way, both of its directions are known already.
		last := cmp.Or(h.links[there.ID], h.links[back.ID])
		for _, direction := range directions {
			known := h.links[direction.ID]
			if known == nil && last != nil && last.wasUp {
				continue
			}
			if known != nil && known.downSince.Equal(f.Since) {
				continue
			}

			direction.Wire = cmp.Or(last, &direction).Wire
			h.links[direction.ID] = new(asDown(direction, f.Since))
		}
	}
}

// updateLinks returns the topology's links and those that lately went down, with each wire's two together.
func (h *history) updateLinks(t *ted.Topology, now time.Time) []link {
	links := make(map[string]*link, len(t.Links))
	// repaired holds the wires that were down. They may have returned with another node at one end.
	repaired := map[string]bool{}
	for _, l := range t.Links {
		drawn := newLink(l, h.links)
		last, known := h.links[drawn.ID]
		if known && last.State == linkDown && l.Reverse != nil {
			repaired[last.Wire] = true
		}

		// A direction whose reverse has gone stays on the wire that they shared.
		if known && l.Reverse == nil {
			drawn.Wire = last.Wire
			drawn.wasUp = last.wasUp
		}
		links[drawn.ID] = &drawn
	}

	var missing []link
	for id, last := range h.links {
		if _, inTopology := links[id]; !inTopology && last.wasUp && !repaired[last.Wire] {
			missing = append(missing, *last)
		}
	}

	h.firstDown = time.Time{}
	failed := failedWires(t, missing, now)
	for _, last := range missing {
		if failed[last.Wire] && len(links) < maxHistoryLinks {
			down := asDown(last, now)
			links[last.ID] = &down
			if h.firstDown.IsZero() || down.downSince.Before(h.firstDown) {
				h.firstDown = down.downSince
			}
		}
	}

	h.links = links
	return sortedByWire(links)
}

func sortedByWire(links map[string]*link) []link {
	order := slices.SortedFunc(maps.Values(links), func(a, b *link) int {
		if a.Wire != b.Wire {
			return cmp.Compare(a.Wire, b.Wire)
		}
		return cmp.Compare(a.ID, b.ID)
	})

	sorted := make([]link, len(order))
	for i, l := range order {
		sorted[i] = *l
	}
	return sorted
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

// downLinkIsDue says whether a link that is drawn as down has been shown for long enough.
func (h *history) downLinkIsDue(now time.Time) bool {
	return !h.firstDown.IsZero() && now.Sub(h.firstDown) >= downLinkTime
}
