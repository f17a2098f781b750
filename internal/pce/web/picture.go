package web

import (
	"fmt"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

// unwatchedTime is how long nobody must have looked at the map before it may be rearranged unseen.
// It is well over the minute at which a browser polls from a hidden tab.
const unwatchedTime = 5 * time.Minute

// picture is the topology's part of the drawing. It is drawn again only when it would differ.
type picture struct {
	// nodes and links are replaced, never changed.
	nodes  []node
	links  []link
	notice string

	// topology is the copy that was drawn, and version the TED's when it was made.
	topology *ted.Topology
	version  uint64
	// ages says that the picture has something stale, whose text counts the seconds.
	ages       bool
	lastViewed time.Time

	history history
	places  places
}

// refresh brings the picture up to date, and says whether it had to be drawn again.
func (p *picture) refresh(db *ted.DB, now time.Time) (redrawn bool) {
	unwatched := now.Sub(p.lastViewed) > unwatchedTime
	p.lastViewed = now

	// The version is read first, so that a change during the copy is not missed.
	version := db.Version()
	changed := p.topology == nil || version != p.version
	if changed {
		p.topology = db.NodesAndLinks()
		p.version = version
		p.history.recall(db.Failures())
	}

	isDue := p.ages || p.history.downLinkIsDue(now) || p.places.layoutIsReady()
	mayRearrange := unwatched && p.places.outgrown
	if !changed && !isDue && !mayRearrange {
		return false
	}

	p.draw(now, unwatched)
	return true
}

func (p *picture) draw(now time.Time, unwatched bool) {
	t := p.topology
	p.nodes = []node{}
	p.links = []link{}
	p.notice = ""

	if len(t.Nodes) > maxNodes || len(t.Links) > maxLinks {
		p.notice = fmt.Sprintf("%d nodes and %d links are too many to draw; the limits are %d and %d.",
			len(t.Nodes), len(t.Links), maxNodes, maxLinks)
		// Nothing is drawn, so nothing is kept, and only a change to the TED calls for another drawing.
		p.topology = new(ted.Topology)
		p.history = history{}
		p.places = places{}
		p.ages = false
		return
	}

	p.links = p.history.updateLinks(t, now)
	p.nodes = drawNodes(t, p.links)
	p.places.position(p.nodes, p.links, unwatched)
	if p.places.pending != nil {
		p.notice = "The layout is being worked out, so nodes will move."
	}

	hasStaleNode := slices.ContainsFunc(p.nodes, func(n node) bool { return n.Stale != "" })
	hasStaleLink := slices.ContainsFunc(p.links, func(l link) bool { return l.Stale })
	p.ages = hasStaleNode || hasStaleLink
}
