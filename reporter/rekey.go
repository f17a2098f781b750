package reporter

import (
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// A link's key holds its far end, so learning more of that replaces the link with another.
// A PCE that saw the removal alone would take it for a failure, so the two share a message.

// maxSuccessorSearch bounds how many of a scope's objects are looked at for one removal.
const maxSuccessorSearch = 256

// noteRemovalFrom records which scope has dropped a link, in each feed that must report that.
func (r *Reporter) noteRemovalFrom(scope string, e *entry) {
	if e.kind != linkstate.Link {
		return
	}
	for _, f := range r.feeds {
		if report := f.pending[e]; report != nil {
			report.removedFrom = scope
		}
	}
}

// successorOf returns the pending addition of a link that takes the place of a removed
// one, or nil. That is one in the same scope, and from the same node.
func (f *Feed) successorOf(removal *pendingReport) *pendingReport {
	if removal.removedFrom == "" || !holdsLocalRemovals(removal.queue) {
		return nil
	}

	node := removal.entry.key.Identity().Local
	scope := f.db.scopes[removal.removedFrom]
	for _, e := range scope[:min(len(scope), maxSuccessorSearch)] {
		report := f.pending[e]
		addsLink := report != nil && !report.atPCE.present && e.kind == linkstate.Link
		if addsLink && e.key.Identity().Local == node {
			return report
		}
	}
	return nil
}

// addWithSuccessor adds a removal and an addition to the batch, or neither.
func (s *sender) addWithSuccessor(removed, added *entry) (fits bool) {
	removal := s.newReport(removed)
	removal.Remove = true

	addition := s.newReport(added)
	addition.Key = added.key
	addition.Attrs = s.viewOf(added).attrs

	return s.batch.Add(&removal, &addition)
}

// newReport returns a report that names an entry, and says nothing of it yet.
func (s *sender) newReport(e *entry) pcep.Report {
	report := pcep.Report{ID: e.lsID, Kind: e.kind, Protocol: e.key.Protocol()}
	if s.policy.Form == pcep.TE {
		report.ID = uint64(e.teID)
	}
	return report
}
