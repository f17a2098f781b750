package lsp

import "github.com/pcc-agent/pcc-agent/pcep"

// This file keeps from other people's PCEs what the RFCs allow and they end the session for.

// takes says whether the PCE can be told of an LSP as it is. Versions of pola after 1.3.0 close on a
// report with an empty ERO, and its Open does not say which version it is.
func (p *Peer) takes(l *lsp) bool {
	return p.supports(l.setup) && (len(l.segments) > 0 || !p.Echoed)
}

// adapt returns a report in the form that the PCE can read.
func (p *Peer) adapt(s pcep.State) pcep.State {
	if !p.Negotiated.ListsPolicy {
		s.Policy = nil
	}

	// ONOS reads only these attributes, and none but BANDWIDTH after an RRO, which says no more than our
	// ERO. Its early versions throw on the color TLV too.
	if p.ONOS {
		s.Policy = nil
		s.Color = 0
		s.Attributes = pcep.Attributes{LSPA: s.LSPA, Bandwidth: s.Bandwidth, Metrics: s.Metrics, Include: s.Include}
	}
	return s
}

// refuse makes an error refer to a request. pola closes on a PCErr that starts with an SRP.
func (p *Peer) refuse(request pcep.State, refusal *pcep.Error) *pcep.Error {
	if p.Echoed {
		request.SRP = nil
	}
	return request.Refuse(refusal)
}

func (m *Manager) hasEchoingPCE() bool {
	for _, p := range m.peers {
		if p.Echoed {
			return true
		}
	}
	return false
}
