package lspdb

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
)

// maxAbsent bounds the LSPs that are remembered for PCCs which have been away for longer than the stale time.
const maxAbsent = 100_000

// Run controls the delegated LSPs until ctx ends. The channel signals a new topology.
func (db *DB) Run(ctx context.Context, topology <-chan struct{}) {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()

	for ctx.Err() == nil {
		start := time.Now()
		next := db.pass(ctx)
		timer.Stop()
		if !next.IsZero() {
			timer.Reset(time.Until(next))
		}

		select { // Passes take half a core at most.
		case <-time.After(time.Since(start)):
		case <-ctx.Done():
		}

		select {
		case <-topology:
		case <-db.wake:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

// hasPassed says whether a time has come. If it has not, there will be a pass then.
func (db *DB) hasPassed(deadline time.Time) bool {
	if !deadline.After(time.Now()) {
		return true
	}

	if db.nextPass.IsZero() || deadline.Before(db.nextPass) {
		db.nextPass = deadline
	}
	return false
}

// pass looks at every LSP once, and returns when the next is due, or zero.
func (db *DB) pass(ctx context.Context) time.Time {
	settings := db.settings()

	db.mu.Lock()
	db.nextPass = time.Time{}
	db.expire(settings)
	idle := len(db.headEnds) == 0 && len(settings.Declared) == 0
	if idle {
		db.unplaced = nil
	}
	needsNetwork := !idle && (len(settings.Declared) > 0 || db.hasWork())
	db.mu.Unlock()

	if needsNetwork {
		n := db.network()
		for _, l := range db.toReview(n, settings) {
			if ctx.Err() == nil {
				db.review(ctx, n, l)
			}
		}
	}

	db.mu.Lock()
	defer db.mu.Unlock()
	return db.nextPass
}

// hasWork says whether any LSP is ours to control or to create.
func (db *DB) hasWork() bool {
	for l := range db.lsps {
		if l.delegated || l.creation != nil {
			return true
		}
	}
	return len(db.unplaced) > 0
}

// toReview returns the LSPs that we can act on. The better setup priority has the first choice of bandwidth.
func (db *DB) toReview(n *compute.Network, settings *Settings) []*lsp {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.declare(n, settings.Declared)

	var list []*lsp
	for l := range db.lsps {
		switch {
		case l.headEnd.isReady() && (l.isControlled() || l.creation != nil):
			list = append(list, l)
		case l.report != nil && l.delegated:
			l.report.follow(n, l.headEnd.name) // What the path is made of is remembered for the PCC's return.
		}
	}

	slices.SortFunc(list, func(a, b *lsp) int {
		return cmp.Or(cmp.Compare(a.priorities().Setup, b.priorities().Setup), byName(a, b))
	})
	return list
}

// expire ends whatever has had its time.
func (db *DB) expire(settings *Settings) {
	absent := 0
	for l := range db.lsps {
		db.expireLSP(l)
		if l.report != nil || l.pending != nil || l.creation == nil {
			continue
		}

		absent++
		if l.creation.unwanted || absent > maxAbsent && !l.isDeclared() {
			l.creation = nil
			db.changed(l)
		}
	}

	maps.DeleteFunc(db.entered, func(_ compute.LinkName, at time.Time) bool { return time.Since(at) >= settings.Hold })
}

func (db *DB) expireLSP(l *lsp) {
	if l.fromPCC.state == stale && db.hasPassed(l.fromPCC.until) {
		db.ageOut(l, &l.fromPCC)
	}
	if l.fromPeer.state == stale && db.hasPassed(l.fromPeer.until) {
		db.ageOut(l, &l.fromPeer)
	}
	if l.former != nil && db.hasPassed(l.formerUntil) {
		l.former = nil
		db.changed(l)
	}

	switch {
	case l.pending == nil || !db.hasPassed(l.pending.until):
	case l.awaitsAnswer():
		db.abandon(l, errors.New("the PCC did not answer"))
	default:
		l.pending = nil
		db.changed(l)
	}
}
