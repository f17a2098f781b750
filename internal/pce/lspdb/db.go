// Package lspdb is the PCE's stateful half: the LSPs that PCCs and peer PCEs
// report, the bandwidth that they hold, and the control of those delegated to it.
package lspdb

import (
	"cmp"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// DB holds every LSP once, whoever told of it.
type DB struct {
	log     *logrus.Logger
	once    logging.Once
	config  func() *config.Server
	network func() *compute.Network
	wake    chan struct{}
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

// New returns an empty database.
func New(log *logrus.Logger, config func() *config.Server, network func() *compute.Network) *DB {
	return &DB{
		log: log, config: config, network: network, wake: make(chan struct{}, 1),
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

// latest returns the last report, or the initiation if there is none yet.
func (e *entry) latest() *route {
	if e.state.LSP == nil {
		return &e.pending.route
	}
	return &e.state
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

// LSPs answers "show lsps".
func (db *DB) LSPs() view.LSPs {
	all := view.LSPs{}
	db.Each(func(row view.LSP, _ *compute.Network, _ []int32) { all = append(all, row) })
	return all
}

// Each visits every LSP with the links of its path.
func (db *DB) Each(visit func(view.LSP, *compute.Network, []int32)) {
	n := db.network()
	db.mu.Lock()
	defer db.mu.Unlock()
	for _, e := range db.all() {
		path, _ := e.state.follow(n, e.head.name)
		visit(e.view(n), n, path)
	}
}

func (e *entry) view(n *compute.Network) view.LSP {
	describe := func(r *route) view.Route {
		v := view.NewRoute(&r.State)
		if path, whole := r.follow(n, e.head.name); whole {
			for _, node := range n.Nodes(path) {
				v.Nodes = append(v.Nodes, node.Ref().String())
			}
		}
		return v
	}
	row := view.NewLSP(&e.latest().State)
	row.PCC, row.Name, row.Route = e.head.name, e.name, describe(&e.state)
	switch {
	case e.why != "":
		row.Why = e.why
	case row.Why != "":
		row.Why = "the PCC says " + strconv.Quote(row.Why) + "; an agent's own show lsps says more"
	case len(row.Segments) == 0 && e.pending == nil:
		row.Why = "no path yet"
	}
	if e.state.LSP == nil {
		row.State, row.Origin = "pending", "pce"
	}
	if e.pending != nil {
		row.Pending = new(describe(&e.pending.route))
	}
	if e.direct {
		row.HeardFrom = append(row.HeardFrom, e.head.name)
	}
	if e.via != nil {
		row.HeardFrom, row.DelegatedTo = append(row.HeardFrom, e.via.name), e.via.name
	}
	if e.delegated {
		row.DelegatedTo = "self"
	}
	return row
}
