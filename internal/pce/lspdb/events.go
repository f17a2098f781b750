package lspdb

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file records what happens to LSPs. It goes by their reports, so an update that is refused is no move, and
// neither is a report that repeats the path which the LSP last had.

// timeline is what has been recorded of an LSP.
type timeline struct {
	// addedAt is zero until the first report.
	addedAt   time.Time
	wasUp     bool
	hadFailed bool
	// lastPath is the last that the LSP had, also while it has none.
	lastPath *recordedPath
	lastMove *events.Event
	moves    int

	// askedHops is the path of the last update, ours or a peer's, and askedWhy its cause. Under RSVP-TE they
	// outlast the answer, which comes before the new path is up.
	askedHops []pcep.Hop
	askedWhy  string
	// pccReason is the reason TLV of the PCC's last report: why the LSP is down, or else why it last moved.
	pccReason string
	// lastFault is what was wrong with lastPath, if the LSP was taken off it with no other to go to.
	lastFault string
	// goneWhy is the cause to give if the LSP turns out to be gone.
	goneWhy string
}

// recordedPath is a path as it was when it could last be followed. It is never changed, only replaced.
type recordedPath struct {
	hops  []pcep.Hop
	route events.Route
	// nodeIDs go with route.Nodes.
	nodeIDs []string
}

// SetHistory has what happens to LSPs recorded. Call it before the first session.
func (db *DB) SetHistory(history *events.History) { db.events = history }

// noteCause keeps the cause of an update for the report that shows its path.
func (t *timeline) noteCause(hops []pcep.Hop, why string) {
	t.askedHops = hops
	t.askedWhy = why
}

// learnReason takes the reason TLV from a report.
func (l *lsp) learnReason(s *pcep.State, from *PCC) {
	l.pccReason = ""
	if from.TakesReason {
		l.pccReason = events.ReasonIn(s.LSP.TLVs, from.Dialect.Reason)
	}
}

// recordReport adds the events that follow from an LSP's present report. inSync says that it is part of a sync.
func (db *DB) recordReport(l *lsp, inSync bool) {
	report := l.report
	before := l.lastPath
	hasNewPath := report.hasPath() && (before == nil || !sameHops(before.hops, report.Hops()))
	if hasNewPath {
		l.lastPath = db.describePath(l, events.NewRoute(&report.State))
	}
	var present *recordedPath
	if report.hasPath() {
		present = l.lastPath
	}

	if l.addedAt.IsZero() {
		l.addedAt = time.Now()
		l.wasUp = inSync && report.isUp() // It did not come up just now.
		db.addEvent(l, events.Added, nil, present, l.whyAdded(inSync))
	}
	if hasNewPath && before != nil {
		db.recordMove(l, before, inSync)
	}

	hasFailed := report.hasFailed()
	wentDown := l.wasUp && !report.isUp() || hasFailed && !l.hadFailed
	switch {
	case report.isUp() && !l.wasUp:
		// The report may have crossed the update that takes the LSP off this path.
		if isBeingEmptied := l.pending != nil && !l.pending.hasPath(); !isBeingEmptied {
			l.lastFault = ""
		}
		db.addEvent(l, events.Up, nil, present, "")
	case wentDown && present != nil:
		db.addEvent(l, events.Down, nil, present, cmp.Or(l.downReason(), "its head end gives no reason"))
	case wentDown:
		why := cmp.Or(l.askedCause(), l.downReason(), "its head end has no path for it")
		db.addEvent(l, events.Down, before, nil, why)
	}

	l.wasUp = report.isUp()
	l.hadFailed = hasFailed
	if l.askedCause() != "" {
		l.noteCause(nil, "")
	}
}

func (l *lsp) whyAdded(inSync bool) string {
	switch {
	case l.fromPCC.state != live:
		return "reported by the peer PCE " + l.peer
	case inSync:
		return "found in its head end's synchronization"
	case l.askedCause() != "":
		return l.askedCause()
	default:
		return "reported by its head end"
	}
}

// askedCause returns the cause of the last update, if the LSP has that update's path.
func (l *lsp) askedCause() string {
	if l.askedWhy == "" || !sameHops(l.askedHops, l.report.Hops()) {
		return ""
	}
	return l.askedWhy
}

// downReason returns what the PCC says of an LSP that is down, or "".
func (l *lsp) downReason() string {
	code := l.report.LSP.Error
	hasReason := l.pccReason != "" && l.report.hasPath()

	switch {
	case l.report.isUp():
		return ""
	case hasReason && (code == 0 || code == pcep.LSPInternal): // The code would add nothing.
		return "its head end says: " + l.pccReason
	case hasReason:
		return "its head end says: " + l.pccReason + " (" + code.String() + ")"
	case code != 0:
		return "its head end says " + strconv.Quote(code.String())
	default:
		return ""
	}
}

// whyMoved gives our own cause first. An agent repeats that of another PCE, which is more than the peer tells us.
func (l *lsp) whyMoved(inSync bool) string {
	asked := l.askedCause()
	belongsToPeer := !l.delegated && l.fromPeer.state == live

	switch {
	case asked != "" && !belongsToPeer:
		return asked
	case l.pccReason != "" && l.report.isUp() && l.fromPCC.state == live:
		return l.pccReason
	case belongsToPeer:
		return "moved by the peer PCE " + l.peer
	case inSync:
		return "moved while its session was down"
	default:
		return "moved by its head end"
	}
}

func (db *DB) recordMove(l *lsp, before *recordedPath, inSync bool) {
	move := db.addEvent(l, events.Moved, before, l.lastPath, l.whyMoved(inSync))
	l.lastMove = &move
	l.moves++

	if db.log.IsLevelEnabled(logrus.InfoLevel) {
		db.log.WithFields(logrus.Fields{
			"pcc":  move.PCC,
			"lsp":  move.Name,
			"from": move.From.Path(),
			"to":   move.To.Path(),
			"why":  move.Why,
		}).Info("LSP moved")
	}
}

// recordRemoval adds an event if an LSP has lost its last report.
func (db *DB) recordRemoval(l *lsp) {
	if l.report == nil && !l.addedAt.IsZero() {
		db.addEvent(l, events.Removed, l.lastPath, nil, cmp.Or(l.goneWhy, "the session that reported it has ended"))
		l.timeline = timeline{}
	}
	l.goneWhy = ""
}

func (db *DB) addEvent(l *lsp, change events.Change, from, to *recordedPath, why string) events.Event {
	e := events.Event{Time: time.Now(), Kind: events.LSPEvent, Name: l.name, Change: change, Why: why}
	e.PCC = l.headEnd.name
	if home := l.headEnd.home; home != nil {
		e.Nodes = []string{home.ID, home.DisplayName()}
	}
	if from != nil {
		e.From = &from.route
		e.Nodes = append(e.Nodes, from.nodeIDs...)
	}
	if to != nil {
		e.To = &to.route
		e.Nodes = append(e.Nodes, to.nodeIDs...)
	}

	db.events.Add(e)
	return e
}

// describePath adds the nodes to the description of the path that an LSP reports, if it can be followed.
func (db *DB) describePath(l *lsp, route events.Route) *recordedPath {
	path := &recordedPath{hops: l.report.Hops(), route: route}
	trail := db.follow(l, l.report)
	if trail.Verdict != compute.Whole {
		return path
	}

	nodes := db.network.Nodes(&trail.Route)
	path.route.Nodes = make([]string, len(nodes))
	path.nodeIDs = make([]string, len(nodes))
	for i, node := range nodes {
		path.route.Nodes[i] = node.DisplayName()
		path.nodeIDs[i] = node.ID
	}
	return path
}

// refreshPath keeps the nodes of the recorded path current, as they cannot be found once it has failed.
func (db *DB) refreshPath(l *lsp, linksBefore []int32) {
	if l.lastPath == nil || !l.report.hasPath() || l.report.trail.Verdict != compute.Whole {
		return
	}

	isCurrent := l.lastPath.nodeIDs != nil && slices.Equal(linksBefore, l.report.trail.Links)
	if !isCurrent && sameHops(l.lastPath.hops, l.report.Hops()) {
		l.lastPath = db.describePath(l, l.lastPath.route)
	}
}
