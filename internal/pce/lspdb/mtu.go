package lspdb

import (
	"cmp"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// mtuState is what an LSP's head end knows of the MTU of its path.
type mtuState struct {
	// reportedMTU is that in the PCC's last report, or 0.
	reportedMTU uint32
	// correctedMTU was last sent for its own sake, at correctedAt. It is 0 once the PCC has reported it.
	correctedMTU uint32
	correctedAt  time.Time
}

// learnMTU takes the MTU from a report.
func (l *lsp) learnMTU(s *pcep.State, from *PCC) {
	l.reportedMTU, _ = s.LSP.TLVs.Uint32(from.Dialect.PathMTU)
	if l.reportedMTU == l.correctedMTU {
		l.correctedMTU = 0
	}
}

// mtuTLVs returns the path MTU TLV for a request, or nothing if the PCC does not take it or no MTU is known.
func (db *DB) mtuTLVs(l *lsp, asked *route) pcep.TLVs {
	pcc := l.headEnd.session
	if !pcc.TakesMTU || !asked.hasPath() {
		return nil
	}

	var mtu uint32
	if l.report.hasPath() && sameHops(asked.Hops(), l.report.Hops()) {
		mtu = db.presentMTU(l)
	} else {
		mtu, _ = db.network.MTU(db.follow(l, asked).Links)
	}

	if mtu == 0 {
		return nil
	}
	return pcep.TLVs{pcep.Uint32TLV(pcc.Dialect.PathMTU, mtu)}
}

// presentMTU returns the MTU that the head end should have for the path that it reports, or 0. A link that
// is unknown may be the smallest, so the MTU is raised only when all are known.
func (db *DB) presentMTU(l *lsp) uint32 {
	trail := db.follow(l, l.report)
	mtu, complete := db.network.MTU(trail.Links)
	allKnown := complete && trail.Verdict == compute.Whole && !trail.Lapsed

	if mtu == 0 || l.reportedMTU != 0 && mtu > l.reportedMTU && !allKnown {
		return l.reportedMTU
	}
	return mtu
}

// correctMTU sends an LSP the path that it has, if the MTU of that has changed.
func (db *DB) correctMTU(l *lsp) {
	if !l.headEnd.session.TakesMTU || !l.report.hasPath() || !l.report.isUp() && !db.isOutranked(l) {
		return
	}
	links := db.follow(l, l.report).Links
	if len(links) == 0 {
		return
	}

	// A head end that has been told nothing goes by its own interface.
	inForce := cmp.Or(l.reportedMTU, db.network.Link(links[0]).Attrs.MTU())
	mtu := db.presentMTU(l)
	if mtu == 0 || mtu == inForce {
		return
	}
	if ignored := mtu == l.correctedMTU; ignored && !db.hasPassed(l, l.correctedAt.Add(answerTimeout)) {
		return
	}

	l.correctedMTU = mtu
	l.correctedAt = time.Now()
	db.logLSP(l, "the MTU of its path has changed").WithField("mtu", mtu).Info("updating LSP")
	db.sendUpdate(l, l.report.Hops(), l.report.SRP.Setup, nil)
}
