package lspdb

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file holds the reasons to return a delegation (RFC 8231, section 5.7.3).

const (
	// insistence is how soon a PCC must offer a delegation again for us to keep it.
	insistence = time.Minute
	// minReconnectTime outlasts the longest backoff of pcc-agent. An LSP that is returned before its PCC has found
	// the primary has no PCE, and then comes back to stay.
	minReconnectTime = 12 * time.Second
)

// declines returns a delegation if this PCE is a backup and the primary is up (realtime-sync draft, sections 5.1
// and 10.1). A PCC that insists cannot reach the primary.
func (db *DB) declines(l *lsp) bool {
	isNewOffer := l.offered && time.Since(l.declinedAt) > insistence
	l.offered = false
	if !db.settings().Backup || len(db.peers) == 0 {
		return false
	}
	if !isNewOffer && !db.isDueForPrimary(l) {
		return false
	}

	db.returnDelegation(l, "this PCE is a backup, and the primary is up")
	return true
}

// isDueForPrimary says whether a peer has come back since an LSP was last returned, and has had time for its
// PCCs to come back too. An LSP is thus returned once for each session with the peer.
func (db *DB) isDueForPrimary(l *lsp) bool {
	// Other PCCs delete an initiated LSP that no PCE asks for, and the primary may not know of a declared one.
	isInitiated := l.creation != nil || wasInitiated(&l.report.State)
	isOnlyOurs := l.isDeclared() || isInitiated && !l.headEnd.session.IsAgent
	needsRepair := l.report.hasPath() && db.follow(l, l.report).Verdict == compute.Broken
	if isOnlyOurs || needsRepair {
		return false
	}

	wait := max(db.settings().Hold, minReconnectTime)
	for p := range db.peers {
		if p.synced && p.opened.After(l.declinedAt) && db.hasPassed(l, p.syncedAt.Add(wait)) {
			return true
		}
	}
	return false
}

// refuse deals with a delegated LSP whose constraints we may not or cannot compute for. Its PCC is told once.
// If it needs a path, another PCE gets the chance to give it one.
func (db *DB) refuse(l *lsp, refusal *pcep.Error) {
	isNews := l.why != refusal.Error()
	l.why = refusal.Error()
	if l.report == nil {
		return
	}

	if isNews {
		l.sendError(refusal)
	}
	needsPath := !l.report.hasPath() || l.wasBroken
	if needsPath && l.creation == nil && time.Since(l.declinedAt) > insistence {
		db.returnDelegation(l, l.why)
	}
}

// sendError sends the PCC a PCErr that names an LSP which it has reported.
func (l *lsp) sendError(refusal *pcep.Error) {
	about := pcep.LSP{ID: l.report.LSP.ID}
	l.headEnd.session.Send(refusal.With(about.Object()).Message())
}

func (db *DB) returnDelegation(l *lsp, why string) {
	db.logLSP(l, why).Info("returning the delegation")
	l.declinedAt = time.Now()
	l.giveUpCreation()
	db.send(l, pcep.MsgUpdate, pcep.State{
		SRP: &pcep.SRP{Setup: l.report.SRP.Setup},
		LSP: &pcep.LSP{ID: l.report.LSP.ID},
		ERO: &pcep.Route{},
	}, nil)
}
