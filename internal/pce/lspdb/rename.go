package lspdb

import (
	"maps"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

// Rename gives a PCC and its LSPs a name that no other session has. What only peers
// have reported stays under the name that they gave.
func (db *DB) Rename(from, to string) {
	db.mu.Lock()
	defer db.mu.Unlock()

	old := db.headEnds[from]
	if old == nil {
		return
	}

	for _, l := range slices.Collect(maps.Values(old.byName)) {
		onlyFromPeers := l.fromPCC.state == unheard && l.creation == nil && !l.awaitsAnswer()
		if !onlyFromPeers {
			db.moveLSP(l, to)
		}
	}

	renamed := db.headEnd(to)
	renamed.address = old.address
	renamed.session = old.session
	old.session = nil
	if pcc := renamed.session; pcc != nil {
		pcc.headEnd = renamed
		pcc.Name = to
		pcc.Identity = to
	}

	for _, l := range renamed.byName {
		db.relayAnew(l)
		db.followAgain(l)
		db.changed(l)
	}
	db.dropIfEmpty(old)
	db.dropIfEmpty(renamed)
}

// moveLSP files an LSP under another PCC's name. A peer may have reported it there already.
func (db *DB) moveLSP(l *lsp, pcc string) {
	if duplicate := db.headEnd(pcc).byName[l.name]; duplicate != nil {
		l.fromPeer = duplicate.fromPeer
		l.peer = duplicate.peer
		duplicate.pending = nil
		duplicate.former = nil
		duplicate.timeline = timeline{}
		db.ageOut(duplicate, &duplicate.fromPeer)
	}

	delete(l.headEnd.byName, l.name)
	l.headEnd = db.headEnd(pcc)
	l.headEnd.byName[l.name] = l
}

// relayAnew withdraws an LSP that peers know under its PCC's former name, and reports it again.
func (db *DB) relayAnew(l *lsp) {
	if l.ref == 0 {
		return
	}

	db.withdraw(l, 0)
	if l.isControlled() {
		db.relayReport(l, l.report.State)
	}
	if l.awaitsAnswer() && l.pending.LSP.Delegate {
		db.relayUpdate(l)
	}
}

// yields says whether a PCC that is known by its address leaves a name to the one whose
// identifier reads the same. It does so while that one is away too, or LSPs would change hands.
func (db *DB) yields(h *headEnd, name string) bool {
	plain, marked := strings.CutPrefix(h.name, ted.AddressMark)
	return marked && name != h.name && db.headEnds[plain] != nil
}
