package lsp

import (
	"cmp"
	"fmt"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file records what happens to LSPs. It looks at each one as it is reported, so an update that is undone is no
// move. Neither is the first path of a run, which may be that of the routes which it adopts.

// timeline is what has been recorded of an LSP.
type timeline struct {
	// cause says why the LSP was last changed. Whoever changes it sets it, and its next report clears it.
	cause string

	// addedAt is zero until the first report.
	addedAt   time.Time
	wasUp     bool
	hadFailed bool
	// lastPath is the last that the LSP had, also while it has none. lastRoute describes it.
	lastPath  []pcep.Segment
	lastRoute *events.Route
	lastMove  *events.Event
	moves     int
	// whyNoPath is the cause for which the LSP lost its path, while it has none.
	whyNoPath string
}

// recordChanges adds the events that have happened to an LSP since its last report.
func (m *Manager) recordChanges(l *lsp) {
	cause := l.cause
	l.cause = ""
	if l.removed {
		m.recordRemoval(l, cause)
		return
	}

	// While a leftover route forwards in its place, the LSP's own segments are not its path.
	var present *events.Route
	before := l.lastRoute
	if len(l.segments) > 0 && (l.up || !l.awaitsPath) {
		if !sameSIDs(l.segments, l.lastPath) {
			l.lastPath = l.segments
			l.lastRoute = describeRoute(l)
		}
		present = l.lastRoute
		l.whyNoPath = ""
	} else if before != nil {
		l.whyNoPath = cmp.Or(cause, l.whyNoPath)
	}

	if l.addedAt.IsZero() {
		l.addedAt = time.Now()
		m.addEvent(l, events.Added, nil, present, cause)
	}
	if before != nil && before != l.lastRoute {
		m.recordMove(l, before, cause)
	}

	hasFailed := l.code != 0
	wentDown := l.wasUp && !l.up || hasFailed && !l.hadFailed
	switch {
	case l.up && !l.wasUp:
		m.addEvent(l, events.Up, nil, present, "")
	case wentDown && len(l.segments) > 0:
		m.addEvent(l, events.Down, nil, present, l.why)
	case wentDown:
		m.addEvent(l, events.Down, before, nil, cmp.Or(cause, l.why))
	}
	l.wasUp = l.up
	l.hadFailed = hasFailed
}

func (m *Manager) recordRemoval(l *lsp, cause string) {
	if !l.addedAt.IsZero() {
		m.addEvent(l, events.Removed, l.lastRoute, nil, cause)
		l.addedAt = time.Time{}
	}
}

func (m *Manager) recordMove(l *lsp, before *events.Route, cause string) {
	move := m.addEvent(l, events.Moved, before, l.lastRoute, cause)
	l.lastMove = &move
	l.moves++

	m.log.WithFields(logrus.Fields{
		"lsp":  l.name,
		"from": move.From.Path(),
		"to":   move.To.Path(),
		"why":  cause,
	}).Info("LSP moved")
}

func (m *Manager) addEvent(l *lsp, change events.Change, from, to *events.Route, why string) events.Event {
	e := events.Event{Time: time.Now(), Kind: events.LSPEvent, Name: l.name, Change: change, Why: why}
	e.From = from
	e.To = to
	e.Nodes = []string{l.endpoint.String()}
	m.Events.Add(e)
	return e
}

func describeRoute(l *lsp) *events.Route {
	route := &events.Route{Segments: make([]string, len(l.segments)), Bandwidth: rateOf(l.attributes.Bandwidth)}
	for i, segment := range l.segments {
		route.Segments[i] = segment.String()
	}
	return route
}

// causeOf says why this PCE has sent a request, in its own words if it gave any.
func (p *Peer) causeOf(request *pcep.State, verb string) string {
	cause := verb + " by the PCE " + p.Name
	if reason := events.ReasonIn(request.LSP.TLVs, p.Reason); reason != "" {
		return cause + ": " + reason
	}
	return cause
}

// whyAsked says why an LSP takes the path of a reply.
func (m *Manager) whyAsked(l *lsp) string {
	switch {
	case len(l.segments) == 0:
		return "a PCE has answered its path request"
	case l.isBroken():
		return "its path has failed: " + l.why
	case l.outdated:
		return "its constraints have changed"
	case m.isCongested(l):
		return m.describeCongestion(l)
	default:
		return "a PCE has answered its periodic request with another path"
	}
}

// describeCongestion names the busiest local link of an LSP that is congested.
func (m *Manager) describeCongestion(l *lsp) string {
	m.loadsMu.Lock()
	defer m.loadsMu.Unlock()

	var busiest fib.Hop
	for _, hop := range m.held[fib.Key{Prefix: l.steer[0]}].Hops() {
		if m.loads[hop.Link] >= m.loads[busiest.Link] {
			busiest = hop
		}
	}
	return fmt.Sprintf("the link to %v is at %.1f%%, over the utilization bound", busiest.Via, m.loads[busiest.Link])
}

// reason returns the text of an LSP's reason TLV: why its path is down, or else why it last moved.
func (l *lsp) reason() string {
	switch {
	case !l.up && len(l.segments) > 0:
		return l.why
	case l.up && l.lastMove != nil:
		return l.lastMove.Why
	default:
		return ""
	}
}

// anyPeerTakesReasons says whether a new reason is worth a report.
func (m *Manager) anyPeerTakesReasons() bool {
	for _, p := range m.peers {
		if p.Reason != 0 {
			return true
		}
	}
	return false
}
