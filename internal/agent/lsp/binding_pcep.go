package lsp

import (
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file takes the PCEs' requests for binding SIDs, and reports the SIDs to them (RFC 9604, section 5).

// The lengths in bits of the parts of a SID in our locator, of which the block is what the node leaves.
const (
	bindingNodeBits     = 16
	bindingFunctionBits = 16
)

// toldBindings is what a PCE knows of the binding SIDs.
type toldBindings struct {
	// told holds the last TLV that went out for each LSP, by PLSP-ID.
	told map[uint32]binding.TLV
	// usesLegacy says that the PCE has asked in the legacy form, and so is answered in that too.
	usesLegacy bool
}

// acceptBinding returns the binding SID that an LSP would have after a request, or the error that rejects all of
// that. The LSP is as the request would leave it, and is not changed. It can have one SID.
func (p *Peer) acceptBinding(l *lsp, request *pcep.State) (bindingState, *pcep.Error) {
	tlvs, refusal := binding.In(request.LSP, p.LegacyBinding)
	if refusal != nil && refusal.Code == pcep.ErrBadLabel { // That error is for a PCE to send.
		refusal.Code = pcep.ErrBindingInvalid
	}
	if refusal != nil || len(tlvs) == 0 {
		return l.binding, refusal
	}
	defer p.manager.forgetUnused()

	// Removals come first, whatever their order. The R flag means nothing in a PCInitiate.
	next := *l
	isUpdate := request.LSP.ID != 0
	for _, t := range tlvs {
		if t.Remove && isUpdate {
			if refusal := next.removeBinding(t); refusal != nil {
				return l.binding, withOffender(refusal, t)
			}
		}
	}

	for _, t := range tlvs {
		p.usesLegacy = p.usesLegacy || t.Legacy
		if !t.Remove || !isUpdate {
			if refusal := p.manager.addBinding(&next, t); refusal != nil {
				return l.binding, withOffender(refusal, t)
			}
		}
	}
	return next.binding, nil
}

func withOffender(refusal *pcep.Error, t binding.TLV) *pcep.Error {
	refusal.TLVs = pcep.TLVs{t.Encode()}
	return refusal
}

// hasConfiguredBinding says that the operator has decided on the LSP's binding SID, which no PCE may then change.
func (l *lsp) hasConfiguredBinding() bool {
	return l.configured() && l.definition.Binding.Choice != binding.Unspecified
}

func (l *lsp) removeBinding(t binding.TLV) *pcep.Error {
	switch {
	case t.SID.IsZero() || t.SID != l.binding.SID:
		return pcep.ErrBindingNotRemoved.Errorf("%q does not have that binding SID", l.name)
	case l.hasConfiguredBinding():
		return pcep.ErrBindingNotRemoved.Errorf("%q has binding_sid = %v", l.name, l.definition.Binding)
	}

	l.binding = bindingState{}
	return nil
}

// addBinding gives a copy of an LSP the SID that one TLV asks for.
func (m *Manager) addBinding(l *lsp, t binding.TLV) *pcep.Error {
	wanted := binding.Specify(t.SID)
	unable := pcep.ErrBindingTaken
	if t.SID.IsZero() {
		wanted.Choice = binding.Auto
		unable = pcep.ErrBindingExhausted
	}

	present := l.binding.SID
	hasOne := !present.IsZero() && present.Setup() == l.setup
	mustRemoveFirst := hasOne && !t.Legacy && l.binding.fault == "" // One with a fault is withdrawn already.
	switch {
	case !t.Type.IsKnown(), !t.Type.Fits(l.setup) && !t.SID.IsZero():
		return pcep.ErrBindingInvalid.Errorf("binding type %d for an LSP that is %v", t.Type, l.setup)
	case !t.Type.Fits(l.setup):
		return unable.Errorf("binding type %d for an LSP that is %v", t.Type, l.setup)
	case t.Behavior != 0 && t.Behavior != binding.BehaviorEncaps:
		return pcep.ErrBadSIDStructure.Errorf("behavior %d, where a binding SID is End.B6.Encaps", t.Behavior)
	case hasOne && (t.SID.IsZero() || t.SID == present):
		return nil
	case l.hasConfiguredBinding():
		return unable.Errorf("%q has binding_sid = %v", l.name, l.definition.Binding)
	case mustRemoveFirst:
		return unable.Errorf("%q has the binding SID %v, which the request does not remove", l.name, present)
	}

	sid, err := m.findBinding(l, wanted)
	if err != nil {
		return unable.Errorf("%v", err)
	}
	l.binding = bindingState{Asked: wanted, Type: t.Type, SID: sid}
	return nil
}

// bindingTLVs returns the TLV for an LSP's report, if it has a SID. ONOS throws on a TLV that it does not know.
func (p *Peer) bindingTLVs(l *lsp) pcep.TLVs {
	sid := l.binding.inForce()
	if sid.IsZero() || p.ONOS {
		return nil
	}

	t := binding.TLV{Type: l.binding.Type, SID: sid}
	locator := p.manager.settings.Locator
	switch {
	case p.Echoed && sid.Label != 0: // pola closes on a TLV whose length is no multiple of four.
		t.Type = binding.TypeStackEntry
	case !t.Type.Fits(sid.Setup()):
		t.Type = binding.TypeFor(sid.Setup())
	case t.Type == binding.TypeSRv6Structure:
		t.Behavior = binding.BehaviorEncaps
	}
	if t.Behavior != 0 && locator.IsValid() {
		block := uint8(locator.Bits() - bindingNodeBits)
		t.Structure = binding.Structure{Block: block, Node: bindingNodeBits, Function: bindingFunctionBits}
	}

	if p.usesLegacy && sid.Label != 0 {
		return pcep.TLVs{binding.EncodeLegacy(p.LegacyBinding, sid.Label), t.Encode()}
	}
	return pcep.TLVs{t.Encode()}
}

// withdrawOldBinding adds the R flag for the SID that the PCE last heard of, if a report no longer has that. It runs
// as the report goes out, since reports in the backlog replace each other.
func (p *Peer) withdrawOldBinding(report *pcep.LSP) {
	var present binding.TLV
	if value, has := report.TLVs.Get(pcep.TLVBinding); has {
		present, _ = binding.Parse(value)
	}

	if old, told := p.told[report.ID]; told && old.SID != present.SID {
		old.Remove = true
		report.TLVs = append(report.TLVs, old.Encode())
	}

	if present.SID.IsZero() || report.Remove {
		delete(p.told, report.ID)
	} else {
		p.told[report.ID] = present
	}
}
