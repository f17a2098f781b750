package lspdb

import (
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// firstRetry is how long a path that is down or refused is left before the next attempt. It doubles
	// with each attempt, up to lsps.hold.
	firstRetry = time.Second
	// failedHoldDown is how long an LSP is kept off a path that did not work, if it has another.
	failedHoldDown = 10 * time.Minute
	maxFailedPaths = 16
)

// history is what has happened to an LSP, as far as that bears on its next move.
type history struct {
	// movedAt is when the LSP took its path, or when we first saw it. placedAt is zero in the latter case.
	movedAt  time.Time
	placedAt time.Time
	// verified says that the path was once seen to meet the constraints, so that a link which now lacks
	// an attribute has lost it.
	verified bool
	// vacated holds the links that the LSP has left for their load.
	vacated map[compute.LinkName]bool
	// offered says that the delegation is new, and declinedAt is when we last returned one as a backup.
	offered    bool
	declinedAt time.Time
	// why says what keeps the LSP from the path that it should have.
	why string

	recovery
}

// recovery is the attempts to bring up an LSP that is down, or whose PCC refuses its path.
type recovery struct {
	// notBefore holds the next attempt down, and attempts counts those since the LSP was last up.
	notBefore time.Time
	attempts  int
	// resent says that the present path has been tried a second time.
	resent bool
	// wasBroken says that the last review found the path broken.
	wasBroken bool
	failed    []failedPath
}

type failedPath struct {
	hops []pcep.Hop
	at   time.Time
}

// backOff holds the next attempt down for longer than the last.
func (r *recovery) backOff(limit time.Duration) {
	const maxDoublings = 12
	r.notBefore = time.Now().Add(min(firstRetry<<min(r.attempts, maxDoublings), limit))
	r.attempts++
}

// hasFailed says whether a path is in its hold-down.
func (r *recovery) hasFailed(hops []pcep.Hop) bool {
	return slices.ContainsFunc(r.failed, func(f failedPath) bool {
		return time.Since(f.at) < failedHoldDown && sameHops(f.hops, hops)
	})
}

// clearFailed ends a path's hold-down. The list is replaced, as a review may be reading the old one.
func (r *recovery) clearFailed(hops []pcep.Hop) {
	r.failed = slices.DeleteFunc(slices.Clone(r.failed), func(f failedPath) bool { return sameHops(f.hops, hops) })
}

// markFailed starts a path's hold-down.
func (r *recovery) markFailed(hops []pcep.Hop) {
	r.clearFailed(hops)
	r.failed = append(r.failed, failedPath{hops: hops, at: time.Now()})
	r.failed = r.failed[max(0, len(r.failed)-maxFailedPaths):]
}

// noteFailure follows a request that the PCC refused, or could not set up.
func (db *DB) noteFailure(l *lsp, asked *route) {
	if asked.hasPath() {
		l.markFailed(asked.Hops())
	}
	l.backOff(db.settings().Hold)
}

// noteReport follows a change from one report, which may be nil, to the present one.
func (db *DB) noteReport(l *lsp, before *route) {
	moved := before == nil || !sameHops(before.Hops(), l.report.Hops())
	if moved {
		l.movedAt = time.Now()
		l.verified = false
		l.resent = false
		db.noteEntered(l, l.report)
	}
	if moved && (before != nil || l.pending != nil) {
		l.placedAt = l.movedAt
	}

	switch {
	case l.report.isUp() && (moved || !before.isUp()):
		l.recovery = recovery{failed: l.failed}
	case l.report.hasFailed() && (moved || !before.hasFailed()):
		// A link that has failed is reported in a moment, and then there is no need to guess.
		l.backOff(db.settings().Hold)
	}
}

// hasFailed says whether a report is of a path that should be up and is not. One that a better candidate
// path has preempted is merely standing by, whereas RSVP-TE's preemption takes the bandwidth away.
func (r *route) hasFailed() bool {
	standsBy := r.LSP.Error == pcep.LSPPreempted && r.SRP.Setup != pcep.SetupRSVP
	return r.hasPath() && r.LSP.Operation == pcep.Down && r.LSP.Error != pcep.LSPDisabled && !standsBy
}

// isOutranked says whether a better candidate path of the LSP's policy is up. Some PCCs report all others
// as down, and give no reason.
func (db *DB) isOutranked(l *lsp) bool {
	own := l.report.Policy
	if own == nil || l.report.LSP.Error != 0 {
		return false
	}

	for other := range db.depends.inPolicy.byKey[candidates{policy: own.PolicyID, areUp: true}] {
		if other.headEnd == l.headEnd && other.report.Policy.Preference >= own.Preference {
			return true
		}
	}
	return false
}

// noteEntered notes that an LSP is moving onto the links of a route.
func (db *DB) noteEntered(l *lsp, r *route) {
	now := time.Now()
	for _, link := range db.follow(l, r).Links {
		db.entered[db.network.Name(link)] = now
	}
}
