// Package lspdb is the PCE's stateful half: the LSPs that PCCs and peer PCEs report, the bandwidth that
// they hold, and the control of those that are delegated to it.
//
// An LSP is known through its PCC, through a peer PCE, or both. Each of the two is a contact:
//
//	         a report           the session ends
//	unheard ──────────▶ live ◀──────────────────▶ stale
//	   ▲                 │         a report         │
//	   └─────────────────┴──────────────────────────┘
//	     a removal; a sync without it; the stale time
//
// A stale LSP keeps its bandwidth, since its routers go on forwarding. What the operator wants of an LSP
// is its intent, which lasts when both contacts are gone if it was a PCE that created the LSP.
//
// DB.mu guards all state. Sessions apply their reports under it, and one goroutine, Run, decides what to
// send. It lets go of the lock while it searches. Start at PCC.Receive for the way in, and at
// assessment.decide for the rules on when an LSP moves.
package lspdb

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/task"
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
	// Declared lists the LSPs that this PCE keeps in place.
	Declared []AddRequest
}

// DB holds every LSP once, whoever told of it.
type DB struct {
	log      *logrus.Logger
	once     logging.Once
	settings func() *Settings
	network  func() *compute.Network
	wake     chan struct{}
	started  time.Time

	// placing is held from computing a path until its bandwidth is booked. It comes before mu.
	placing sync.Mutex

	mu       sync.Mutex
	headEnds map[string]*headEnd
	peers    map[*Peer]bool
	// relayed holds our own PLSP-IDs, which only peers see.
	relayed map[uint32]*lsp
	lastRef uint32
	lastSRP uint32
	ledger  ledger
	// entered holds when an LSP last moved onto each link, for as long as that matters.
	entered map[compute.LinkName]time.Time
	// unplaced holds the declared LSPs that belong to no PCC that we know.
	unplaced []unplacedLSP
	// nextPass is the earliest time at which something is due, or zero.
	nextPass time.Time
}

// headEnd is the LSPs of one PCC. They may be stale, or known through peers alone.
type headEnd struct {
	name string
	// address is that of the PCC's last session.
	address netip.Addr
	// session is nil unless the PCC has one with us.
	session *PCC
	byName  map[string]*lsp
}

// New returns an empty database. It calls settings and network whenever it needs the current ones.
func New(log *logrus.Logger, settings func() *Settings, network func() *compute.Network) *DB {
	return &DB{
		log:      log,
		settings: settings,
		network:  network,
		wake:     make(chan struct{}, 1),
		started:  time.Now(),
		headEnds: map[string]*headEnd{},
		peers:    map[*Peer]bool{},
		relayed:  map[uint32]*lsp{},
		entered:  map[compute.LinkName]time.Time{},
	}
}

// Reconfigured makes the database act on new settings.
func (db *DB) Reconfigured() { task.Wake(db.wake) }

func (db *DB) headEnd(name string) *headEnd {
	if db.headEnds[name] == nil {
		db.headEnds[name] = &headEnd{name: name, byName: map[string]*lsp{}}
	}
	return db.headEnds[name]
}

func (h *headEnd) lsp(name string) *lsp {
	if h.byName[name] == nil {
		h.byName[name] = &lsp{headEnd: h, name: name}
	}
	return h.byName[name]
}

// isReady says whether the PCC may be sent updates: not before its sync has ended (RFC 8231, section 5.6).
func (h *headEnd) isReady() bool { return h.session != nil && h.session.synced }

// changed follows every change to an LSP. It drops what nobody speaks for, brings the ledger and the peers
// up to date, and asks for a pass.
func (db *DB) changed(l *lsp) {
	if !l.isHeardOf() {
		l.forgetReports()
	}
	if l.ref != 0 && !l.delegated && !l.awaitsAnswer() {
		db.withdraw(l, 0)
	}

	if l.isGone() { // A later LSP of this name starts afresh.
		l.intent = intent{}
		l.history = history{}
	}

	// Another PCE may be about to initiate a lost LSP again, on the path that its kernel still has.
	awaitsCreator := l.former != nil && wasInitiated(&l.former.State)
	if l.isGone() && !awaitsCreator {
		l.former = nil
		if l.headEnd.byName[l.name] == l {
			delete(l.headEnd.byName, l.name)
		}
	}
	db.dropIfEmpty(l.headEnd)

	db.rebook(l)
	task.Wake(db.wake)
}

func (db *DB) dropIfEmpty(h *headEnd) {
	if len(h.byName) == 0 && h.session == nil && db.headEnds[h.name] == h {
		delete(db.headEnds, h.name)
	}
}

// lsps yields every LSP, in no order. The caller may drop the one that it has.
func (db *DB) lsps(yield func(*lsp) bool) {
	for _, h := range db.headEnds {
		for _, l := range h.byName {
			if !yield(l) {
				return
			}
		}
	}
}

// byName orders LSPs by PCC and name.
func byName(a, b *lsp) int {
	return cmp.Or(cmp.Compare(a.headEnd.name, b.headEnd.name), cmp.Compare(a.name, b.name))
}

func (db *DB) sorted() []*lsp { return slices.SortedFunc(db.lsps, byName) }
