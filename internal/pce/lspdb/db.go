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
// Each LSP is filed under what it depends on. A change in the network puts only the LSPs that it bears on
// on the agenda, where repairs come first and the search for cheaper paths last.
//
// DB.mu guards all state. Sessions apply their reports under it, and one goroutine, Run, decides what to
// send. It lets go of the lock while it searches. The order of locks is placing, the network's Read, mu.
// Start at PCC.Receive and updateNetwork for the ways in, and at assessment.decide for the rules on when
// an LSP moves. apart.go adds those for the members of a disjoint group, and binding.go has the binding SIDs.
package lspdb

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Settings is the operator's rules for LSPs. A value is never changed, only replaced.
type Settings struct {
	// MaxPerPCC bounds the LSPs that one PCC may report.
	MaxPerPCC int
	// MaxTotal, unless 0, bounds those of all PCCs and peers together.
	MaxTotal int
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
	events   *events.History
	settings func() *Settings
	network  *compute.Network
	wake     chan struct{}
	started  time.Time

	// placing is held from computing a path until its bandwidth is booked. It comes before mu.
	placing sync.Mutex

	mu       sync.Mutex
	headEnds map[string]*headEnd
	peers    map[*Peer]bool
	// total counts the LSPs of all head ends.
	total int
	// relayed holds our own PLSP-IDs, which only peers see.
	relayed map[uint32]*lsp
	lastRef uint32
	lastSRP uint32
	// version counts the network's updates, from 1.
	version uint64
	ledger  ledger
	depends dependencies
	agenda  agenda
	groups  map[pcep.DisjointGroup]*group
	// announcements counts the triggers that a search in progress may have missed.
	announcements uint64
	// syncing holds the PCCs whose sync has yet to end, and absent the LSPs that are only to be initiated.
	syncing map[*PCC]bool
	absent  lspSet
	// foundBookings says that a sync has brought a delegated LSP that held bandwidth before we knew of it.
	foundBookings bool
	// entered holds when an LSP last moved onto each link, for as long as that matters.
	entered  map[compute.LinkName]time.Time
	prunedAt time.Time
	// declared holds the LSPs of our config, and unplaced those of them that belong to no PCC that we know.
	declared map[Key]*lsp
	unplaced []unplacedLSP
	// mustDeclare says that a declared LSP may belong elsewhere than it is.
	mustDeclare bool
}

// headEnd is the LSPs of one PCC. They may be stale, or known through peers alone.
type headEnd struct {
	name string
	// address is that of the PCC's last session.
	address netip.Addr
	// session is nil unless the PCC has one with us.
	session *PCC
	byName  map[string]*lsp
	// home is the node that goes by the PCC's name, as of the last change among nodes.
	home *ted.Node
}

// New returns an empty database that follows a network. It calls settings whenever it needs the current ones.
func New(log *logrus.Logger, settings func() *Settings, network *compute.Network) *DB {
	db := &DB{
		log:         log,
		settings:    settings,
		network:     network,
		wake:        make(chan struct{}, 1),
		started:     time.Now(),
		headEnds:    map[string]*headEnd{},
		peers:       map[*Peer]bool{},
		relayed:     map[uint32]*lsp{},
		groups:      map[pcep.DisjointGroup]*group{},
		version:     1,
		syncing:     map[*PCC]bool{},
		absent:      lspSet{},
		entered:     map[compute.LinkName]time.Time{},
		mustDeclare: true,
	}
	db.ledger.grow(network.Size())
	network.Watch(db.updateNetwork)
	return db
}

// Reconfigured makes the database act on new settings.
func (db *DB) Reconfigured() {
	db.mu.Lock()
	defer db.mu.Unlock()

	db.mustDeclare = true
	db.announcements++
	for l := range db.lsps {
		db.reconsider(l)
	}
	task.Wake(db.wake)
}

func (db *DB) headEnd(name string) *headEnd {
	if db.headEnds[name] == nil {
		db.headEnds[name] = &headEnd{name: name, byName: map[string]*lsp{}, home: db.network.Head(name, netip.Addr{})}
		db.askToDeclare()
	}
	return db.headEnds[name]
}

func (db *DB) askToDeclare() {
	db.mustDeclare = true
	task.Wake(db.wake)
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
// up to date, and asks for a review.
func (db *DB) changed(l *lsp) {
	if !l.isHeardOf() {
		l.forgetReports()
	}
	db.recordRemoval(l)
	if l.ref != 0 && !l.delegated && !l.awaitsAnswer() {
		db.withdraw(l, 0)
	}

	db.noteAbsence(l)
	lostDeclaration := l.wasDeclared && !l.isDeclared()
	mayFreeName := l.isGone() && len(db.unplaced) > 0
	if lostDeclaration || mayFreeName {
		l.wasDeclared = false
		db.askToDeclare()
	}
	if l.isGone() { // A later LSP of this name starts afresh.
		l.intent = intent{}
		l.history = history{}
	}

	// Another PCE may be about to initiate a lost LSP again, on the path that its kernel still has.
	awaitsCreator := l.former != nil && wasInitiated(&l.former.State)
	if l.isGone() && !awaitsCreator {
		l.former = nil
		db.agenda.stopTimer(l)
		if l.headEnd.byName[l.name] == l {
			delete(l.headEnd.byName, l.name)
		}
	}
	db.countInTotal(l)
	db.dropIfEmpty(l.headEnd)

	db.track(l)
	db.notePolicy(l)
	db.setExpiry(l)
	if !l.isControlled() && l.creation == nil {
		l.best = nil
		db.noteWaits(l, &waits{})
	}
	db.askAsNeeded(l)
}

// notePolicy files an LSP under its policy. The paths that it may have outranked are reviewed.
func (db *DB) notePolicy(l *lsp) {
	var now []candidates
	if r := l.report; r != nil && r.Policy != nil && (r.isUp() || r.hasFailed()) {
		now = []candidates{{policy: r.Policy.PolicyID, areUp: r.isUp()}}
	}

	for _, before := range db.depends.inPolicy.byLSP[l] {
		if before.areUp {
			for other := range db.depends.inPolicy.byKey[candidates{policy: before.policy}] {
				db.ask(other, routine)
			}
		}
	}
	db.depends.inPolicy.set(l, now)
}

func (db *DB) dropIfEmpty(h *headEnd) {
	if len(h.byName) == 0 && h.session == nil && db.headEnds[h.name] == h {
		delete(db.headEnds, h.name)
		db.askToDeclare()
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
	if a.headEnd == b.headEnd {
		return cmp.Compare(a.name, b.name)
	}
	return cmp.Compare(a.headEnd.name, b.headEnd.name)
}

func (db *DB) sorted() []*lsp { return slices.SortedFunc(db.lsps, byName) }
