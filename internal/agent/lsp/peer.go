package lsp

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Peer is a PCE whose stateful session has been synchronised.
type Peer struct {
	Session
	manager *Manager
}

// Attach synchronises the LSPs with a PCE (RFC 8231, section 5.6), and delegates
// those that it should have.
func (m *Manager) Attach(session Session) *Peer {
	m.mu.Lock()
	defer m.mu.Unlock()

	// The PCE joins m.peers only after the end marker, so no other report gets in between.
	p := &Peer{Session: session, manager: m}
	m.reconcile()
	for _, l := range m.sorted() {
		p.synchronize(l)
	}
	p.Send(endOfSync())

	m.peers[p.Name] = p
	delete(m.downSince, p.Name)
	m.reconcile()
	return p
}

// synchronize sends the first report of an LSP on a session, delegated if it should be.
func (p *Peer) synchronize(l *lsp) {
	m := p.manager
	delete(l.returnedAt, p.Name) // A return counts only for the session that it came on.

	if m.shouldDelegate(l, p) {
		hadOwner := l.owner != ""
		m.delegate(l, p.Name)
		if hadOwner {
			m.report(l) // The last owner hears of it first, so there are never two.
		}
	}

	s := l.state()
	s.LSP.Sync = true
	p.sendReport(l, s)
}

// endOfSync returns the end-of-synchronisation marker: a report with PLSP-ID 0.
func endOfSync() pcep.Message {
	marker := pcep.State{
		LSP: &pcep.LSP{Source: netip.IPv4Unspecified(), Endpoint: netip.IPv4Unspecified()},
		ERO: &pcep.Route{},
	}
	return marker.Message(pcep.MsgReport)
}

// Detach records that the session has ended, which starts the redelegation timeout of the PCE's LSPs.
func (p *Peer) Detach() {
	m := p.manager
	m.mu.Lock()
	defer m.mu.Unlock()

	delete(m.peers, p.Name)
	m.downSince[p.Name] = time.Now()
	m.reconcile()
}

// supports says whether the PCE takes LSPs of a setup type. Where it lists none,
// SR-MPLS is taken for granted, as RFC 8408 allows.
func (p *Peer) supports(setup pcep.SetupType) bool {
	if p.Negotiated.Supports(setup) {
		return true
	}
	return p.Negotiated.Setups == nil && setup == pcep.SetupSRMPLS
}

func (p *Peer) canUpdate() bool   { return p.Negotiated.Flags&pcep.CanUpdate != 0 }
func (p *Peer) canInitiate() bool { return p.Negotiated.Flags&pcep.CanInitiate != 0 }
func (p *Peer) owns(l *lsp) bool  { return l.owner == p.Name }
