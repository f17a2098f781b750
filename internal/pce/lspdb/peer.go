package lspdb

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Peer is a session with another PCE (draft-dhody-pce-stateful-pce-lspdb-realtime-sync).
// We tell it only of LSPs that we control, and never pass on what it tells us, so
// nothing can go round in a loop.
type Peer struct {
	db      *DB
	name    string
	dialect *pcep.Dialect
	send    func(pcep.Message)

	// byRef holds the peer's own PLSP-IDs. The database's lock guards the rest.
	byRef          map[uint32]lspName
	synced, closed bool
}

type lspName struct{ pcc, name string }

// OpenPeer starts a session and synchronises the peer. Close it when it ends.
func (db *DB) OpenPeer(negotiated Negotiated) *Peer {
	db.mu.Lock()
	defer db.mu.Unlock()
	p := &Peer{db: db, name: negotiated.Name, dialect: negotiated.Dialect, send: negotiated.Send, byRef: map[uint32]lspName{}}
	db.peers[p] = true
	all := db.all()
	for _, e := range all {
		if e.delegated {
			p.tell(e, pcep.MsgReport, e.state.State, true)
		}
	}
	end := &pcep.LSP{Source: netip.IPv4Unspecified(), Endpoint: netip.IPv4Unspecified()}
	end.TLVs = p.tlvs(negotiated.Identity, 0) // A strict peer wants them on every report.
	p.send(pcep.State{LSP: end, ERO: &pcep.Route{}}.Message(pcep.MsgReport))
	for _, e := range all {
		if e.pending != nil && e.pending.from == nil {
			p.tell(e, pcep.MsgUpdate, e.pending.State, false)
		}
	}
	return p
}

// Close drops the peer's reports. Its pending updates keep their bandwidth, as the
// PCC may yet act on them.
func (p *Peer) Close() {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	delete(p.db.peers, p)
	p.closed = true
	for e := range p.db.entries {
		if e.via == p {
			e.via = nil
			p.db.tidy(e)
		}
	}
}

// Synced says whether the peer has sent the end of its synchronisation.
func (p *Peer) Synced() bool {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	return p.synced
}

func (p *Peer) tlvs(pcc string, id uint32) pcep.TLVs {
	return pcep.TLVs{{Type: pcep.TLVSpeakerID, Value: []byte(pcc)}, pcep.Uint32TLV(p.dialect.RealtimeSync, id<<12)}
}

// relay passes a report or an update on to all peers.
func (db *DB) relay(e *entry, typ pcep.MessageType, s pcep.State) {
	if e.ref == 0 {
		for db.lastRef++; db.lastRef >= pcep.MaxPLSPID || db.relayed[db.lastRef] != nil; db.lastRef++ {
			db.lastRef %= pcep.MaxPLSPID
		}
		e.ref, db.relayed[db.lastRef] = db.lastRef, e
	}
	e.identity, e.lastID = e.head.session.Identity, s.LSP.ID
	for p := range db.peers {
		p.tell(e, typ, s, false)
	}
}

func (p *Peer) tell(e *entry, typ pcep.MessageType, s pcep.State, sync bool) {
	lsp := *s.LSP
	lsp.ID, lsp.Name, lsp.Sync, lsp.TLVs = e.ref, e.name, sync, p.tlvs(e.identity, s.LSP.ID)
	s.LSP, s.Endpoints, s.ERO = &lsp, nil, cmp.Or(s.ERO, &pcep.Route{})
	p.send(s.Message(typ))
}

// withdraw tells peers that we no longer speak for an LSP.
func (db *DB) withdraw(e *entry, srp uint32) {
	for p := range db.peers {
		p.tell(e, pcep.MsgReport, pcep.State{SRP: &pcep.SRP{ID: srp}, LSP: &pcep.LSP{ID: e.lastID, Remove: true}}, false)
	}
	delete(db.relayed, e.ref)
	e.ref = 0
}

// Receive takes a PCRpt or a PCUpd. Its errors are for a session.Handler.
func (p *Peer) Receive(m pcep.Message) error {
	return p.db.receive(m, &p.closed, func(s pcep.State) error { return p.apply(s, m.Type == pcep.MsgUpdate) })
}

func (p *Peer) apply(s pcep.State, update bool) error {
	switch {
	case s.LSP == nil:
		return &pcep.Error{Code: pcep.ErrLSPMissing}
	case s.LSP.ID == 0 && !update && s.LSP.Name == "":
		p.synced = true
		return nil
	}
	pcc, _ := s.LSP.TLVs.Get(pcep.TLVSpeakerID)
	id, hasID := s.LSP.TLVs.Uint32(p.dialect.RealtimeSync)
	switch {
	case len(pcc) == 0 || len(pcc) > maxName:
		return p.dialect.ErrSpeakerIDMissing.Fatalf("in an LSP object from a PCE")
	case !hasID:
		return p.dialect.ErrRealtimeSyncMissing.Fatalf("in an LSP object from a PCE")
	case update && s.SRP == nil:
		return &pcep.Error{Code: pcep.ErrSRPMissing}
	}
	if err := validate(&s); err != nil {
		return err
	}
	ref, name := s.LSP.ID, p.identify(s.LSP, escape.Text(string(pcc)), id>>12)
	switch _, known := p.byRef[ref]; {
	case name.name == "" && s.LSP.Remove:
		return nil
	case name.name == "":
		return pcep.ErrNameMissing.Errorf("for PLSP-ID %d of %s", id>>12, name.pcc)
	case !known && len(p.db.heads) > maxHeads, p.db.heads[name.pcc] != nil && len(p.db.heads[name.pcc].byName) > 2*p.db.settings().MaxPerPCC:
		p.send(pcep.Notification{Code: pcep.NotifyLSPLimit}.Message())
		return fmt.Errorf("too many PCCs, or more LSPs of %s than lsps.max_per_pcc", name.pcc)
	}
	s.LSP.ID, s.LSP.Name, s.LSP.TLVs = id>>12, name.name, nil
	if p.byRef[ref] = name; s.LSP.Remove {
		delete(p.byRef, ref)
	}
	e := p.db.head(name.pcc).entry(name.name)
	if update {
		p.hold(e, s)
	} else {
		p.record(e, s)
	}
	p.db.tidy(e)
	return nil
}

// maxHeads bounds the PCCs that peers can tell of.
const maxHeads = 100_000

// identify finds an LSP's name, which a peer need give only once, or not at all
// if the PCC has told us.
func (p *Peer) identify(lsp *pcep.LSP, pcc string, id uint32) lspName {
	name := lspName{pcc, lsp.Name}
	if h := p.db.heads[pcc]; name.name == "" && h != nil && h.session != nil && h.session.byID[id] != nil {
		name.name = h.session.byID[id].name
	}
	if known := p.byRef[lsp.ID]; name.name == "" && known.pcc == pcc {
		return known
	}
	return name
}

// hold books a peer's update as sticky resources.
func (p *Peer) hold(e *entry, s pcep.State) {
	if e.delegated || e.pending != nil && e.pending.from == nil {
		return // The PCC has moved the delegation to us, and will refuse the peer.
	}
	if s.LSP.ID == 0 || minimizes(&s) {
		e.pinned = len(s.Hops()) > 0 && !minimizes(&s)
	}
	e.pending = &pending{route: route{State: s, source: cmp.Or(s.LSP.Source, e.state.source)}, from: p, until: time.Now().Add(p.db.settings().StickyTime)}
	// Our own session with the PCC may have been quicker than the peer's.
	if e.direct && !s.SRP.Remove && sameHops(&e.state.State, &s) && e.state.Rate() == s.Rate() {
		e.pending = nil
	}
}

func (p *Peer) record(e *entry, s pcep.State) {
	if asked := e.pending; asked != nil && asked.from == p && (s.LSP.Remove || s.SRP.ID == asked.SRP.ID) {
		e.pending = nil
	}
	switch {
	case !s.LSP.Remove:
		if e.via = p; !e.direct { // The PCC's own word is never older.
			e.state = route{State: s, source: s.LSP.Source}
		}
	case e.via == p:
		e.via = nil
	}
}
