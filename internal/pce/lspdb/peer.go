package lspdb

import (
	"cmp"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// maxHeadEnds bounds the PCCs that peers can tell of.
	maxHeadEnds = 100_000
	// plspIDShift places a PLSP-ID in the realtime-sync TLV, as in the LSP object.
	plspIDShift = 12
)

// Peer is a session with another PCE (draft-dhody-pce-stateful-pce-lspdb-realtime-sync). We tell it only
// of LSPs that we control, and never pass on what it tells us, so nothing can go round in a loop.
type Peer struct {
	Negotiated
	db *DB

	// The database's lock guards the rest.

	outbox outbox
	// byRef holds the peer's own PLSP-IDs.
	byRef  map[uint32]Key
	opened time.Time
	// syncedAt is when synced was set.
	syncedAt time.Time
	synced   bool
	closed   bool
}

// OpenPeer starts a session. Call Run to synchronise the peer, and Close when the session ends.
func (db *DB) OpenPeer(negotiated Negotiated) *Peer {
	db.mu.Lock()
	defer db.mu.Unlock()

	p := &Peer{Negotiated: negotiated, db: db, outbox: newOutbox(), byRef: map[uint32]Key{}, opened: time.Now()}
	db.peers[p] = true
	p.queueSync()
	return p
}

// Close keeps the peer's reports for staleTime. Its pending updates keep their bandwidth in any case, as
// the PCC may yet act on them.
func (p *Peer) Close(staleTime time.Duration) {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()

	delete(p.db.peers, p)
	p.closed = true
	for l := range p.db.lsps {
		if l.peer == p.Name && l.fromPeer.state != unheard {
			l.fromPeer.lose(p.synced, staleTime)
			p.db.changed(l)
		}
	}
}

// Synced says whether the peer has sent the end of its synchronisation.
func (p *Peer) Synced() bool {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	return p.synced
}

// endSync drops what the peer told us in an earlier session and no longer does.
func (p *Peer) endSync() {
	p.synced = true
	p.syncedAt = time.Now()
	for l := range p.db.lsps {
		if p.db.settings().Backup {
			p.db.ask(l, routine)
		}

		switch {
		case l.peer != p.Name:
		case l.fromPeer.state == stale:
			p.db.ageOut(l, &l.fromPeer)
		default:
			l.fromPeer = contact{state: l.fromPeer.state}
		}
	}
}

// Receive takes a PCRpt or a PCUpd. Its errors are for a session.Handler.
func (p *Peer) Receive(m pcep.Message) error {
	return p.db.receive(m, &p.closed, func(s pcep.State) error { return p.apply(s, m.Type == pcep.MsgUpdate) })
}

func (p *Peer) apply(s pcep.State, isUpdate bool) error {
	if s.LSP == nil {
		return &pcep.Error{Code: pcep.ErrLSPMissing}
	}
	if s.LSP.ID == 0 && !isUpdate && s.LSP.Name == "" {
		if !p.synced {
			p.endSync()
		}
		return nil
	}

	pcc, _ := s.LSP.TLVs.Get(pcep.TLVSpeakerID)
	shiftedID, hasID := s.LSP.TLVs.Uint32(p.Dialect.RealtimeSync)
	switch {
	case len(pcc) == 0 || len(pcc) > maxName:
		return p.Dialect.ErrSpeakerIDMissing.Fatalf("in an LSP object from a PCE")
	case !hasID:
		return p.Dialect.ErrRealtimeSyncMissing.Fatalf("in an LSP object from a PCE")
	case isUpdate && s.SRP == nil:
		return &pcep.Error{Code: pcep.ErrSRPMissing}
	}
	if err := validate(&s); err != nil {
		return err
	}

	ref := s.LSP.ID
	s.LSP.ID = shiftedID >> plspIDShift
	key := p.identify(ref, escape.Text(string(pcc)), s.LSP)
	switch {
	case key.Name == "" && s.LSP.Remove:
		return nil
	case key.Name == "":
		return pcep.ErrNameMissing.Errorf("for PLSP-ID %d of %s", s.LSP.ID, key.PCC)
	case p.isOverLimit(ref, key):
		return p.refuseOverLimit("lsps.max_per_pcc allows for %s, or too many PCCs", key.PCC)
	case !s.LSP.Remove && !p.db.hasRoomFor(key):
		return p.refuseOverTotal(p.db.settings().MaxTotal)
	}

	p.byRef[ref] = key
	if s.LSP.Remove {
		delete(p.byRef, ref)
	}

	l := p.db.headEnd(key.PCC).lsp(key.Name)
	s.LSP.Name = key.Name
	if isUpdate {
		p.hold(l, s)
	} else {
		p.record(l, s)
	}
	s.LSP.TLVs = nil
	p.db.changed(l)
	return nil
}

func (p *Peer) isOverLimit(ref uint32, key Key) bool {
	if _, known := p.byRef[ref]; !known && len(p.db.headEnds) > maxHeadEnds {
		return true
	}
	h := p.db.headEnds[key.PCC]
	return h != nil && len(h.byName) > 2*p.db.settings().MaxPerPCC
}

// identify finds an LSP's name, which a peer need give only once, or not at all if the PCC has told us.
func (p *Peer) identify(ref uint32, pcc string, named *pcep.LSP) Key {
	if named.Name != "" {
		return Key{PCC: pcc, Name: named.Name}
	}
	if h := p.db.headEnds[pcc]; h != nil && h.session != nil && h.session.byID[named.ID] != nil {
		return Key{PCC: pcc, Name: h.session.byID[named.ID].name}
	}
	if known := p.byRef[ref]; known.PCC == pcc {
		return known
	}
	return Key{PCC: pcc}
}

// hold books a peer's update as sticky resources.
func (p *Peer) hold(l *lsp, s pcep.State) {
	if l.isControlled() || l.awaitsAnswer() {
		return // The PCC has moved the delegation to us, and will refuse the peer.
	}

	// A peer that does not send the intent TLV initiates a pinned LSP with nothing to minimise.
	isInitiation := s.LSP.ID == 0
	if !p.KeepsIntent && !l.isDeclared() && (isInitiation || minimizes(&s.Attributes)) {
		l.pin = nil
		if !minimizes(&s.Attributes) && len(s.Hops()) > 0 {
			l.pin = s.Hops()
			l.recorded = true
		}
	}

	// Our own session with the PCC may have been quicker than the peer's.
	done := l.fromPCC.state == live && sameHops(l.report.Hops(), s.Hops()) && l.report.Rate() == s.Rate()
	if done && !s.SRP.Remove {
		l.pending = nil
		return
	}

	asked := newRoute(s, s.LSP.Source)
	if l.report != nil {
		asked.source = cmp.Or(asked.source, l.report.source)
	}
	l.noteCause(s.Hops(), "updated by the peer PCE "+p.Name)
	l.pending = &pending{route: asked, from: p.Name, until: time.Now().Add(p.db.settings().StickyTime)}
}

func (p *Peer) record(l *lsp, s pcep.State) {
	if asked := l.pending; asked != nil && asked.from == p.Name && (s.LSP.Remove || s.SRP.ID == asked.SRP.ID) {
		l.pending = nil
	}
	if s.LSP.Remove {
		if l.peer == p.Name {
			l.fromPeer = contact{}
			l.goneWhy = "the peer PCE " + p.Name + " no longer reports it"
		}
		return
	}

	if l.peer != p.Name {
		l.fromPeer = contact{}
	}
	l.peer = p.Name
	l.fromPeer.state = live
	if l.isControlled() || l.awaitsAnswer() {
		return
	}

	// The peer is the owner, and so has the last word on what the operator wants.
	l.delegated = false
	l.giveUpCreation()
	if value, _ := s.LSP.TLVs.Get(p.Dialect.Intent); p.KeepsIntent && !l.isDeclared() {
		l.decode(value, s.Hops())
	}

	if l.fromPCC.state == live { // The PCC's own word is never older.
		return
	}
	if l.creation == nil {
		l.base = constraintsOf(&s)
	}
	if l.pending != nil && l.pending.stranded {
		l.pending = nil
	}

	reported := newRoute(s, s.LSP.Source)
	reported.inherit(l.routes()...)
	l.instances = []*route{reported}
	l.chooseReport()
	l.former = nil
	l.pccReason = ""
	l.learnRelayedBindings(&s)
	p.db.recordReport(l, !p.synced)
}
