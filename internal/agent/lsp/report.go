package lsp

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// state returns the LSP's report, without what depends on which PCE gets it.
func (l *lsp) state() pcep.State {
	s := pcep.State{
		SRP: &pcep.SRP{Setup: l.setup},
		LSP: &pcep.LSP{
			ID:       l.id,
			Name:     l.name,
			Admin:    !l.disabled,
			Create:   l.initiated(),
			Remove:   l.removed,
			Error:    l.code,
			Source:   l.source,
			Endpoint: l.endpoint,
			Instance: 1,
			Tunnel:   uint16(l.id),
		},
		ERO:        &pcep.Route{Hops: pcep.SegmentHops(l.segments)},
		Policy:     l.policy,
		Disjoint:   l.group(),
		Attributes: l.attributes,
	}

	if l.policy != nil {
		s.Color = l.policy.Color
	}
	if l.up {
		s.LSP.Operation = pcep.Up
		s.Recorded = s.ERO
	}
	return s
}

// reported is the path that a PCE last heard of for an LSP.
type reported struct {
	setup    pcep.SetupType
	segments []pcep.Segment
}

// sendReport sends a PCRpt in the form that this PCE takes. A PCE hears nothing of an
// LSP that it cannot take, except that one that it knew is gone.
func (p *Peer) sendReport(l *lsp, s pcep.State) {
	if !p.takes(l) {
		p.withdraw(l)
		return
	}

	s.LSP.Delegate = p.owns(l)
	if p.Intent != 0 && l.intent != nil {
		s.LSP.TLVs = pcep.TLVs{{Type: p.Intent, Value: l.intent}}
	}
	if p.PathMTU != 0 && l.pathMTU != 0 {
		s.LSP.TLVs = append(s.LSP.TLVs, pcep.Uint32TLV(p.PathMTU, l.pathMTU))
	}
	if reason := l.reason(); p.Reason != 0 && reason != "" {
		s.LSP.TLVs = append(s.LSP.TLVs, events.ReasonTLV(p.Reason, reason))
	}
	s.LSP.TLVs = append(s.LSP.TLVs, p.bindingTLVs(l)...)
	p.enqueue(l, s)

	if l.removed {
		delete(p.known, l)
	} else {
		p.known[l] = reported{setup: l.setup, segments: l.segments}
	}
}

// withdraw reports an LSP as removed to this PCE alone, if it knows of it.
func (p *Peer) withdraw(l *lsp) {
	last, known := p.known[l]
	if !known {
		return
	}

	gone := *l
	gone.setup = last.setup
	gone.segments = last.segments
	gone.removed = true
	gone.up = false

	p.enqueue(l, gone.state())
	delete(p.known, l)
}

// report tells every PCE of an LSP, unasked.
func (m *Manager) report(l *lsp) { m.acknowledge(l, nil, pcep.SRP{}) }

// acknowledge tells every PCE of an LSP after a request. Only the requester, if
// there is one, gets the request's SRP-ID back.
func (m *Manager) acknowledge(l *lsp, requester *Peer, request pcep.SRP) {
	delete(m.pendingReports, l)
	m.markUnsaved(l)
	m.recordChanges(l)
	m.recordBinding(l)

	for _, p := range m.peers {
		s := l.state()
		if p == requester {
			s.SRP.ID = request.ID
			s.SRP.Remove = request.Remove
		}
		p.sendReport(l, s)
	}
}

// answer tells this PCE alone that an LSP is not as its request would have it. The
// report has the request's setup type, as RFC 8408, section 5 demands. A code of 0
// leaves the LSP's own error code in place.
func (p *Peer) answer(l *lsp, request pcep.SRP, code pcep.LSPError) {
	s := l.state()
	s.SRP = &request
	s.LSP.Error = cmp.Or(code, s.LSP.Error)
	p.sendReport(l, s)
}

// sendPendingReports reports the LSPs that have changed since their last report.
func (m *Manager) sendPendingReports() {
	for _, l := range slices.SortedFunc(maps.Keys(m.pendingReports), compareIDs) {
		m.report(l)
	}
}

// setStatus records whether the kernel carries an LSP. An empty why means that it does.
func (m *Manager) setStatus(l *lsp, code pcep.LSPError, why string) {
	m.noteRefusal(l, code)

	up := why == ""
	unchanged := up == l.up && why == l.why
	if l.removed || unchanged {
		return
	}

	// Most PCEs see only the state and the code, and need no report of a new reason alone.
	if up != l.up || code != l.code || code != 0 && m.anyPeerTakesReasons() {
		m.pendingReports[l] = true
	}

	log := m.log.WithField("lsp", l.name)
	switch {
	case up:
		log.Info("LSP up")
	case code != 0:
		log.WithField("why", why).Log(m.once.Level(l.name+why), "LSP down")
	case l.up: // Having no path is news only if the LSP had one.
		log.WithField("why", why).Warn("LSP down")
	}

	wasBroken := l.isBroken()
	l.up = up
	l.code = code
	l.why = why
	if l.isBroken() && !wasBroken {
		m.pathBroke(l)
	}
}
