// Package ted is the PCE's traffic engineering database: what each PCC said, and the one topology
// that follows from it.
//
// A source is all that one PCC has reported. It outlives the PCC's sessions, because a lost session
// is no failure of the network:
//
//	          Open             end marker
//	(nothing) ───▶ syncing ──────────────▶ synced
//	    ▲          │     ▲                   │ Close
//	    │    Close │     │ Open              ▼
//	    │          ▼     └──────────────── stale
//	    │   as before Open                   │ the stale time passes
//	    └────────────────────────────────────┘
//
// While a source syncs again, each object that it reports stands in for its stale copy, and the end
// marker drops the stale objects that are left. Remote objects wait for the PCC's own feed as well:
// see RemoteState.
//
// A topology thus tells three things apart. An object is there, fresh or stale; or it is gone, because
// Topology.Vouches says that it would have been reported; or it is unknown.
//
// Each source has a lock of its own, which its session's goroutine and its timers take. A Topology is
// immutable, so searches read it without any. Start at Session.Receive for the way in, and at join for
// the way out.
package ted

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/task"
)

// DB holds the reports of all PCCs.
type DB struct {
	version atomic.Uint64
	changed chan struct{}

	// mu comes before any source's lock.
	mu      sync.Mutex
	sources map[string]*source

	// building lets one caller join the topology while the others wait for it.
	building sync.Mutex
	cached   *Topology
}

// New returns an empty database.
func New() *DB {
	return &DB{sources: map[string]*source{}, changed: make(chan struct{}, 1)}
}

// Version grows with every change.
func (db *DB) Version() uint64 { return db.version.Load() }

// Changed signals, to one reader, that there was a change since it last looked.
func (db *DB) Changed() <-chan struct{} { return db.changed }

func (db *DB) announceChange() {
	db.version.Add(1)
	task.Wake(db.changed)
}

// Topology returns the joined view, which the caller must not alter. It is built on demand from a
// copy, so reports never wait for the join.
func (db *DB) Topology() *Topology {
	wanted := db.Version()

	db.building.Lock()
	defer db.building.Unlock()
	if db.cached != nil && db.cached.version >= wanted {
		return db.cached
	}

	version := db.Version()
	var reports []Report
	known := knowledge{}
	for _, s := range db.allSources() {
		reports = s.appendReports(reports, known)
	}

	db.cached = join(known.withoutSuperseded(reports))
	db.cached.version = version
	db.cached.knowledge = known
	return db.cached
}

func (db *DB) allSources() []*source {
	db.mu.Lock()
	defer db.mu.Unlock()
	return slices.Collect(maps.Values(db.sources))
}

// Stale returns what is kept of a PCC's earlier reports.
func (db *DB) Stale(name string) StaleStats {
	db.mu.Lock()
	s := db.sources[name]
	db.mu.Unlock()
	if s == nil {
		return StaleStats{}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stale.stats()
}

// Forget drops a PCC's stale objects before their time.
func (db *DB) Forget(name string) {
	db.change(name, func(s *source) {
		s.stale.dropIf(everything)
	})
}

// change alters a source under its lock, and drops the source if that leaves it with nothing.
func (db *DB) change(name string, alter func(*source)) {
	db.mu.Lock()
	defer db.mu.Unlock()

	s := db.sources[name]
	if s == nil {
		s = &source{db: db, name: name}
		db.sources[name] = s
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	alter(s)
	s.scheduleExpiry()
	if s.session == nil && len(s.stale.objects) == 0 {
		delete(db.sources, name)
	}

	db.announceChange()
}
