package lspdb

import (
	"maps"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// This file finds the request that a PCC's PCErr answers.

// The Error-Types that are never about an update or an initiation (RFC 5440, section 7.15; RFC 8253).
const (
	errorTypeEstablishment  = 1
	errorTypeSyncMissing    = 7
	errorTypeUnknownRequest = 8
	errorTypeSecondSession  = 9
	errorTypeStartTLS       = 25
)

// unassignedErrors is the PCErrs that name no request. They answer some of those that were awaited when they
// came, and which ones is clear once the PCC has answered the others.
type unassignedErrors struct {
	count int
	// candidates holds, by SRP-ID, the first such error that came while a request was awaited.
	candidates map[uint32]pcep.ErrorCode
}

// ReceiveError takes a PCErr, which may answer an update or an initiation.
func (p *PCC) ReceiveError(refusal *pcep.Error) {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()

	p.assignErrors()
	named, isSpecific := p.requestsNamedBy(refusal)
	for _, id := range named {
		p.refuse(id, refusal.Code)
	}
	if !isSpecific && mayAnswerRequest(refusal.Code) {
		p.unassigned.add(refusal.Code, p.awaited)
	}
	p.assignErrors()
}

// requestsNamedBy returns the SRP-IDs that an error gives or, failing those, that of the LSP which it names.
// isSpecific says that the error names what it is about, even if that is no request.
func (p *PCC) requestsNamedBy(refusal *pcep.Error) (ids []uint32, isSpecific bool) {
	var byLSP []uint32
	for _, o := range refusal.About {
		switch o.Class {
		case pcep.ClassSRP:
			if srp, err := pcep.ParseSRP(o); err == nil && srp.ID != 0 {
				ids = append(ids, srp.ID)
			}
		case pcep.ClassLSP:
			l := p.lspNamedBy(o)
			if l != nil && l.awaitsAnswer() {
				byLSP = append(byLSP, l.pending.SRP.ID)
			}
			isSpecific = isSpecific || l != nil
		case pcep.ClassRP, pcep.ClassOpen:
			isSpecific = true
		}
	}

	if ids != nil {
		return ids, true
	}
	return byLSP, isSpecific
}

// lspNamedBy finds the LSP of an LSP object, which has only a name while it is being initiated.
func (p *PCC) lspNamedBy(o pcep.Object) *lsp {
	named, err := pcep.ParseLSP(o)
	switch {
	case err != nil:
		return nil
	case named.ID != 0:
		return p.byID[named.ID]
	default:
		return p.headEnd.byName[typedName(named.Name)]
	}
}

func mayAnswerRequest(code pcep.ErrorCode) bool {
	switch describe.ErrorType(code) {
	case errorTypeEstablishment, errorTypeSyncMissing, errorTypeUnknownRequest, errorTypeSecondSession:
		return false
	default:
		return describe.ErrorType(code) != errorTypeStartTLS
	}
}

func (u *unassignedErrors) add(code pcep.ErrorCode, awaited map[uint32]*lsp) {
	if u.candidates == nil {
		u.candidates = map[uint32]pcep.ErrorCode{}
	}

	u.count++
	for id := range awaited {
		if _, known := u.candidates[id]; !known {
			u.candidates[id] = code
		}
	}
}

// assignErrors gives the unassigned errors to their candidates, once there are enough for all that are left.
func (p *PCC) assignErrors() {
	candidates := p.unassigned.candidates
	maps.DeleteFunc(candidates, func(id uint32, _ pcep.ErrorCode) bool { return p.awaited[id] == nil })
	if p.unassigned.count == 0 || len(candidates) > p.unassigned.count {
		return
	}

	p.unassigned = unassignedErrors{}
	for _, id := range slices.Sorted(maps.Keys(candidates)) {
		p.refuse(id, candidates[id])
	}
}

// refuse ends the request with this SRP-ID, if it is still awaited.
func (p *PCC) refuse(id uint32, code pcep.ErrorCode) {
	if l := p.awaited[id]; l != nil {
		p.db.abandon(l, &session.PeerError{Code: code})
	}
}
