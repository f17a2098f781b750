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
// The join thus tells three things apart. An object is there, fresh or stale; or it is gone, because
// Join.Vouches says that it would have been reported; or it is unknown.
//
// There are two halves, each with a lock. Sessions write to the store, which only notes what has changed.
// The first reader after that applies those changes to the Join, in place, and tells the watcher what came
// of them. Readers then share the Join, so a search sees one state and reports never wait for it. Start at
// Session.Receive for the way in, and at Join.apply for the way out. An Export follows the join for
// other PCEs and BGP-LS.
package ted

import (
	"sync"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/task"
)

// DB holds the reports of all PCCs.
type DB struct {
	version atomic.Uint64
	changed chan struct{}
	// linksChanged wakes RecordLinks.
	linksChanged chan struct{}

	// mu guards the store, the sources and their sessions.
	mu      sync.Mutex
	store   store
	sources map[string]*source
	// limit bounds what the store holds, less overlap, which sums that of the sources.
	limit, overlap amount
	// hasNotedLinks says that some link may have been recorded as down.
	hasNotedLinks bool

	// reading guards the join and the watcher. It comes before mu.
	reading  sync.RWMutex
	join     *Join
	recorder linkRecorder
	// joined is the version that the join has reached.
	joined atomic.Uint64
	watch  func(update func() *Changes)
	// exports is never changed, only replaced, and that under reading.
	exports atomic.Pointer[[]*Export]
}

// New returns an empty database.
func New() *DB {
	return &DB{
		changed: make(chan struct{}, 1),
		store:   newStore(),
		sources: map[string]*source{},
		join:    newJoin(),
		watch:   func(update func() *Changes) { update() },

		linksChanged: make(chan struct{}, 1),
	}
}

// Version grows with every change.
func (db *DB) Version() uint64 { return db.version.Load() }

// Changed signals, to one reader, that there was a change since it last looked.
func (db *DB) Changed() <-chan struct{} { return db.changed }

func (db *DB) announceChange() {
	db.version.Add(1)
	task.Wake(db.changed)
	for _, x := range db.openExports() {
		task.Wake(x.changed)
	}
}

// Watch has every update of the join made through a function, which must call update once. No reader is
// about meanwhile, so it can bring what it derives from the join up to date as well. It is called at once,
// with all that is there as changed. There is one watcher at a time.
func (db *DB) Watch(watch func(update func() *Changes)) {
	db.reading.Lock()
	defer db.reading.Unlock()

	db.watch = watch
	watch(db.join.everything)
}

// Read returns the join with every report so far in it. It stays as it is until release is called. A
// goroutine must not call Read again before that.
func (db *DB) Read() (j *Join, release func()) {
	if wanted := db.Version(); db.joined.Load() < wanted {
		db.catchUp(wanted)
	}

	db.reading.RLock()
	return db.join, db.reading.RUnlock
}

func (db *DB) catchUp(wanted uint64) {
	db.reading.Lock()
	defer db.reading.Unlock()
	if db.joined.Load() >= wanted {
		return
	}

	db.watch(func() *Changes {
		version := db.Version()
		db.mu.Lock()
		taken := db.store.take()
		db.mu.Unlock()

		changes := db.recorder.apply(db.join, taken)
		for _, x := range db.openExports() {
			x.follow(taken, changes)
		}
		db.joined.Store(version)
		return changes
	})
}

// Held returns every report that counts, also of links that the join leaves out as down or as leftovers. No
// command shows those, so this is how the tests of other packages check that nothing is lost on the way here.
func (db *DB) Held() []*Report {
	db.mu.Lock()
	defer db.mu.Unlock()

	var held []*Report
	for _, e := range db.store.entries {
		held = append(held, current(e.latest)...)
	}
	return held
}

// Objects returns the number of objects that all sessions hold together, and the stale ones.
func (db *DB) Objects() int {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.store.held.objects
}

// Stale returns what is kept of a PCC's earlier reports.
func (db *DB) Stale(name string) StaleStats {
	db.mu.Lock()
	defer db.mu.Unlock()

	s := db.sources[name]
	if s == nil {
		return StaleStats{}
	}
	return s.stale.stats()
}

// Forget drops a PCC's stale objects before their time.
func (db *DB) Forget(name string) {
	db.change(name, func(s *source) {
		s.stale.dropIf(everything)
	})
}

// change alters a source under the lock, and drops the source if that leaves it with nothing.
func (db *DB) change(name string, alter func(*source)) {
	db.mu.Lock()
	defer db.mu.Unlock()

	s := db.sources[name]
	if s == nil {
		s = &source{db: db, name: name, stale: staleSet{store: &db.store}}
		db.sources[name] = s
	}
	db.alter(s, alter)
}

// change is DB.change for a source that may have been renamed or dropped.
func (s *source) change(alter func(*source)) {
	s.db.mu.Lock()
	defer s.db.mu.Unlock()

	if s.db.sources[s.name] == s {
		s.db.alter(s, alter)
	}
}

func (db *DB) alter(s *source, alter func(*source)) {
	alter(s)
	s.countOverlap()
	s.scheduleExpiry()
	switch {
	case s.session != nil:
		s.session.publishStanding()
	case len(s.stale.objects) == 0:
		s.forgetWithdrawals()
		delete(db.sources, s.name)
	}

	db.announceChange()
}
