package lsp

import (
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Peer is a PCE whose stateful session has been synchronised.
type Peer struct {
	Session
	manager *Manager
	// known holds the LSPs that the PCE has been told of, or will be by the backlog.
	known map[*lsp]reported
	outbox
	toldBindings
	// draining lets one goroutine at a time wait for the PCE. It is taken before Manager.mu.
	draining sync.Mutex
}

// Attach synchronises the LSPs with a PCE (RFC 8231, section 5.6), and delegates
// those that it should have. The caller must then call Run.
func (m *Manager) Attach(session Session) *Peer {
	m.mu.Lock()
	defer m.mu.Unlock()

	// The PCE joins m.peers only after the end marker, so no other report gets in between.
	p := &Peer{Session: session, manager: m, known: map[*lsp]reported{}, outbox: newOutbox(&m.mu)}
	p.told = map[uint32]binding.TLV{}
	m.reconcile()
	for _, l := range m.sorted() {
		p.synchronize(l)
	}
	p.enqueue(nil, endOfSync())

	m.peers[p.Name] = p
	delete(m.downSince, p.Name)
	m.reconcile()
	return p
}

// synchronize sends the first report of an LSP on a session, delegated if it should be.
func (p *Peer) synchronize(l *lsp) {
	m := p.manager
	delete(l.returnedAt, p.Name) // A return counts only for the session that it came on.

	if p.owns(l) {
		l.confirmed = false // The PCE may have restarted, and takes this as a new delegation.
	}
	if p.owns(l) && l.configured() && !p.mayOwn(l) { // A reload came while the session was down.
		l.revoke(time.Now())
	}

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
func endOfSync() pcep.State {
	return pcep.State{
		LSP: &pcep.LSP{Source: netip.IPv4Unspecified(), Endpoint: netip.IPv4Unspecified()},
		ERO: &pcep.Route{},
	}
}

// Detach records that the session has ended, which starts the redelegation timeout of the PCE's LSPs.
func (p *Peer) Detach() {
	m := p.manager
	m.mu.Lock()
	defer m.mu.Unlock()

	p.detach()
}

func (p *Peer) detach() {
	if p.detached {
		return
	}
	p.detached = true
	p.drained.Broadcast()

	m := p.manager
	delete(m.peers, p.Name)
	m.downSince[p.Name] = time.Now()
	m.reconcile()
}

// Dismiss tells a PCE that a reload has taken all LSPs from it, so that it does not keep
// them as stale. It returns once those reports are written, or the session has ended.
func (p *Peer) Dismiss() {
	m := p.manager
	m.mu.Lock()
	for _, l := range m.sorted() {
		p.withdraw(l)
	}
	p.detach()
	m.mu.Unlock()

	p.drain()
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
