package lsp

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// retryDelegation is how long a PCE that returned an LSP is left in peace.
const retryDelegation = 10 * time.Second

// Peer is a stateful session that has been synchronised.
type Peer struct {
	Session
	manager *Manager
}

// delegation is who controls an LSP (RFC 8231, section 5.7).
type delegation struct {
	// owner is a PCE's name. It outlives the session by the redelegation timeout.
	owner     string
	delegated time.Time
	// updated says that the owner has sent an update.
	updated bool
	// orphaned starts the state timeout.
	orphaned time.Time
	returned map[string]time.Time
}

// Attach synchronises the LSPs with a PCE, and delegates those that it should have.
func (m *Manager) Attach(session Session) *Peer {
	m.mu.Lock()
	defer m.mu.Unlock()
	p := &Peer{session, m}
	m.settle()
	for _, l := range m.sorted() {
		delete(l.returned, p.Name)
		if before := l.owner; m.prefers(l, p) {
			if m.delegate(l, p.Name); before != "" {
				m.report(l, nil, pcep.SRP{}) // The last owner hears of it first.
			}
		}
		s := l.state()
		s.LSP.Sync = true
		p.send(l, s)
	}
	end := &pcep.LSP{Source: netip.IPv4Unspecified(), Endpoint: netip.IPv4Unspecified()}
	p.Send(pcep.State{LSP: end, ERO: &pcep.Route{}}.Message(pcep.MsgReport))
	m.peers[p.Name] = p
	delete(m.lost, p.Name)
	m.settle()
	return p
}

// Detach starts the redelegation timer for the PCE's LSPs.
func (p *Peer) Detach() {
	m := p.manager
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.peers, p.Name)
	m.lost[p.Name] = time.Now()
	m.settle()
}

// send reports an LSP in the forms that this PCE takes.
func (p *Peer) send(l *lsp, s pcep.State) {
	if !p.carries(l.setup) {
		return
	}
	if s.LSP.Delegate = l.owner == p.Name; !p.Negotiated.ListsPolicy {
		s.Policy = nil
	}
	p.Send(s.Message(pcep.MsgReport))
}

// carries takes SR-MPLS for granted where a PCE lists no setup types, as RFC 8408 allows.
func (p *Peer) carries(setup pcep.SetupType) bool {
	return p.Negotiated.Supports(setup) || p.Negotiated.Setups == nil && setup == pcep.SetupSRMPLS
}

func (p *Peer) mayOwn(l *lsp) bool {
	allowed := l.config == nil && p.Negotiated.Flags&pcep.CanInitiate != 0 || l.config != nil && l.config.Delegate
	return allowed && p.Negotiated.Flags&pcep.CanUpdate != 0 && p.carries(l.setup)
}

func (p *Peer) rank(l *lsp) int {
	if l.config != nil && l.config.PreferredPCE == p.Name {
		return -1
	}
	return int(p.Precedence)
}

// prefers says whether an LSP should move to a PCE. What a PCE made stays with
// its owner (RFC 8281, section 6), and an owner that is away gets its time.
func (m *Manager) prefers(l *lsp, p *Peer) bool {
	owner, returned := m.peers[l.owner], l.returned[p.Name]
	if l.owner == "" {
		return p.mayOwn(l) && time.Since(returned) >= retryDelegation
	}
	return p.mayOwn(l) && returned.IsZero() && owner != nil && l.config != nil && p.rank(l) < owner.rank(l)
}

func (m *Manager) delegate(l *lsp, to string) {
	m.log.WithField("lsp", l.name).WithField("pce", to).Debug("delegated")
	if l.owner != "" {
		l.orphaned = time.Time{}
	}
	l.owner, l.delegated, l.updated = to, time.Now(), false
}

// orphan takes an LSP back. Offers that are returned at once do not put the state timeout off.
func (l *lsp) orphan(since time.Time) {
	if l.orphaned.IsZero() || since.Sub(l.delegated) > retryDelegation {
		l.orphaned = since
	}
	l.owner = ""
}

// settle gives each LSP the owner that it should have by now, flushes what has had
// none for too long, sends the reports that are due and sets the timer.
func (m *Manager) settle() {
	now := time.Now()
	next := now.Add(time.Hour)
	passed := func(deadline time.Time) bool {
		if deadline.After(now) && deadline.Before(next) {
			next = deadline
		}
		return !deadline.After(now)
	}
	for _, l := range m.sorted() {
		before := l.owner
		if m.elect(l, passed); l.owner != before && (m.peers[before] != nil || l.owner != "") {
			m.stale[l] = true
		}
		if l.owner != "" || !l.fromPCE || !passed(l.orphaned.Add(m.settings.StateTimeout)) {
			continue
		}
		m.log.WithField("lsp", l.name).Warn("no PCE took the LSP over within sr.state_timeout; dropping its path")
		if l.config == nil {
			m.forget(l, nil, pcep.SRP{})
			m.steer(l, nil)
		} else {
			l.revert()
			m.steer(l, l.steer)
		}
	}
	if len(m.leftovers) > 0 && passed(m.started.Add(m.settings.StateTimeout)) {
		m.dropLeftovers()
	}
	m.flush()
	m.timer.Reset(next.Sub(now))
}

func (m *Manager) elect(l *lsp, passed func(time.Time) bool) {
	switch owner, lost := m.peers[l.owner], m.lost[l.owner]; {
	case l.owner == "":
	case owner == nil && passed(lost.Add(m.settings.RedelegationTimeout)):
		l.orphan(lost)
	case owner != nil && l.config != nil && !owner.mayOwn(l):
		l.orphan(time.Now())
	}
	var best *Peer
	for _, p := range m.peers {
		if m.prefers(l, p) && (best == nil || cmp.Or(cmp.Compare(p.rank(l), best.rank(l)), cmp.Compare(p.Name, best.Name)) < 0) {
			best = p
		}
	}
	if best != nil {
		m.delegate(l, best.Name)
	}
	for _, at := range l.returned {
		if l.owner == "" {
			passed(at.Add(retryDelegation))
		}
	}
}
