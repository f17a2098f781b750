// Package ted is the PCE's traffic engineering database: what each PCC said, and
// the one topology that follows from it.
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

	mu      sync.Mutex
	sources map[*Source]bool

	// building lets one caller join the topology while the others wait for it.
	building sync.Mutex
	cached   *Topology
}

// New returns an empty database.
func New() *DB { return &DB{sources: map[*Source]bool{}, changed: make(chan struct{}, 1)} }

// Version grows with every change.
func (db *DB) Version() uint64 { return db.version.Load() }

// Changed signals, to one reader, that there was a change since it last looked.
func (db *DB) Changed() <-chan struct{} { return db.changed }

func (db *DB) bump() {
	db.version.Add(1)
	task.Wake(db.changed)
}

// Topology returns the joined view, which the caller must not alter. It is
// built on demand from a copy, so reports never wait for it.
func (db *DB) Topology() *Topology {
	wanted := db.Version()
	db.building.Lock()
	defer db.building.Unlock()
	if db.cached != nil && db.cached.version >= wanted {
		return db.cached
	}
	version := db.Version()
	db.mu.Lock()
	sources := slices.Collect(maps.Keys(db.sources))
	db.mu.Unlock()
	var reports []Report
	for _, s := range sources {
		reports = s.appendReports(reports)
	}
	db.cached = join(reports)
	db.cached.version = version
	return db.cached
}
