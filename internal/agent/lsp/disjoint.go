package lsp

import "github.com/pcc-agent/pcc-agent/pcep"

// group returns the LSP's association with a disjoint group (RFC 8800), or nil. That of a configured LSP is
// always the operator's, like its other constraints.
func (l *lsp) group() *pcep.Disjoint {
	if l.configured() {
		return l.definition.Disjoint
	}
	return l.givenGroup
}

// tellGroup returns a report with what this PCE must hear of the LSP's group. It keeps an LSP in a group until
// it is told otherwise (RFC 8697, section 6.3.1), so call this once for each report, in the order of sending.
func (p *Peer) tellGroup(s pcep.State) pcep.State {
	if !p.Negotiated.Disjoint || p.ONOS {
		s.Disjoint = nil
		return s
	}

	s.LeaveGroup(p.groups[s.LSP.ID])
	if s.Disjoint == nil || s.LSP.Remove {
		delete(p.groups, s.LSP.ID)
	} else {
		p.groups[s.LSP.ID] = s.Disjoint
	}
	return s
}
