package web

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

// linkState is how the page draws a link.
type linkState string

const (
	linkUp linkState = "up"
	// linkOneWay is reported in this direction only.
	linkOneWay linkState = "one-way"
	// linkDown has left the topology, and is drawn from the history.
	linkDown linkState = "down"
)

// link is one direction of a link.
type link struct {
	ID string `json:"id"`
	// Wire is the same for both directions: the lesser of their IDs.
	Wire  string    `json:"wire"`
	From  string    `json:"from"`
	To    string    `json:"to"`
	State linkState `json:"state"`
	// Load is the utilisation in whole percent, if it is measured.
	Load *float64 `json:"load,omitempty"`
	// Stale marks a link that is only kept from a lost session or feed. Nothing says that it has failed.
	Stale  bool   `json:"stale,omitempty"`
	Detail string `json:"detail"`

	// fromName and toName label the ends, whose nodes may leave the topology with the link.
	fromName string
	toName   string
	// address is that of the near end, which tells a failed link from those parallel to it.
	address netip.Addr
	// described is what Detail and Load were made from. It is nil if they tell of the time as well.
	described *ted.Link
	// wasUp says that both directions have been reported, at this drawing or an earlier one.
	wasUp bool
	// staleUntil is when a stale link ages out.
	staleUntil time.Time
	downSince  time.Time
}

// linkID names a link from one drawing to the next. A numbered link is named without
// its far node, so that it stays the same link when that node's own reports come or go.
func linkID(l *ted.Link) string {
	local := cmp.Or(l.Local[0], l.Local[1])
	if !local.IsValid() {
		return fmt.Sprint(l.From.ID, " ", l.LocalID, " ", l.To.ID)
	}
	remote := cmp.Or(l.Remote[0], l.Remote[1])
	return l.From.ID + " " + local.String() + " " + remote.String()
}

// newBareLink draws a link without its details.
func newBareLink(l *ted.Link) link {
	id := linkID(l)
	drawn := link{
		ID:       id,
		Wire:     id,
		From:     l.From.ID,
		To:       l.To.ID,
		State:    linkOneWay,
		fromName: l.From.DisplayName(),
		toName:   l.To.DisplayName(),
		address:  cmp.Or(l.Local[0], l.Local[1]),
	}
	if l.Reverse != nil {
		drawn.State = linkUp
		drawn.wasUp = true
		drawn.Wire = min(id, linkID(l.Reverse))
	}
	return drawn
}

// newLink draws a link of a Topology, given the links of the last drawing.
func newLink(l *ted.Link, earlier map[string]*link) link {
	drawn := newBareLink(l)

	// Text is most of a drawing's cost, and most links say what they said before.
	if last := earlier[drawn.ID]; last != nil && last.describes(l) {
		drawn.Detail = last.Detail
		drawn.Load = last.Load
		drawn.described = l
		return drawn
	}
	return withDetail(drawn, l)
}

// describes says whether a drawn link's Detail and Load hold for a link of a later topology.
func (l *link) describes(later *ted.Link) bool {
	if l.described == nil || later.Stale() != nil {
		return false
	}

	sameNames := l.fromName == later.From.DisplayName() && l.toName == later.To.DisplayName()
	return sameNames && l.described.Ends == later.Ends && l.described.Attrs == later.Attrs
}

// withDetail adds a link's load, its staleness and the text that is shown on pointing at it.
func withDetail(drawn link, l *ted.Link) link {
	drawn.described = l
	v := present.Link(l)
	parts := []string{drawn.title(), v.Name}
	for _, addr := range v.LocalAddresses {
		parts = append(parts, addr.String())
	}
	switch {
	case v.Utilization != nil:
		drawn.Load = new(math.Round(float64(*v.Utilization)))
		parts = append(parts, fmt.Sprintf("%.0f%% of %v", *drawn.Load, *v.Bandwidth))
	case v.Bandwidth != nil:
		parts = append(parts, v.Bandwidth.String())
	}
	if v.TEMetric != nil {
		parts = append(parts, fmt.Sprint("TE metric ", *v.TEMetric))
	}
	if stale := l.Stale(); stale != nil {
		drawn.Stale = true
		drawn.described = nil
		drawn.staleUntil = stale.Until
		drawn.Load = nil // The last measurement says nothing of the present.
		parts = append(parts, staleNote(present.Stale(stale)))
	}
	drawn.Detail = detail(parts...)
	return drawn
}

func (l *link) title() string { return l.fromName + " → " + l.toName }

func (l *link) addressText() string {
	if !l.address.IsValid() {
		return ""
	}
	return l.address.String()
}

// hasAgedOut says whether the link was stale when it was last drawn, and its time has passed.
func (l *link) hasAgedOut(now time.Time) bool { return l.Stale && !now.Before(l.staleUntil) }

// asDown returns how to draw a link that failed at a given time, unless it is drawn as down already.
func asDown(l link, since time.Time) link {
	if l.State == linkDown {
		return l
	}

	l.State = linkDown
	l.Stale = false
	l.Load = nil
	l.described = nil
	l.downSince = since
	l.Detail = detail(l.title(), l.addressText(), "down since "+since.Format("Jan 2 15:04:05 MST"))
	return l
}
