package lspdb

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

const (
	maxName = 255
	// maxReport bounds what is kept for one LSP.
	maxReport = 16 << 10
)

// Negotiated is what the Open exchange settled for a stateful session.
type Negotiated struct {
	// Name is that in "show sessions", and Identity the same unescaped.
	Name, Identity string
	// Address is the other side's, and Local ours.
	Address, Local netip.Addr
	// Stateful is the other side's capabilities, with the flags that both set.
	pcep.Stateful
	Dialect *pcep.Dialect
	Send    func(pcep.Message)
}

// PCC is a stateful session with a PCC.
type PCC struct {
	Negotiated
	db     *DB
	head   *head
	opened time.Time

	// The database's lock guards the rest.
	byID           map[uint32]*entry
	synced, closed bool
	// asked holds the destinations of its path requests.
	asked map[netip.Addr]bool
}

// OpenPCC starts a session. Close it when it ends.
func (db *DB) OpenPCC(negotiated Negotiated) *PCC {
	db.mu.Lock()
	defer db.mu.Unlock()
	p := &PCC{Negotiated: negotiated, db: db, head: db.head(negotiated.Name), opened: time.Now(), byID: map[uint32]*entry{}, asked: map[netip.Addr]bool{}}
	p.head.session = p
	return p
}

// Close drops what the PCC reported. What peers say of its LSPs stays.
func (p *PCC) Close() {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	if p.head.session, p.closed = nil, true; len(p.head.byName) == 0 {
		delete(p.db.heads, p.Name)
	}
	for _, e := range p.head.byName {
		if e.direct, e.delegated, e.control = false, false, (control{}); e.pending != nil && e.pending.from == nil {
			e.finish(errors.New("the PCC's session ended"))
		}
		p.db.tidy(e)
	}
}

// Synced says whether the PCC has sent the end of its synchronisation.
func (p *PCC) Synced() bool {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	return p.synced
}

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
	var errs []error
	for i := 0; i < len(states) && !*closed; i++ {
		err := apply(states[i])
		if refusal, ok := errors.AsType[*pcep.Error](err); ok {
			err = states[i].Refuse(refusal)
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// validate checks a report or a relayed update, and fills in what it may leave out.
func validate(s *pcep.State) *pcep.Error {
	if s.ERO == nil && !s.LSP.Remove && (s.SRP == nil || !s.SRP.Remove) {
		return &pcep.Error{Code: pcep.ErrEROMissing}
	}
	_, err := pcep.Segments(s.Hops(), pcep.ClassERO)
	_, recorded := pcep.Segments(cmp.Or(s.Recorded, &pcep.Route{}).Hops, pcep.ClassRRO)
	if s.SRP = cmp.Or(s.SRP, &pcep.SRP{}); s.SRP.Setup == pcep.SetupRSVP && len(s.Hops()) > 0 {
		s.SRP.Setup = s.Hops()[0].Setup()
	}
	s.Other = nil
	if b, tooLong := s.Message(pcep.MsgReport).MarshalBinary(); tooLong != nil || len(b) > maxReport || len(s.LSP.Name) > maxName {
		return pcep.ErrCannotProcessLSP.Fatalf("more than %d bytes for one LSP, or %d for its name", maxReport, maxName)
	}
	return cmp.Or(s.Err, err, recorded)
}

func (p *PCC) check(s *pcep.State, e *entry) *pcep.Error {
	_, named := s.LSP.TLVs.Get(pcep.TLVSpeakerID)
	if err := validate(s); err != nil {
		return err
	}
	answers := e != nil && e.pending != nil && e.pending.from == nil && e.pending.SRP.ID == s.SRP.ID
	switch {
	case s.LSP.ID == pcep.MaxPLSPID:
		return pcep.ErrCannotProcessLSP.Fatalf("PLSP-ID %d is reserved", s.LSP.ID)
	case named && !s.LSP.Create:
		return &pcep.Error{Code: pcep.ErrSpeakerNotInitiator}
	case s.LSP.Remove:
	case e == nil && s.LSP.Name == "":
		return pcep.ErrNameMissing.Errorf("in the first report of PLSP-ID %d", s.LSP.ID)
	case s.SRP.Setup == pcep.SetupRSVP && len(s.Hops()) > 0 && !s.LSP.Source.IsValid():
		return pcep.ErrIdentifiersMissing.Fatalf("%q", s.LSP.Name)
	case len(s.Hops()) > 0 && s.Hops()[0].Setup() == pcep.SetupSRv6 && !p.Supports(pcep.SetupSRv6):
		return &pcep.Error{Code: pcep.ErrSRv6NotNegotiated}
	case answers && len(s.Hops()) > 0 && s.SRP.Setup != e.pending.SRP.Setup:
		return pcep.ErrMismatchedSetup.Fatalf("%v in answer to %v", s.SRP.Setup, e.pending.SRP.Setup)
	case e != nil && e.direct && e.state.Policy != nil && s.Policy != nil && e.state.Policy.PolicyID != s.Policy.PolicyID:
		return pcep.ErrPolicyMismatch.Errorf("%q", e.name)
	case e != nil && e.direct && e.state.Policy != nil && s.Policy != nil && e.state.Policy.PathID != s.Policy.PathID:
		return pcep.ErrCandidatePathInvalid.Errorf("%q", e.name)
	}
	return nil
}

func (p *PCC) apply(s pcep.State) error {
	db := p.db
	switch {
	case s.LSP == nil:
		return &pcep.Error{Code: pcep.ErrLSPMissing}
	case s.LSP.ID == 0:
		p.synced = p.synced || !s.LSP.Sync
		db.changed()
		return nil
	}
	e := cmp.Or(p.byID[s.LSP.ID], p.head.byName[s.LSP.Name])
	if err := p.check(&s, e); err != nil {
		return err
	}
	switch limit := db.settings().MaxPerPCC; {
	case s.LSP.Remove:
		p.remove(p.byID[s.LSP.ID], &s)
		return nil
	case e != nil && e.direct && e.state.LSP.ID != s.LSP.ID:
		return pcep.ErrCannotProcessLSP.Fatalf("%q is already the name of PLSP-ID %d", e.name, e.state.LSP.ID)
	case p.byID[s.LSP.ID] == nil && len(p.byID) >= limit:
		p.Send(pcep.Notification{Code: pcep.NotifyLSPLimit}.Message())
		return fmt.Errorf("more LSPs than lsps.max_per_pcc, %d", limit)
	case e == nil:
		e = p.head.entry(s.LSP.Name)
	}
	var refusal error
	delegated := s.LSP.Delegate && p.Flags&pcep.CanUpdate != 0
	if s.LSP.Delegate != delegated {
		refusal = pcep.ErrNotDelegated.Errorf("a delegation without the U flag on both sides")
	} else if e.delegated && e.initiated && !delegated {
		refusal = pcep.ErrCannotRevoke.Errorf("%q", e.name)
	}
	p.byID[s.LSP.ID] = e
	db.record(e, s, delegated)
	return refusal
}

// record stores a PCC's report, and passes it on to peers if the LSP is ours to control.
func (db *DB) record(e *entry, s pcep.State, delegated bool) {
	before := e.state
	if s.LSP.Name, s.LSP.TLVs = e.name, nil; len(s.Hops()) > 0 {
		s.SRP.Setup = s.Hops()[0].Setup() // An answer repeats the request's type, whatever came of it.
	}
	if before.LSP != nil && !s.LSP.Source.IsValid() {
		s.LSP.Source, s.LSP.Endpoint = before.LSP.Source, before.LSP.Endpoint
	}
	if asked := e.pending; asked != nil && !s.LSP.Source.IsValid() {
		s.LSP.Source, s.LSP.Endpoint = asked.LSP.Source, asked.LSP.Endpoint
	}
	if s.Policy != nil && !s.LSP.Source.IsValid() && s.Policy.Headend.Is4() == s.Policy.Endpoint.Is4() {
		s.LSP.Source, s.LSP.Endpoint = s.Policy.Headend, s.Policy.Endpoint
	}
	// Some PCCs give the color once, or never echo it.
	if s.Color = cmp.Or(s.Color, before.Color); e.pending != nil {
		s.Color = cmp.Or(s.Color, e.pending.Color)
	}
	if delegated && !e.delegated {
		e.takeOver(&s, e.head.session)
	}
	e.state, e.direct, e.delegated = route{State: s, source: s.LSP.Source}, true, delegated
	if !sameHops(&before.State, &s) {
		e.moved = time.Now()
		db.enter(e, &e.state)
	}
	switch asked := e.pending; {
	case asked == nil:
	case asked.from == nil && s.SRP.ID == asked.SRP.ID && s.LSP.Error == pcep.LSPUnacceptable && !sameHops(&asked.State, &s):
		e.fail(errors.New("the PCC finds the path unacceptable, and keeps its old one"))
	case asked.from == nil && s.SRP.ID == asked.SRP.ID, !asked.SRP.Remove && sameHops(&asked.State, &s) && asked.Rate() == s.Rate() && asked.from != nil:
		e.finish(nil)
	case asked.from == nil && !delegated && before.LSP != nil:
		e.finish(errors.New("the PCC took the delegation back"))
	}
	if delegated {
		db.relay(e, pcep.MsgReport, s)
	}
	db.tidy(e)
}

func (p *PCC) remove(e *entry, s *pcep.State) {
	// After make-before-break, only the old instance goes (RFC 8231, section 6.2).
	if e == nil || s.LSP.Instance != 0 && e.state.LSP.Instance != s.LSP.Instance {
		return
	}
	delete(p.byID, s.LSP.ID)
	if e.ref != 0 {
		p.db.withdraw(e, s.SRP.ID)
	}
	if e.direct, e.via = false, nil; e.pending != nil && e.pending.SRP.Remove {
		e.finish(nil)
	}
	e.finish(errors.New("the PCC removed the LSP"))
	p.db.tidy(e)
}

// ReceiveError takes a PCErr, which may answer an update or an initiation.
func (p *PCC) ReceiveError(refusal *pcep.Error) {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	for _, o := range slices.DeleteFunc(slices.Clone(refusal.About), func(o pcep.Object) bool { return o.Class != pcep.ClassSRP }) {
		srp, err := pcep.ParseSRP(o)
		for _, e := range p.head.byName {
			if err == nil && !p.closed && e.pending != nil && e.pending.from == nil && e.pending.SRP.ID == srp.ID {
				p.db.abandon(e, &session.PeerError{Code: refusal.Code})
			}
		}
	}
}

// abandon gives an update up, and lets peers release what they hold for it.
func (db *DB) abandon(e *entry, why error) {
	id := e.pending.SRP.ID
	if e.fail(why); e.delegated {
		s := e.state.State
		s.SRP = &pcep.SRP{ID: id, Setup: s.SRP.Setup}
		db.relay(e, pcep.MsgReport, s)
	} else if e.ref != 0 {
		db.withdraw(e, id)
	}
	db.tidy(e)
}
