package lspdb

import (
	"cmp"
	"context"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// relayBatch bounds how long a peer's writer holds the database's lock.
const relayBatch = 256

// relay is how peers know an LSP of ours.
type relay struct {
	// ref is our PLSP-ID for it, while we tell peers of it.
	ref uint32
	// identity and pccID are its PCC's identifier and PLSP-ID, as we last told them.
	identity string
	pccID    uint32
}

// outbox is what a peer has yet to be told. It holds the latest report and the latest update of each LSP, and
// no history, so a peer that reads slowly costs no more than the LSPs themselves and is never cut off for it.
type outbox struct {
	wake    chan struct{}
	queue   []*relayed
	waiting map[relayKey]*relayed
}

type relayKey struct {
	ref uint32
	typ pcep.MessageType
}

type relayed struct {
	relayKey
	state pcep.State
	// superseded says that a later message in the queue stands for this one.
	superseded bool
}

func newOutbox() outbox {
	return outbox{wake: make(chan struct{}, 1), waiting: map[relayKey]*relayed{}}
}

func (o *outbox) put(typ pcep.MessageType, s pcep.State) {
	m := &relayed{relayKey: relayKey{ref: s.LSP.ID, typ: typ}, state: s}

	if earlier := o.waiting[m.relayKey]; earlier != nil {
		// The SRP-ID in a report is what releases the bandwidth that the peer holds for an update.
		if s.SRP.ID == 0 {
			m.state.SRP = &pcep.SRP{ID: earlier.state.SRP.ID, Setup: s.SRP.Setup}
		}
		earlier.superseded = true
	}

	o.waiting[m.relayKey] = m
	o.queue = append(o.queue, m)
	if len(o.queue) > 2*len(o.waiting)+relayBatch {
		o.compact()
	}
	task.Wake(o.wake)
}

func (o *outbox) compact() {
	kept := make([]*relayed, 0, len(o.waiting))
	for _, m := range o.queue {
		if !m.superseded {
			kept = append(kept, m)
		}
	}
	o.queue = kept
}

func (o *outbox) take() []*relayed {
	var batch []*relayed
	for len(o.queue) > 0 && len(batch) < relayBatch {
		m := o.queue[0]
		o.queue[0] = nil
		o.queue = o.queue[1:]
		if !m.superseded {
			delete(o.waiting, m.relayKey)
			batch = append(batch, m)
		}
	}
	return batch
}

// Run writes to the peer, as fast as it reads, until ctx ends or write fails.
func (p *Peer) Run(ctx context.Context, write func([]byte) error) error {
	for {
		select {
		case <-p.outbox.wake:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		if err := p.flush(write); err != nil {
			return err
		}
	}
}

func (p *Peer) flush(write func([]byte) error) error {
	for {
		p.db.mu.Lock()
		batch := p.outbox.take()
		p.db.mu.Unlock()
		if batch == nil {
			return nil
		}

		for _, m := range batch {
			encoded, err := m.state.Message(m.typ).MarshalBinary()
			if err != nil {
				return err
			}
			if err := write(encoded); err != nil {
				return err
			}
		}
	}
}

// queueSync queues the LSPs that we control, the end marker, and then our unanswered updates.
func (p *Peer) queueSync() {
	all := p.db.sorted()
	for _, l := range all {
		if l.isControlled() {
			s := l.bindings.addTo(p.asRelayed(l, l.report.State, &l.intent))
			s.LSP.Sync = true
			p.outbox.put(pcep.MsgReport, s)
		}
	}

	end := &pcep.LSP{Source: netip.IPv4Unspecified(), Endpoint: netip.IPv4Unspecified()}
	end.TLVs = p.identifyingTLVs(p.Identity, 0) // A strict peer wants them on every report.
	p.outbox.put(pcep.MsgReport, pcep.State{LSP: end, ERO: &pcep.Route{}})

	for _, l := range all {
		if l.awaitsAnswer() && l.pending.LSP.Delegate {
			p.outbox.put(pcep.MsgUpdate, p.asRelayed(l, l.pending.State, l.pendingIntent()))
		}
	}
}

func (p *Peer) identifyingTLVs(pcc string, id uint32) pcep.TLVs {
	return pcep.TLVs{
		{Type: pcep.TLVSpeakerID, Value: []byte(pcc)},
		pcep.Uint32TLV(p.Dialect.RealtimeSync, id<<plspIDShift),
	}
}

// asRelayed puts a report or an update under our own PLSP-ID.
func (p *Peer) asRelayed(l *lsp, s pcep.State, in *intent) pcep.State {
	tlvs := p.identifyingTLVs(l.identity, s.LSP.ID)
	if value := in.forPeers(l.headEnd.session).encode(); value != nil && p.KeepsIntent {
		tlvs = append(tlvs, pcep.TLV{Type: p.Dialect.Intent, Value: value})
	}

	s.LSP = new(*s.LSP)
	s.LSP.ID = l.ref
	s.LSP.Name = l.name
	s.LSP.Sync = false
	s.LSP.TLVs = tlvs
	s.Endpoints = nil
	if !p.Disjoint {
		s.Disjoint = nil
	}
	s.ERO = cmp.Or(s.ERO, &pcep.Route{})
	return s
}

func (db *DB) relayReport(l *lsp, s pcep.State) { db.relay(l, pcep.MsgReport, s, &l.intent) }

func (db *DB) relayUpdate(l *lsp) { db.relay(l, pcep.MsgUpdate, l.pending.State, l.pendingIntent()) }

func (db *DB) relay(l *lsp, typ pcep.MessageType, s pcep.State, in *intent) {
	if l.ref == 0 {
		l.ref = db.freeRef()
		db.relayed[l.ref] = l
	}
	l.identity = l.headEnd.session.Identity
	l.pccID = s.LSP.ID

	for p := range db.peers {
		relayed := p.asRelayed(l, s, in)
		if typ == pcep.MsgReport {
			relayed = l.bindings.addTo(relayed)
		}
		p.outbox.put(typ, relayed)
	}
}

func (db *DB) freeRef() uint32 {
	for {
		db.lastRef = db.lastRef%(pcep.MaxPLSPID-1) + 1
		if db.relayed[db.lastRef] == nil {
			return db.lastRef
		}
	}
}

// withdraw tells peers that we no longer speak for an LSP.
func (db *DB) withdraw(l *lsp, srpID uint32) {
	removal := pcep.State{SRP: &pcep.SRP{ID: srpID}, LSP: &pcep.LSP{ID: l.pccID, Remove: true}}
	for p := range db.peers {
		p.outbox.put(pcep.MsgReport, p.asRelayed(l, removal, &intent{}))
	}

	delete(db.relayed, l.ref)
	l.ref = 0
}
