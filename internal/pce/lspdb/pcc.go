package lspdb

import (
	"errors"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// formerPathTime is how long a path that its PCC has lost keeps its bandwidth. It is as long as an agent
// leaves such a route in the kernel by default.
const formerPathTime = time.Minute

var errSessionEnded = errors.New("the PCC's session ended")

// Negotiated is what the Open exchange settled for a stateful session.
type Negotiated struct {
	// Name is that in "show sessions", and Identity the same unescaped.
	Name, Identity string
	// Address is the other side's, and Local ours.
	Address, Local netip.Addr
	// Stateful is the other side's capabilities, with the flags that both set.
	pcep.Stateful
	// KeepsIntent says that the other side takes the intent TLV.
	KeepsIntent bool
	// TakesMTU says that the other side takes the path MTU TLV.
	TakesMTU bool
	// TakesReason says that the other side takes and gives the reason TLV.
	TakesReason bool
	// IsAgent says that the PCC is ours. It takes every constraint, reports all that it was initiated with, and
	// means the L flag as a demand.
	IsAgent bool

	Dialect *pcep.Dialect
	// Send queues a message and returns at once.
	Send func(pcep.Message)
}

// PCC is a stateful session with a PCC.
type PCC struct {
	Negotiated
	db      *DB
	headEnd *headEnd
	opened  time.Time

	// The database's lock guards the rest.

	byID map[uint32]*lsp
	// awaited holds the LSPs whose update or initiation the PCC has yet to answer, by SRP-ID.
	awaited map[uint32]*lsp
	// unassigned holds the PCErrs that do not say which of those they answer.
	unassigned unassignedErrors
	// deferred holds those whose review waits until fewer are.
	deferred lspSet
	// beforeSync holds what the stale LSPs were before this sync, in case it never ends.
	beforeSync map[*lsp][]*route
	// paddedNames holds, by PLSP-ID, the names that end in NUL, which go back to the PCC as it spells them.
	paddedNames map[uint32]string
	// takes is the optional objects that the PCC may be sent.
	takes optionalObjects
	// knowsBindingTLV says that the PCC has reported a binding SID in the form of RFC 9604.
	knowsBindingTLV bool
	// lastHeard is when the sync last made progress.
	lastHeard time.Time
	synced    bool
	closed    bool
}

// OpenPCC starts a session. Close it when it ends, and before the PCC's next.
func (db *DB) OpenPCC(negotiated Negotiated) *PCC {
	db.mu.Lock()
	defer db.mu.Unlock()

	p := &PCC{
		Negotiated: negotiated,
		db:         db,
		headEnd:    db.headEnd(negotiated.Name),
		opened:     time.Now(),
		byID:       map[uint32]*lsp{},
		awaited:    map[uint32]*lsp{},
		deferred:   lspSet{},
		beforeSync: map[*lsp][]*route{},
		lastHeard:  time.Now(),

		paddedNames: map[uint32]string{},
		takes:       optionalObjects{utilization: negotiated.IsAgent, exclusion: negotiated.IsAgent},
	}
	p.headEnd.session = p
	p.headEnd.address = p.Address
	db.syncing[p] = true
	db.askToDeclare()
	return p
}

// Close keeps the PCC's LSPs and their bandwidth for staleTime: the router goes on forwarding
// (RFC 8231, section 5.7.5).
func (p *PCC) Close(staleTime time.Duration) {
	db := p.db
	db.mu.Lock()
	defer db.mu.Unlock()

	for _, l := range p.headEnd.byName {
		if l.awaitsAnswer() {
			db.strand(l, staleTime)
		}
		if before, refreshed := p.beforeSync[l]; refreshed {
			l.instances = before
			l.chooseReport()
		}

		l.fromPCC.lose(p.synced, staleTime)
		if l.fromPCC.state == unheard {
			l.delegated = false
		}
		db.changed(l)
	}

	p.closed = true
	p.headEnd.session = nil
	db.dropIfEmpty(p.headEnd)
	db.stopWaitingFor(p)
	db.askToDeclare()
}

// stopWaitingFor follows the end of a sync, for better or worse.
func (db *DB) stopWaitingFor(p *PCC) {
	if db.syncing[p] {
		delete(db.syncing, p)
		db.announce(newKnowledge)
	}
}

// Synced says whether the PCC has sent the end of its synchronisation.
func (p *PCC) Synced() bool {
	p.db.mu.Lock()
	defer p.db.mu.Unlock()
	return p.synced
}

// endSync drops the stale LSPs that the PCC no longer has.
func (p *PCC) endSync() {
	p.synced = true
	p.beforeSync = nil

	for _, l := range p.headEnd.byName {
		if l.fromPCC.state == live {
			l.fromPCC = contact{state: live}
			p.db.reconsider(l)
			continue
		}

		l.goneWhy = "missing from its head end's synchronization"
		l.keepFormerPath()
		l.fromPCC = contact{}
		l.delegated = false
		if l.fromPeer.state == stale {
			l.fromPeer = contact{}
		}
		if l.pending != nil && l.pending.stranded {
			l.pending = nil
		}
		p.db.changed(l)
	}
	p.db.stopWaitingFor(p)
}

// keepFormerPath holds on to the path of an LSP that its PCC has lost. A path that it was told to give up is not lost.
func (l *lsp) keepFormerPath() {
	wasEmptied := l.pending != nil && l.pending.ERO != nil && !l.pending.hasPath()
	if l.report.hasPath() && l.report.isUp() && !wasEmptied {
		l.clearFailed(l.report.Hops()) // Whatever once went wrong with it, it has worked since.
		l.former = l.report
		l.formerUntil = time.Now().Add(formerPathTime)
	}
}

// Forget drops the stale LSPs that a PCC or a peer reported, before their time.
func (db *DB) Forget(name string) {
	db.mu.Lock()
	defer db.mu.Unlock()

	for l := range db.lsps {
		if l.headEnd.name == name && l.fromPCC.state == stale {
			db.ageOut(l, &l.fromPCC)
		}
		if l.peer == name && l.fromPeer.state == stale {
			db.ageOut(l, &l.fromPeer)
		}
	}
}

func (db *DB) ageOut(l *lsp, c *contact) {
	*c = contact{}
	l.goneWhy = "it was stale, and has not been reported again"
	if l.fromPCC.state == unheard {
		l.delegated = false
	}
	db.changed(l)
}
