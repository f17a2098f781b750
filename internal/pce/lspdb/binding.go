package lspdb

import (
	"errors"
	"fmt"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// This file follows the binding SIDs that head ends report, and asks for those that operators want (RFC 9604).

const (
	// maxBindings bounds the binding SIDs that are kept for one LSP.
	maxBindings = 16
	// errorTypeBinding is the Error-Type "Binding label/SID failure".
	errorTypeBinding = 32
)

// bindings are the binding SIDs of one LSP. A value is never changed, only replaced.
type bindings []binding.TLV

// after returns the bindings once a report has been applied. One that the report leaves out stays (RFC 9604,
// section 5), unless it came in the legacy form, which has no other way to withdraw it.
func (b bindings) after(reported []binding.TLV) bindings {
	next := slices.DeleteFunc(slices.Clone(b), func(t binding.TLV) bool { return t.Legacy })
	for _, t := range reported {
		next = slices.DeleteFunc(next, func(old binding.TLV) bool { return old.SID == t.SID })
		if !t.Remove && !t.SID.IsZero() {
			next = append(next, t)
		}
	}
	return slices.Clone(next[max(0, len(next)-maxBindings):])
}

// satisfy says whether the bindings are as an operator wants them.
func (b bindings) satisfy(wanted binding.Request) bool {
	switch wanted.Choice {
	case binding.None:
		return len(b) == 0
	case binding.Auto:
		return len(b) > 0
	case binding.Specified:
		return slices.ContainsFunc(b, func(t binding.TLV) bool { return t.SID == wanted.SID })
	default:
		return true
	}
}

func (b bindings) sids() []binding.SID {
	var sids []binding.SID
	for _, t := range b {
		sids = append(sids, t.SID)
	}
	return sids
}

// addTo puts the bindings in a report for a peer. It has them all, as reports in the outbox replace each other.
func (b bindings) addTo(relayed pcep.State) pcep.State {
	relayed.LSP.PCEAllocation = false
	for _, t := range b {
		relayed.LSP.TLVs = append(relayed.LSP.TLVs, t.Encode())
	}
	return relayed
}

// learnBindings takes the binding SIDs from a PCC's report. It comes before the report is stored.
func (l *lsp) learnBindings(s *pcep.State, from *PCC) {
	reported, _ := binding.In(s.LSP, from.Dialect.LegacyBinding) // check has refused a fault.
	earlier := l.bindings
	if l.fromPCC.state != live {
		l.bindings = nil // The first report of a session says all there is.
	}
	l.bindings = l.bindings.after(reported)
	if len(reported) > 0 && !reported[0].Legacy {
		from.knowsBindingTLV = true
	}

	isTakingOver := !l.isControlled() && !l.awaitsAnswer()
	wasAskedFor := l.wantedBinding.Choice == binding.Auto || l.wantedBinding.Choice == binding.Specified
	isLost := l.delegated && len(earlier) > 0 && len(l.bindings) == 0
	switch {
	case !isTakingOver:
	case l.isDeclared():
		l.reviewBinding()
	case wasAskedFor && isLost:
		// The head end has come back without it, and other routers still send packets to it.
		l.wantedBinding = binding.Specify(earlier[0].SID)
		l.reviewBinding()
	case l.creation != nil && len(l.bindings) > 0:
		// If the LSP has to be initiated again, it gets the SID that others know it by.
		l.wantedBinding = binding.Specify(l.bindings[0].SID)
	case wasAskedFor && l.bindings.satisfy(l.wantedBinding):
		// The request stands, for the day that the head end loses the SID.
	default:
		l.wantedBinding = binding.Request{}
		l.bindingUnsent = false
	}
}

// learnRelayedBindings takes the binding SIDs from a peer's report.
func (l *lsp) learnRelayedBindings(s *pcep.State) {
	relayed, _ := binding.In(s.LSP, 0) // A fault leaves the LSP without any.
	l.bindings = bindings(nil).after(relayed)
}

// reviewBinding has the PCC asked once for the binding SID of a declared LSP, if that lacks it.
func (l *lsp) reviewBinding() {
	l.bindingUnsent = !l.bindings.satisfy(l.wantedBinding)
	l.unsent = l.unsent || l.bindingUnsent
}

// redeclareBinding follows a new declaration. A binding SID that only the earlier one had is removed.
func (l *lsp) redeclareBinding(earlier *creation) {
	if l.report == nil {
		return
	}

	hadOne := earlier != nil && earlier.declared != nil && earlier.declared.Binding.Choice != binding.Unspecified
	if hadOne && l.wantedBinding.Choice == binding.Unspecified {
		l.wantedBinding.Choice = binding.None
	}
	l.reviewBinding()
}

// bindingUpdate returns the TLVs that bring an LSP's binding SIDs in line with an intent. Only one update carries
// them: a PCC rejects all of an update whose SID it cannot allocate, and that must not hold up later repairs.
func (l *lsp) bindingUpdate(in *intent, setup pcep.SetupType) pcep.TLVs {
	if !in.bindingUnsent {
		return nil
	}
	in.bindingUnsent = false

	wanted := in.wantedBinding
	if wanted.Choice == binding.Auto && len(l.bindings) > 0 {
		return nil
	}

	tlvs := l.headEnd.session.askForBinding(wanted, setup)
	for _, old := range l.bindings {
		if old.SID != wanted.SID {
			old.Remove = true
			tlvs = append(tlvs, old.Encode())
		}
	}
	return tlvs
}

// askForBinding returns the TLVs that ask the PCC for a binding SID. No Open tells which form a PCC takes, so
// it gets both until it has used the RFC's. The legacy one is first, as pathd stops at a TLV that it does not know.
func (p *PCC) askForBinding(wanted binding.Request, setup pcep.SetupType) pcep.TLVs {
	if wanted.Choice != binding.Auto && wanted.Choice != binding.Specified {
		return nil
	}

	var tlvs pcep.TLVs
	mayNeedLegacy := !p.IsAgent && !p.knowsBindingTLV && p.Dialect.LegacyBinding != 0
	if mayNeedLegacy && wanted.SID.Label != 0 {
		tlvs = append(tlvs, binding.EncodeLegacy(p.Dialect.LegacyBinding, wanted.SID.Label))
	}

	t := binding.TLV{Type: binding.TypeFor(setup), SID: wanted.SID}
	if !wanted.SID.IsZero() {
		t.Type = binding.TypeFor(wanted.SID.Setup())
	}
	return append(tlvs, t.Encode())
}

// isBindingRefusal says that a PCC has refused a request for its binding SID, which says nothing of its path.
func isBindingRefusal(asked *pending, why error) bool {
	_, asksForBinding := asked.LSP.TLVs.Get(pcep.TLVBinding)
	refusal, ok := errors.AsType[*session.PeerError](why)
	return asksForBinding && ok && describe.ErrorType(refusal.Code) == errorTypeBinding
}

// bindingFault says how the binding SIDs of an LSP that we control differ from what the operator wants, or is "".
func (l *lsp) bindingFault() string {
	if !l.isControlled() || l.pending != nil || l.bindings.satisfy(l.wantedBinding) {
		return ""
	}
	return fmt.Sprintf("%v was asked for, and its head end does not report that", l.wantedBinding)
}
