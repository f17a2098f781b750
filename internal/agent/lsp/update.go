package lsp

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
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
	next := p.updated(l, request, segments)
	next.binding, refusal = p.acceptBinding(&next, request)
	if refusal != nil {
		return refusal
	}

	p.applyUpdate(l, request, segments, &next)
	return nil
}

// returnDelegation takes back an LSP that this PCE does not want (RFC 8231, section 5.7.3).
func (p *Peer) returnDelegation(l *lsp, request pcep.SRP) {
	l.takeBack(time.Now())

	p.manager.acknowledge(l, p, request)
	p.manager.reconcile()
}

// applyUpdate carries out a valid update, and reports what became of it.
func (p *Peer) applyUpdate(l *lsp, request *pcep.State, segments []pcep.Segment, next *lsp) {
	m := p.manager

	// A first update that is empty only accepts the delegation (RFC 8231, section 5.7.1).
	empty := segments == nil && request.Policy == nil && reflect.ValueOf(request.Attributes).IsZero()
	onlyConfirms := empty && !l.confirmed && p.intentOf(request) == nil
	l.confirmed = true
	l.orphanedAt = time.Time{}

	if onlyConfirms && p.Intent != 0 {
		l.intent = nil
	}
	if onlyConfirms && next.binding != l.binding {
		l.binding = next.binding
		m.steer(l, l.steer)
	}
	if !onlyConfirms {
		next.delegation = l.delegation
		if err := m.switchPath(l, *next, segments != nil); err != nil {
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

// updated returns a copy of an LSP as this PCE's update would leave it.
func (p *Peer) updated(l *lsp, request *pcep.State, segments []pcep.Segment) lsp {
	next := *l
	next.setup = request.SRP.Setup
	next.segments = segments
	next.disabled = !request.LSP.Admin && segments != nil
	next.fromPCE = true
	next.cause = p.causeOf(request, "updated")
	next.endRequestedPath()
	if segments == nil || next.disabled {
		next.awaitsPath = false // The PCE has spoken, so no leftover route may stay.
	}

	// A PCE that knows nothing of intent or MTUs ends them only by changing the path.
	keepsPath := next.setup == l.setup && sameSIDs(segments, l.segments)
	if mtu := p.pathMTUOf(request); mtu != 0 || !keepsPath {
		next.pathMTU = mtu
	}
	if p.Intent != 0 || !keepsPath {
		next.intent = p.intentOf(request)
	}

	switch {
	case l.initiated(): // All of it is the PCE's to set.
		next.attributes = request.Attributes
		next.policy = cmp.Or(request.Policy, l.policy)
		next.givenGroup = request.DisjointAfter(l.givenGroup)
	case segments == nil && next.intent == nil: // The PCE has no path, so the operator's applies.
		next.revert()
	case segments == nil: // The PCE goes on looking for a path that meets its intent.
		next.revertPath()
		next.setBandwidth(cmp.Or(request.Bandwidth, l.bandwidth))
	default:
		next.setBandwidth(cmp.Or(request.Bandwidth, l.bandwidth))
	}
	return next
}

// intentOf returns the value of a request's intent TLV. It is nil if there is none, or if
// this PCE did not advertise the TLV. maxRequestLen bounds it.
func (p *Peer) intentOf(request *pcep.State) []byte {
	value, _ := request.LSP.TLVs.Get(p.Intent)
	if p.Intent == 0 || len(value) == 0 {
		return nil
	}
	return value
}

// sameSIDs says whether two segment lists push the same SIDs, whatever their NAIs.
func sameSIDs(a, b []pcep.Segment) bool {
	return slices.EqualFunc(a, b, func(a, b pcep.Segment) bool { return a.Label == b.Label && a.SID == b.SID })
}

// switchPath turns l into next, and programs the kernel. Where the old path works
// and the PCE gave a new one that does not, it keeps the old and returns why.
func (m *Manager) switchPath(l *lsp, next lsp, pathGiven bool) error {
	mustStayUp := l.up && pathGiven && !next.disabled
	if mustStayUp {
		if _, err := m.resolve(&next); err != nil {
			m.forgetUnused()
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
	return nil
}
