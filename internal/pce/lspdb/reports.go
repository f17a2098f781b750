package lspdb

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxName = 255
	// maxReport bounds what is kept for one LSP.
	maxReport = 16 << 10
)

// Receive takes a PCRpt. Its errors are for a session.Handler.
func (p *PCC) Receive(m pcep.Message) error { return p.db.receive(m, &p.closed, p.apply) }

// receive applies each part of a message under the lock, unless its session has closed.
func (db *DB) receive(m pcep.Message, closed *bool, apply func(pcep.State) error) error {
	states, err := pcep.ParseStates(m)
	if err != nil {
		return err
	}

	db.mu.Lock()
	defer db.mu.Unlock()
	if *closed {
		return nil
	}

	var errs []error
	for i := range states {
		badAssociation := takeAssociationFault(&states[i])
		err := cmp.Or(apply(states[i]), badAssociation)
		if refusal, ok := errors.AsType[*pcep.Error](err); ok {
			err = states[i].Refuse(refusal)
		}
		errs = append(errs, err)
		if errors.Is(err, limit.ErrLSPs) {
			break
		}
	}
	return errors.Join(errs...)
}

// errorTypeAssociation is the Error-Type "Association Error" (RFC 8697, section 7.5).
const errorTypeAssociation = 26

func concernsAssociation(code pcep.ErrorCode) bool {
	badTLVs := []pcep.ErrorCode{pcep.ErrPolicyTLVMissing, pcep.ErrDisjointTLVMissing, pcep.ErrIncompatibleObjective}
	return describe.ErrorType(code) == errorTypeAssociation || slices.Contains(badTLVs, code)
}

// takeAssociationFault clears and returns a fault that concerns only an association. The LSP exists and holds
// its bandwidth whether or not it may join the group, so the rest of its report counts.
func takeAssociationFault(s *pcep.State) error {
	fault := s.Err
	if fault == nil || !concernsAssociation(fault.Code) {
		return nil
	}

	s.Err = nil
	return fault
}

// typedName returns a symbolic name without the NULs that some PCCs end it with, and no operator can type.
func typedName(name string) string { return strings.TrimRight(name, "\x00") }

// validate checks a report or a relayed update, and fills in what it may leave out.
func validate(s *pcep.State) *pcep.Error {
	s.SRP = cmp.Or(s.SRP, &pcep.SRP{})
	if s.ERO == nil && !s.LSP.Remove && !s.SRP.Remove {
		return &pcep.Error{Code: pcep.ErrEROMissing}
	}

	if s.SRP.Setup == pcep.SetupRSVP && len(s.Hops()) > 0 {
		s.SRP.Setup = s.Hops()[0].Setup()
	}
	s.Other = nil
	s.LSP.Name = typedName(s.LSP.Name)

	encoded, tooLong := s.Message(pcep.MsgReport).MarshalBinary()
	if tooLong != nil || len(encoded) > maxReport || len(s.LSP.Name) > maxName {
		return pcep.ErrCannotProcessLSP.Fatalf("more than %d bytes for one LSP, or %d for its name", maxReport, maxName)
	}

	_, badERO := pcep.Segments(s.Hops(), pcep.ClassERO)
	_, badRRO := pcep.Segments(cmp.Or(s.Recorded, &pcep.Route{}).Hops, pcep.ClassRRO)
	return cmp.Or(s.Err, badERO, badRRO)
}

// check holds a report to the RFCs. The LSP is nil if it is new to us.
func (p *PCC) check(s *pcep.State, l *lsp) *pcep.Error {
	if err := validate(s); err != nil {
		return err
	}
	if _, err := binding.In(s.LSP, p.Dialect.LegacyBinding); err != nil {
		return err
	}

	_, namesSpeaker := s.LSP.TLVs.Get(pcep.TLVSpeakerID)
	hasPath := len(s.Hops()) > 0
	switch {
	case s.LSP.ID == pcep.MaxPLSPID:
		return pcep.ErrCannotProcessLSP.Fatalf("PLSP-ID %d is reserved", s.LSP.ID)
	case namesSpeaker && !s.LSP.Create:
		return &pcep.Error{Code: pcep.ErrSpeakerNotInitiator}
	case s.LSP.Remove:
		return nil
	case l == nil && s.LSP.Name == "":
		return pcep.ErrNameMissing.Errorf("in the first report of PLSP-ID %d", s.LSP.ID)
	case hasPath && s.SRP.Setup == pcep.SetupRSVP && !s.LSP.Source.IsValid():
		return pcep.ErrIdentifiersMissing.Fatalf("%q", s.LSP.Name)
	case hasPath && s.Hops()[0].Setup() == pcep.SetupSRv6 && !p.Supports(pcep.SetupSRv6):
		return &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	case l == nil:
		return nil
	case hasPath && l.isAnsweredBy(s) && s.SRP.Setup != l.pending.SRP.Setup:
		return pcep.ErrMismatchedSetup.Fatalf("%v in answer to %v", s.SRP.Setup, l.pending.SRP.Setup)
	case l.fromPCC.state == live && l.report.LSP.ID != s.LSP.ID:
		return pcep.ErrCannotProcessLSP.Fatalf("%q is already the name of PLSP-ID %d", l.name, l.report.LSP.ID)
	default:
		return nil
	}
}

// keepPolicy refuses an association that would make an LSP another candidate path within one session
// (RFC 9862, sections 4.1 and 4.2). It puts the earlier one in its place, as the rest of the report counts.
func (l *lsp) keepPolicy(s *pcep.State) error {
	if l.fromPCC.state != live || l.report.Policy == nil || s.Policy == nil {
		return nil
	}

	var refusal error
	switch earlier := l.report.Policy; {
	case earlier.PolicyID != s.Policy.PolicyID:
		refusal = pcep.ErrPolicyMismatch.Errorf("%q", l.name)
	case earlier.PathID != s.Policy.PathID:
		refusal = pcep.ErrCandidatePathInvalid.Errorf("%q", l.name)
	default:
		return nil
	}

	s.Policy = l.report.Policy
	s.Color = s.Policy.Color
	return refusal
}

func (p *PCC) apply(s pcep.State) error {
	if s.LSP == nil {
		return &pcep.Error{Code: pcep.ErrLSPMissing}
	}
	p.lastHeard = time.Now()
	if s.LSP.ID == 0 {
		if !s.LSP.Sync && !p.synced {
			p.endSync()
		}
		return nil
	}
	defer p.assignErrors()

	reportedName := s.LSP.Name
	l := cmp.Or(p.byID[s.LSP.ID], p.headEnd.byName[typedName(reportedName)])
	if err := p.check(&s, l); err != nil {
		return err
	}
	if s.LSP.Remove {
		p.remove(&s)
		return nil
	}

	if most := p.db.settings().MaxPerPCC; p.byID[s.LSP.ID] == nil && len(p.byID) >= most {
		return p.refuseOverLimit("lsps.max_per_pcc, %d", most)
	}
	if l == nil && !p.db.hasRoomFor(Key{PCC: p.Name, Name: s.LSP.Name}) {
		return p.refuseOverTotal(p.db.settings().MaxTotal)
	}
	if l == nil {
		l = p.headEnd.lsp(s.LSP.Name)
	}
	p.byID[s.LSP.ID] = l
	p.takes.learn(&s.Attributes)
	if reportedName != s.LSP.Name && s.LSP.Name == l.name {
		p.paddedNames[s.LSP.ID] = reportedName
	}

	refusal := cmp.Or(l.keepPolicy(&s), p.db.learnGroup(l, &s))
	delegated := s.LSP.Delegate && p.Flags&pcep.CanUpdate != 0
	switch {
	case s.LSP.Delegate && !delegated:
		refusal = pcep.ErrNotDelegated.Errorf("a delegation without the U flag on both sides")
	case l.isControlled() && l.creation != nil && !delegated && !l.isAnsweredBy(&s):
		refusal = pcep.ErrCannotRevoke.Errorf("%q", l.name)
	}

	p.record(l, s, delegated)
	return refusal
}

// record stores a report, and passes it on to peers if the LSP is ours to control.
func (p *PCC) record(l *lsp, s pcep.State, delegated bool) {
	if l.fromPCC.state == stale {
		p.resume(l, &s)
	}
	l.complete(&s)
	l.learnIntent(&s, p, delegated)
	l.learnMTU(&s, p)
	l.learnBindings(&s, p)
	l.learnReason(&s, p)
	l.noteDelegation(delegated, p.synced)

	before := l.report
	if before != nil && l.fromPCC.state != live {
		// The instances of another session, or those that a peer told of, are replaced as a whole.
		l.instances = nil
	}

	s.LSP.TLVs = nil
	reported := newRoute(s, s.LSP.Source)
	if before != nil {
		reported.inherit(before)
	}
	l.setInstance(reported)
	l.fromPCC.state = live
	l.delegated = delegated
	if reported.hasPath() {
		l.former = nil
	}
	if before == nil && delegated && !p.synced && reported.hasPath() && reported.Rate() > 0 {
		p.db.foundBookings = true
	}

	p.db.noteReport(l, before)
	p.db.recordReport(l, !p.synced)
	p.db.settlePending(l, reported)
	if delegated {
		p.db.relayReport(l, s)
	}
	p.db.changed(l)
}

// resume prepares a stale LSP for its first report in a new session.
func (p *PCC) resume(l *lsp, s *pcep.State) {
	if !p.synced {
		p.beforeSync[l] = slices.Clone(l.instances)
	}

	renamed := s.LSP.Endpoint.IsValid() && s.LSP.Endpoint != l.report.LSP.Endpoint
	if renamed && l.creation == nil { // The name stands for another LSP, and a pin would lead astray.
		l.intent = intent{}
		l.history = history{}
	}
	if !renamed && len(s.Hops()) == 0 {
		l.keepFormerPath()
	}
}

// complete fills in what a PCC need say only once, or need not echo at all.
func (l *lsp) complete(s *pcep.State) {
	s.LSP.Name = l.name
	if len(s.Hops()) > 0 { // An answer repeats the request's setup type, whatever came of it.
		s.SRP.Setup = s.Hops()[0].Setup()
	}

	earlier := []*route{l.report}
	if l.pending != nil {
		earlier = append(earlier, l.pending.route)
	}
	for _, r := range earlier {
		if r == nil {
			continue
		}
		s.Color = cmp.Or(s.Color, r.Color)
		if !s.LSP.Source.IsValid() {
			s.LSP.Source = r.LSP.Source
			s.LSP.Endpoint = r.LSP.Endpoint
		}
	}

	if p := s.Policy; p != nil && !s.LSP.Source.IsValid() && p.Headend.Is4() == p.Endpoint.Is4() {
		s.LSP.Source = p.Headend
		s.LSP.Endpoint = p.Endpoint
	}
}

// noteDelegation follows a report's D flag. It comes before the report is stored.
func (l *lsp) noteDelegation(delegated, synced bool) {
	switch {
	case delegated && !l.isControlled():
		// An LSP that we asked for, or that was ours before the session's end, is no new offer.
		l.offered = !l.delegated && !l.awaitsAnswer()
		l.notBefore = time.Time{}
		l.why = ""
	case delegated, l.creation == nil:
	case !synced:
		l.creation.orphaned = true
	case !l.creation.orphaned:
		l.giveUpCreation()
	}
}

// remove takes a report with the R flag. With an LSP ID it removes that path alone (RFC 8231, section 7.3).
func (p *PCC) remove(s *pcep.State) {
	l := p.byID[s.LSP.ID]
	if l == nil {
		return
	}

	if s.LSP.Instance != 0 {
		at := l.instanceAt(s.LSP.Instance)
		if at < 0 {
			return
		}
		if len(l.instances) > 1 {
			p.removeInstance(l, at, s)
			return
		}
	}

	delete(p.byID, s.LSP.ID)
	delete(p.paddedNames, s.LSP.ID)
	delete(p.beforeSync, l)
	if l.ref != 0 {
		p.db.withdraw(l, s.SRP.ID)
	}
	l.fromPCC = contact{}
	l.fromPeer = contact{}
	l.forgetReports()

	l.goneWhy = "removed by its head end"
	if l.pending != nil && l.pending.SRP.Remove {
		l.goneWhy = "removed at the request of " + cmp.Or(l.pending.from, "this PCE")
		p.db.finish(l, nil)
	} else {
		p.db.finish(l, errors.New("the PCC removed the LSP"))
		if l.isDeclared() { // It is initiated again, but not in a tight loop.
			l.backOff(p.db.settings().Hold)
		}
	}

	l.former = nil
	l.giveUpCreation()
	p.db.changed(l)
}

func (p *PCC) removeInstance(l *lsp, at int, s *pcep.State) {
	before := l.report
	removed := l.instances[at]
	isNewest := at == len(l.instances)-1

	l.instances = slices.Delete(l.instances, at, at+1)
	l.chooseReport()
	if isNewest && !removed.isUp() { // Make-before-break has failed.
		p.db.noteFailure(l, removed)
	}
	if l.isAnsweredBy(s) && !l.pending.SRP.Remove {
		p.db.finish(l, errors.New("the PCC could not set the path up"))
	}

	p.db.noteReport(l, before)
	p.db.recordReport(l, !p.synced)
	if l.delegated {
		p.db.relayReport(l, l.report.State)
	}
	p.db.changed(l)
}
