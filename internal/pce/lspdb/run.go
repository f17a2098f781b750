package lspdb

import (
	"context"
	"errors"
	"maps"
	"runtime"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
)

// maxAbsent bounds the LSPs that are remembered for PCCs which have been away for longer than the stale time.
const maxAbsent = 100_000

// Run controls the delegated LSPs until ctx ends. The channel signals a change in the TED.
func (db *DB) Run(ctx context.Context, topology <-chan struct{}) {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()

	for ctx.Err() == nil {
		db.work(ctx)

		timer.Stop()
		if due := db.firstDue(); !due.IsZero() {
			timer.Reset(time.Until(due))
		}

		select {
		case <-topology:
		case <-db.wake:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

func (db *DB) firstDue() time.Time {
	db.mu.Lock()
	defer db.mu.Unlock()

	if len(db.agenda.timers) == 0 {
		return time.Time{}
	}
	return db.agenda.timers[0].due
}

// work reviews LSPs until the agenda is empty. A PCE without LSPs leaves the TED's changes to whoever reads next.
func (db *DB) work(ctx context.Context) {
	db.mu.Lock()
	declares := len(db.declared)+len(db.unplaced)+len(db.settings().Declared) > 0
	idle := db.total == 0 && len(db.agenda.timers) == 0 && !declares
	db.mu.Unlock()
	if idle {
		return
	}

	for ctx.Err() == nil {
		switch db.reviewNext(ctx) {
		case notAsked:
			return
		case background: // Path requests go first.
			runtime.Gosched()
		}
	}
}

// reviewNext takes the network's changes in, and brings the most urgent LSP up to date.
func (db *DB) reviewNext(ctx context.Context) urgency {
	db.placing.Lock()
	defer db.placing.Unlock()
	release := db.network.Read()
	defer release()

	db.mu.Lock()
	defer db.mu.Unlock()

	l, u := db.agenda.next(repair)
	if l == nil {
		db.housekeep()
		l, u = db.agenda.next(background)
	}
	if l != nil {
		db.review(ctx, l, u)
	}
	return u
}

// housekeep does what is due and is no review.
func (db *DB) housekeep() {
	now := time.Now()
	for len(db.agenda.timers) > 0 && !db.agenda.timers[0].due.After(now) {
		l := db.agenda.timers[0]
		db.agenda.stopTimer(l)
		db.expire(l)
		db.askAsNeeded(l)
	}

	settings := db.settings()
	if db.mustDeclare {
		db.declare(settings.Declared)
		db.mustDeclare = false
	}

	if now.Sub(db.prunedAt) >= settings.Hold {
		db.prunedAt = now
		maps.DeleteFunc(db.entered, func(_ compute.LinkName, at time.Time) bool { return now.Sub(at) >= settings.Hold })
	}
}

// setExpiry sets an LSP's timer for all that it keeps for a time.
func (db *DB) setExpiry(l *lsp) {
	if l.fromPCC.state == stale {
		db.lookAt(l, l.fromPCC.until)
	}
	if l.fromPeer.state == stale {
		db.lookAt(l, l.fromPeer.until)
	}
	if l.former != nil {
		db.lookAt(l, l.formerUntil)
	}
	if l.pending != nil {
		db.lookAt(l, l.pending.until)
	}
}

// expire ends whatever of an LSP has had its time.
func (db *DB) expire(l *lsp) {
	if l.fromPCC.state == stale && db.hasPassed(l, l.fromPCC.until) {
		db.ageOut(l, &l.fromPCC)
	}
	if l.fromPeer.state == stale && db.hasPassed(l, l.fromPeer.until) {
		db.ageOut(l, &l.fromPeer)
	}
	if l.former != nil && db.hasPassed(l, l.formerUntil) {
		l.former = nil
		db.changed(l)
	}

	switch {
	case l.pending == nil || !db.hasPassed(l, l.pending.until):
	case l.awaitsAnswer():
		db.abandon(l, errors.New("the PCC did not answer"))
	default:
		l.pending = nil
		db.changed(l)
	}
}

// noteAbsence keeps count of the LSPs that are only to be initiated, and forgets those that need not be.
func (db *DB) noteAbsence(l *lsp) {
	delete(db.absent, l)
	if l.report != nil || l.pending != nil || l.creation == nil {
		return
	}

	if l.creation.unwanted || len(db.absent) >= maxAbsent && !l.isDeclared() {
		l.creation = nil
	} else {
		db.absent[l] = struct{}{}
	}
}
