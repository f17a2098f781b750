package lsp

import (
	"cmp"
	"errors"
	"reflect"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// update carries out one request of a PCUpd (RFC 8231, section 6.2).
func (p *Peer) update(request *pcep.State) *pcep.Error {
	if request.ERO == nil && request.LSP.Delegate {
		return &pcep.Error{Code: pcep.ErrEROMissing}
	}
	l, refusal := p.ownedLSP(request.LSP.ID)
	if refusal != nil {
		return refusal
	}

	if !request.LSP.Delegate {
		p.returnDelegation(l, *request.SRP)
		return nil
	}

	if len(request.ERO.Hops) == 0 { // PCEs leave the setup type out where there is no path.
		request.SRP.Setup = cmp.Or(request.SRP.Setup, l.setup)
	}
	segments, refusal := p.acceptPath(request)
	if refusal != nil {
		return refusal
	}
	if refusal := l.checkPolicy(request.Policy); refusal != nil {
		return refusal
	}

	p.applyUpdate(l, request, segments)
	return nil
}

// returnDelegation takes back an LSP that this PCE does not want (RFC 8231, section 5.7.3).
func (p *Peer) returnDelegation(l *lsp, request pcep.SRP) {
	now := time.Now()
	l.returnedAt[p.Name] = now
	l.revoke(now)

	p.manager.acknowledge(l, p, request)
	p.manager.reconcile()
}

// applyUpdate carries out a valid update, and reports what became of it.
func (p *Peer) applyUpdate(l *lsp, request *pcep.State, segments []pcep.Segment) {
	m := p.manager

	// A first update that is empty only accepts the delegation (RFC 8231, section 5.7.1).
	empty := segments == nil && request.Policy == nil && reflect.ValueOf(request.Attributes).IsZero()
	onlyConfirms := empty && !l.confirmed
	l.confirmed = true
	l.orphanedAt = time.Time{}

	if !onlyConfirms {
		if err := m.switchPath(l, l.updatedBy(request, segments), segments != nil); err != nil {
			m.log.WithError(err).WithField("lsp", l.name).
				Log(m.once.Level("update "+l.name), "keeping the old path, as the new one cannot be used")
			p.answer(l, *request.SRP, pcep.LSPUnacceptable)
			return
		}
	}

	if l.setup != request.SRP.Setup {
		p.answer(l, *request.SRP, 0)
		return
	}
	m.acknowledge(l, p, *request.SRP)
}

// updatedBy returns a copy of the LSP as an update would leave it.
func (l *lsp) updatedBy(request *pcep.State, segments []pcep.Segment) lsp {
	next := *l
	next.setup = request.SRP.Setup
	next.segments = segments
	next.disabled = !request.LSP.Admin && segments != nil
	next.fromPCE = true

	switch {
	case l.initiated(): // All of it is the PCE's to set.
		next.attributes = request.Attributes
		next.policy = cmp.Or(request.Policy, l.policy)
	case segments == nil: // The PCE has no path, so the operator's applies.
		next.revert()
	case request.Bandwidth != nil: // The other constraints are the operator's.
		next.attributes.Bandwidth = request.Bandwidth
	}
	return next
}

// switchPath turns l into next, and programs the kernel. Where the old path works
// and the PCE gave a new one that does not, it keeps the old and returns why.
func (m *Manager) switchPath(l *lsp, next lsp, pathGiven bool) error {
	mustStayUp := l.up && pathGiven && !next.disabled
	if mustStayUp {
		if _, err := m.resolve(&next); err != nil {
			return err
		}
	}

	before := *l
	*l = next
	m.trying = mustStayUp
	m.steer(l, l.steer)
	m.trying = false

	kernelRefused := l.code == pcep.LSPInternal
	if mustStayUp && kernelRefused {
		err := errors.New(l.why)
		*l = before
		m.steer(l, l.steer)
		return err
	}

	m.withdrawWhereUnsupported(before, l.setup)
	return nil
}

// withdrawWhereUnsupported reports an LSP as removed to the PCEs that do not support
// its new setup type, since they will hear no more of it.
func (m *Manager) withdrawWhereUnsupported(before lsp, setup pcep.SetupType) {
	before.removed = true
	for _, p := range m.peers {
		if !p.supports(setup) {
			p.sendReport(&before, before.state())
		}
	}
}
