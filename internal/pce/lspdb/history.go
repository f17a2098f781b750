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
	// maxReturnDelay bounds how long an LSP that works is kept from going back to a path on which it was down.
	maxReturnDelay = 24 * time.Hour
	// shortestRefusal is the least hold-down of a refused path. It outlasts the first retries, which take another.
	shortestRefusal = 10 * time.Second
	maxFailedPaths  = 16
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

// failedPath is a path that the PCC refused, or on which the LSP stayed down.
type failedPath struct {
	hops []pcep.Hop
	// holdDown is how long the path is avoided for, which is until then.
	holdDown time.Duration
	until    time.Time
	// returnDelay is how long an LSP that works elsewhere stays away, which is until returnAt. It is 0 if the
	// path was only refused.
	returnDelay time.Duration
	returnAt    time.Time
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
		return time.Now().Before(f.until) && sameHops(f.hops, hops)
	})
}

// clearFailed ends a path's hold-down. The list is replaced, as a review may be reading the old one.
func (r *recovery) clearFailed(hops []pcep.Hop) {
	r.failed = slices.DeleteFunc(slices.Clone(r.failed), func(f failedPath) bool { return sameHops(f.hops, hops) })
}

// delaysReturnTo says whether an LSP that works is to stay off a path, though that may be better.
func (r *recovery) delaysReturnTo(hops []pcep.Hop) bool {
	return r.hasFailed(hops) || slices.ContainsFunc(r.failed, func(f failedPath) bool {
		return time.Now().Before(f.returnAt) && sameHops(f.hops, hops)
	})
}

// lastFailure returns what is remembered of a path, which may be nothing but its hops.
func (r *recovery) lastFailure(hops []pcep.Hop) failedPath {
	for _, f := range r.failed {
		if sameHops(f.hops, hops) {
			return f
		}
	}
	return failedPath{hops: hops}
}

func (r *recovery) startHoldDown(f failedPath, holdDown time.Duration) {
	f.holdDown = holdDown
	f.until = time.Now().Add(holdDown)

	r.clearFailed(f.hops)
	r.failed = append(r.failed, f)
	r.failed = r.failed[max(0, len(r.failed)-maxFailedPaths):]
}

// markDown starts the hold-down of a path on which the LSP stayed down. The topology shows no fault, so only
// traffic can tell whether the path has been mended. Each return that fails therefore doubles the wait for the next.
func (r *recovery) markDown(hops []pcep.Hop) {
	f := r.lastFailure(hops)
	switch overdue := time.Since(f.returnAt); {
	case overdue >= maxReturnDelay:
		f.returnDelay = failedHoldDown
	case overdue >= 0:
		f.returnDelay = min(2*f.returnDelay, maxReturnDelay)
	}

	f.returnAt = time.Now().Add(f.returnDelay)
	r.startHoldDown(f, failedHoldDown)
}

// markRefused starts a short hold-down, and doubles it each time. The cause is often gone at once, as when a link
// flapped or a peer was quicker, and asking again costs no traffic.
func (r *recovery) markRefused(hops []pcep.Hop, first time.Duration) {
	f := r.lastFailure(hops)
	holdDown := max(first, shortestRefusal)
	if time.Since(f.until) < failedHoldDown {
		holdDown = max(holdDown, 2*f.holdDown)
	}
	r.startHoldDown(f, min(holdDown, failedHoldDown))
}

// pathsToAvoid returns an LSP's failed paths, and those on which another member of its group stayed down. Such a
// path looks free and cheap to the very member that has taken the traffic over. Labels are local, so only members
// at the same head end count.
func (l *lsp) pathsToAvoid() []failedPath {
	failed := slices.Clip(l.failed)
	if l.group == nil {
		return failed
	}

	for _, fellow := range l.group.members {
		for _, f := range fellow.failed {
			if fellow != l && fellow.headEnd == l.headEnd && f.returnDelay > 0 {
				failed = append(failed, f)
			}
		}
	}
	return failed
}

// noteFailure follows a request that the PCC refused, or could not set up.
func (db *DB) noteFailure(l *lsp, asked *route) {
	if asked.hasPath() {
		l.markRefused(asked.Hops(), db.settings().Hold)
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
