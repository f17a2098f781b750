package lsp

import (
	"errors"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Receive takes a PCUpd or a PCInitiate. Each request in it succeeds or is refused
// by itself, until a refusal ends the session. The errors are for a session.Handler.
func (p *Peer) Receive(message pcep.Message) error {
	requests, err := pcep.ParseStates(message)
	if err != nil {
		return err
	}

	var sources sourceAddresses
	if message.Type == pcep.MsgInitiate {
		sources = lookUpSources(p.Source)
	}

	m := p.manager
	m.mu.Lock()
	defer m.mu.Unlock()

	// A PCE that does not read our answers gets no more of them.
	for p.answers >= maxQueuedAnswers && !p.detached {
		p.drained.Wait()
	}
	if p.detached {
		return nil
	}

	var refusals []error
	for i := range requests {
		request := &requests[i]
		refusal := p.handle(message.Type, request, sources)
		m.sendPendingReports()
		if refusal == nil {
			continue
		}

		refusals = append(refusals, p.refuse(*request, refusal))
		if refusal.Fatal {
			break
		}
	}
	return errors.Join(refusals...)
}

// handle carries out one request, or returns why it is refused.
func (p *Peer) handle(typ pcep.MessageType, request *pcep.State, sources sourceAddresses) *pcep.Error {
	switch {
	case request.SRP == nil:
		return &pcep.Error{Code: pcep.ErrSRPMissing}
	case request.LSP == nil:
		return &pcep.Error{Code: pcep.ErrLSPMissing}
	case typ == pcep.MsgUpdate:
		return p.update(request)
	}

	// A PCInitiate has three meanings (RFC 8281, sections 5.3, 5.4 and 6).
	switch {
	case !p.canInitiate():
		return pcep.ErrNotCapable.Errorf("PCInitiate needs accept_initiated = true, and the I flag from the PCE")
	case request.SRP.Remove:
		return p.remove(request)
	case request.LSP.ID != 0:
		return p.adopt(request)
	default:
		return p.create(request, sources)
	}
}

// ownedLSP returns the LSP with a PLSP-ID, if this PCE controls it.
func (p *Peer) ownedLSP(id uint32) (*lsp, *pcep.Error) {
	l := p.manager.byID[id]
	if l == nil {
		return nil, pcep.ErrUnknownLSP.Errorf("PLSP-ID %d", id)
	}
	if !p.owns(l) {
		return nil, pcep.ErrNotDelegated.Errorf("%q", l.name)
	}
	return l, nil
}
