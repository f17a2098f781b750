package lsp

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
)

// returnHoldDown is how long an LSP is not offered again to a PCE that returned it.
const returnHoldDown = 10 * time.Second

// aheadOfAnyPrecedence is the rank of the PCE that an LSP prefers.
const aheadOfAnyPrecedence = -1

// delegation records who controls an LSP (RFC 8231, section 5.7).
type delegation struct {
	// owner is a PCE's name, or "". It outlives the session by the redelegation timeout.
	owner       string
	delegatedAt time.Time
	// confirmed says that the owner has initiated or updated the LSP since it got it.
	confirmed bool
	// orphanedAt is when the state timeout started, or zero.
	orphanedAt time.Time
	// returnedAt holds when each PCE, by name, gave the LSP back.
	returnedAt map[string]time.Time
}

// delegationState is one of the states that the package comment draws.
type delegationState int

const (
	// local has no owner. Its path is the operator's, or one that it has asked for.
	local delegationState = iota
	// delegated has an owner whose session is up.
	delegated
	// ownerDown has an owner whose session has ended. The redelegation timeout runs.
	ownerDown
	// orphaned has no owner, but still has what a PCE set. The state timeout runs.
	orphaned
)

// stateOf derives an LSP's state. It is not stored, as a session that comes or goes
// changes it for all of that PCE's LSPs at once.
func (m *Manager) stateOf(l *lsp) delegationState {
	switch {
	case l.owner == "" && l.hasPCEState():
		return orphaned
	case l.owner == "":
		return local
	case m.peers[l.owner] == nil:
		return ownerDown
	default:
		return delegated
	}
}

// reconcile takes each LSP through the transitions that are due, sends the pending
// reports, and sets the timer for the next transition.
func (m *Manager) reconcile() {
	if m.frozen {
		return
	}

	now := time.Now()
	timers := deadlines{now: now, next: now.Add(idleInterval)}

	for _, l := range m.sorted() {
		m.reviewOwner(l, &timers)
		if m.stateOf(l) == orphaned && timers.expired(l.orphanedAt.Add(m.settings.StateTimeout)) {
			m.expireOrphan(l)
		}
		m.reviewRequests(l)
	}

	m.expireLeftovers(&timers)
	m.sendPendingReports()
	m.timer.Reset(timers.next.Sub(now))
}

// reviewOwner revokes a delegation that has lapsed, and gives the LSP to the best PCE that should have it.
func (m *Manager) reviewOwner(l *lsp, timers *deadlines) {
	previous := l.owner

	switch m.stateOf(l) {
	case ownerDown:
		since := m.downSince[l.owner]
		if timers.expired(since.Add(m.settings.RedelegationTimeout)) {
			l.revoke(since)
		}
	case delegated:
		if l.configured() && !m.peers[l.owner].mayOwn(l) {
			l.revoke(time.Now())
		}
	case local, orphaned: // There is nothing to revoke.
	}

	if best := m.bestCandidate(l); best != nil {
		m.delegate(l, best.Name)
	}
	if l.owner == "" {
		for _, at := range l.returnedAt {
			timers.wakeAt(at.Add(returnHoldDown))
		}
	}

	if l.owner != previous {
		m.markUnsaved(l)
	}

	// Only the old and the new owner see a difference, and only if they have a session.
	if l.owner != previous && (l.owner != "" || m.peers[previous] != nil) {
		m.pendingReports[l] = true
	}
}

// expireOrphan flushes what a PCE has set, at the end of the state timeout (RFC 8231, section 5.7.5).
// An LSP that can go on by path requests keeps its path until a reply gives another.
func (m *Manager) expireOrphan(l *lsp) {
	if m.canGoOnByRequests(l) {
		l.keepAsRequested()
		m.steer(l, l.steer)
		return
	}

	m.log.WithField("lsp", l.name).Warn("no PCE took the LSP over within sr.state_timeout; dropping its path")
	l.cause = "no PCE took it over within sr.state_timeout"

	if l.configured() {
		l.revert()
		l.binding.Asked = binding.Request{}
		m.steer(l, l.steer)
		return
	}
	m.unregister(l)
	m.report(l)
	m.steer(l, nil)
}

func (m *Manager) canGoOnByRequests(l *lsp) bool {
	if !l.needsPCE() || !l.hasEnabledPath() || l.setup != l.definition.Setup {
		return false
	}
	return len(m.computersFor(l)) > 0
}

// delegate makes a PCE the owner. The caller sees to the report.
func (m *Manager) delegate(l *lsp, pce string) {
	m.log.WithField("lsp", l.name).WithField("pce", pce).Debug("delegated")

	// An orphan keeps orphanedAt until its new owner shows that it wants the LSP: see takeBack.
	if l.owner != "" {
		l.orphanedAt = time.Time{}
	}
	l.owner = pce
	l.delegatedAt = time.Now()
	l.confirmed = false
	m.endRequests(l)
	m.markUnsaved(l)
}

// revoke takes an LSP from its owner, and starts the state timeout in full from the given time.
func (l *lsp) revoke(at time.Time) {
	l.orphanedAt = at
	l.owner = ""
}

// takeBack is revoke for an LSP that its owner has returned. An orphan that was only
// offered and came straight back keeps its first timeout, or a PCE that returns every
// offer would keep its path alive for ever.
func (l *lsp) takeBack(now time.Time) {
	l.returnedAt[l.owner] = now

	cameStraightBack := !l.orphanedAt.IsZero() && now.Sub(l.delegatedAt) <= returnHoldDown
	if cameStraightBack {
		l.revoke(l.orphanedAt)
	} else {
		l.revoke(now)
	}
}

// bestCandidate returns the PCE that an LSP should move to, or nil if it should stay as it is.
func (m *Manager) bestCandidate(l *lsp) *Peer {
	var best *Peer
	for _, p := range m.peers {
		if !m.shouldDelegate(l, p) {
			continue
		}
		if best == nil || p.winsOver(best, l) {
			best = p
		}
	}
	return best
}

// shouldDelegate says whether an LSP would be better off with this PCE than as it is.
func (m *Manager) shouldDelegate(l *lsp, p *Peer) bool {
	if !p.mayOwn(l) {
		return false
	}

	returnedAt, hasReturned := l.returnedAt[p.Name]
	switch m.stateOf(l) {
	case local, orphaned:
		return !hasReturned || time.Since(returnedAt) >= returnHoldDown
	case delegated:
		// An initiated LSP stays with its owner (RFC 8281, section 6).
		return l.configured() && !hasReturned && p.rank(l) < m.peers[l.owner].rank(l)
	default:
		return false // An owner that is down has the redelegation timeout to come back.
	}
}

// mayOwn says whether the session's capabilities and the LSP's definition allow a delegation.
func (p *Peer) mayOwn(l *lsp) bool {
	if !p.canUpdate() || !p.takes(l) {
		return false
	}
	if l.initiated() {
		return p.canInitiate()
	}
	return l.definition.Delegate
}

// rank orders the PCEs for one LSP. The lowest is the best.
func (p *Peer) rank(l *lsp) int {
	if l.configured() && l.definition.PreferredPCE == p.Name {
		return aheadOfAnyPrecedence
	}
	return int(p.Precedence)
}

// winsOver decides between two candidates for an LSP: by rank, and then by name.
func (p *Peer) winsOver(other *Peer, l *lsp) bool {
	if p.rank(l) != other.rank(l) {
		return p.rank(l) < other.rank(l)
	}
	return p.Name < other.Name
}

// deadlines finds the earliest deadline that is still to come, in one round of reconcile.
type deadlines struct{ now, next time.Time }

// wakeAt asks for another round at a deadline, unless that has passed.
func (d *deadlines) wakeAt(deadline time.Time) {
	if deadline.After(d.now) && deadline.Before(d.next) {
		d.next = deadline
	}
}

// expired says whether a deadline has passed. If it has not, there will be a round when it does.
func (d *deadlines) expired(deadline time.Time) bool {
	d.wakeAt(deadline)
	return !deadline.After(d.now)
}
