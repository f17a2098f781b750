// Package lspdb is the PCE's stateful half: the LSPs that PCCs and peer PCEs
// report, the bandwidth that they hold, and the control of those delegated to it.
package lspdb

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Settings is the operator's rules for LSPs. A value is never changed, only replaced.
type Settings struct {
	// MaxPerPCC bounds the LSPs that one PCC may report.
	MaxPerPCC int
	// Hold is the hold-down between two moves of an LSP that are not repairs.
	Hold time.Duration
	// StickyTime is how long a peer's unanswered update holds its bandwidth.
	StickyTime time.Duration
	// Backup makes this PCE decline a first delegation while it has a peer.
	Backup bool
	// Policy rules the computation of paths for delegated LSPs.
	Policy *compute.Policy
}

// DB holds every LSP once, whoever told of it.
type DB struct {
	log      *logrus.Logger
	once     logging.Once
	settings func() *Settings
	network  func() *compute.Network
	wake     chan struct{}
	// placing is held from computing a path until its bandwidth is booked.
	placing sync.Mutex

	mu    sync.Mutex
	heads map[string]*head
	peers map[*Peer]bool
	// relayed holds our own PLSP-IDs, which only peers see.
	relayed          map[uint32]*entry
	lastSRP, lastRef uint32
	ledger           ledger
	// entered holds when an LSP last moved onto each link, for as long as that matters.
	entered map[compute.LinkName]time.Time
}

// head is the LSPs of one PCC. They may be known through peers alone.
type head struct {
	name string
	// session is nil unless the PCC has one with us.
	session *PCC
	byName  map[string]*entry
}

// entry is one LSP. What its states point to is never changed, only replaced.
type entry struct {
	head *head
	name string
	// state is the last report. Its LSP is nil while the LSP is only being initiated.
	state route
	// direct says that the PCC told us, and via which peer did.
	direct bool
	via    *Peer
	// ref is our PLSP-ID for it, while we tell peers of it.
	ref uint32
	// identity and lastID are its PCC's identifier and PLSP-ID, as we last told them.
	identity  string
	lastID    uint32
	delegated bool
	pending   *pending
	control
}

// pending is an update or initiation that holds its bandwidth until it is answered.
type pending struct {
	route
	// from is nil for our own, whose outcome goes to done.
	from  *Peer
	done  chan error
	until time.Time
	// accepted, if set, is called if the PCC takes it.
	accepted func()
}

// New returns an empty database. It calls settings and network whenever it needs the current ones.
func New(log *logrus.Logger, settings func() *Settings, network func() *compute.Network) *DB {
	return &DB{
		log: log, settings: settings, network: network, wake: make(chan struct{}, 1),
		heads: map[string]*head{}, peers: map[*Peer]bool{}, relayed: map[uint32]*entry{}, entered: map[compute.LinkName]time.Time{},
	}
}

func (db *DB) changed() { task.Wake(db.wake) }

func (db *DB) head(name string) *head {
	if db.heads[name] == nil {
		db.heads[name] = &head{name: name, byName: map[string]*entry{}}
	}
	return db.heads[name]
}

func (h *head) entry(name string) *entry {
	if h.byName[name] == nil {
		h.byName[name] = &entry{head: h, name: name}
	}
	return h.byName[name]
}

// tidy follows every change to an entry. It drops one that nobody vouches for.
func (db *DB) tidy(e *entry) {
	if !e.direct && e.via == nil {
		if e.state, e.delegated = (route{}), false; e.pending == nil {
			delete(e.head.byName, e.name)
		}
	}
	if e.ref != 0 && !e.delegated && (e.pending == nil || e.pending.from != nil) {
		db.withdraw(e, 0)
	}
	if h := e.head; len(h.byName) == 0 && h.session == nil {
		delete(db.heads, h.name)
	}
	db.rebook(e)
	db.changed()
}

// finish ends what is pending.
func (e *entry) finish(outcome error) {
	if e.pending != nil && e.pending.accepted != nil && outcome == nil {
		e.pending.accepted()
	}
	if e.pending != nil && e.pending.done != nil {
		e.pending.done <- outcome
	}
	e.pending = nil
}

// entries yields every entry, in no order. The caller may drop the one that it has.
func (db *DB) entries(yield func(*entry) bool) {
	for _, h := range db.heads {
		for _, e := range h.byName {
			if !yield(e) {
				return
			}
		}
	}
}

// byName orders entries by PCC and name. Those never change, so it needs no lock.
func byName(a, b *entry) int {
	return cmp.Or(cmp.Compare(a.head.name, b.head.name), cmp.Compare(a.name, b.name))
}

func (db *DB) all() []*entry { return slices.SortedFunc(db.entries, byName) }

// Len returns the number of LSPs, by their state.
func (db *DB) Len() (up, down, pending int) {
	db.mu.Lock()
	defer db.mu.Unlock()
	for e := range db.entries {
		switch {
		case e.state.LSP == nil:
			pending++
		case e.isUp():
			up++
		default:
			down++
		}
	}
	return up, down, pending
}

func (e *entry) isUp() bool {
	const active = 2
	return e.state.LSP.Operation == pcep.Up || e.state.LSP.Operation == active
}
