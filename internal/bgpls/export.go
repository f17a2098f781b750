package bgpls

import (
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Route is an object to advertise, and the PCEs that it has passed through, ours included.
type Route struct {
	linkstate.Object
	Relays lsattr.Relays
}

// Export is what an advertiser sends. The zero value is empty and not complete. Its methods never wait for
// a neighbour.
type Export struct {
	// mu guards the rest, and the state of every feed.
	mu       sync.Mutex
	routes   map[linkstate.Key]version
	complete bool
	feeds    []*feed
}

// version is what is advertised of an object. The zero version is absence.
type version struct {
	attrs   linkstate.TLVs
	relays  lsattr.Relays
	present bool
}

// change takes a neighbour from the version that it holds to the wanted one.
type change struct {
	key          linkstate.Key
	held, wanted version
}

// feed is one session's place in an Export. It is a set of changed objects, not a queue, so a slow neighbour
// costs bounded memory and is sent only the last of many changes.
type feed struct {
	export *Export
	// wake tells the sender that there may be work. It is never closed.
	wake chan struct{}

	// The rest is guarded by export.mu.

	// firstTable is the routes as they were when the session came up, until the sender takes them.
	firstTable []change
	pending    map[linkstate.Key]change
	// refreshDue says that the neighbour has asked for all routes again.
	refreshDue bool
	// progress has as pending only what the sender has taken and not yet written.
	progress exportProgress
}

// exportProgress is what one session has been sent.
type exportProgress struct {
	counts   counts
	pending  int
	endOfRIB bool
}

// Apply advertises some objects and withdraws others. What is unchanged is not sent again.
func (x *Export) Apply(routes []Route, withdrawn []linkstate.Key) {
	x.mu.Lock()
	defer x.mu.Unlock()

	if x.routes == nil {
		x.routes = map[linkstate.Key]version{}
	}
	for _, key := range withdrawn {
		x.set(key, version{})
	}
	for _, r := range routes {
		x.set(r.Key, version{attrs: r.Attrs, relays: r.Relays, present: true})
	}
	x.wakeFeeds()
}

func (x *Export) set(key linkstate.Key, wanted version) {
	before := x.routes[key]
	switch {
	case wanted == before:
		return
	case wanted.present:
		x.routes[key] = wanted
	default:
		delete(x.routes, key)
	}

	for _, f := range x.feeds {
		c, isPending := f.pending[key]
		if !isPending {
			c = change{key: key, held: before}
		}
		c.wanted = wanted

		if c.held == c.wanted {
			delete(f.pending, key)
		} else {
			f.pending[key] = c
		}
	}
}

// SetComplete says that the routes are the whole table, so that End-of-RIB may follow them.
func (x *Export) SetComplete() {
	x.mu.Lock()
	defer x.mu.Unlock()

	x.complete = true
	x.wakeFeeds()
}

// Reset makes an Export that no session uses as new.
func (x *Export) Reset() {
	x.mu.Lock()
	defer x.mu.Unlock()

	x.routes = nil
	x.complete = false
}

func (x *Export) wakeFeeds() {
	for _, f := range x.feeds {
		task.Wake(f.wake)
	}
}

// open starts a feed, which the caller must close.
func (x *Export) open() *feed {
	x.mu.Lock()
	defer x.mu.Unlock()

	f := &feed{export: x, wake: make(chan struct{}, 1), pending: map[linkstate.Key]change{}}
	f.firstTable = make([]change, 0, len(x.routes))
	for key, v := range x.routes {
		f.firstTable = append(f.firstTable, change{key: key, wanted: v})
	}
	x.feeds = append(x.feeds, f)
	return f
}

func (f *feed) close() {
	f.export.mu.Lock()
	defer f.export.mu.Unlock()
	f.export.feeds = slices.DeleteFunc(f.export.feeds, func(other *feed) bool { return other == f })
}

// take returns what is to be sent next, and whether the neighbour then has a complete table.
func (f *feed) take() (changes []change, complete bool) {
	x := f.export
	x.mu.Lock()
	defer x.mu.Unlock()

	if f.firstTable != nil {
		changes = f.firstTable
		f.firstTable = nil
		f.progress.pending = len(changes)
		task.Wake(f.wake)
		return changes, false
	}

	for _, c := range f.pending {
		changes = append(changes, c)
	}
	if f.refreshDue {
		for key, v := range x.routes {
			if _, isPending := f.pending[key]; !isPending {
				changes = append(changes, change{key: key, held: v, wanted: v})
			}
		}
	}

	f.refreshDue = false
	f.pending = map[linkstate.Key]change{}
	f.progress.pending = len(changes)
	return changes, x.complete
}

// refresh has every route sent again.
func (f *feed) refresh() {
	f.export.mu.Lock()
	defer f.export.mu.Unlock()

	f.refreshDue = true
	task.Wake(f.wake)
}

// noteSent counts changes that have been written.
func (f *feed) noteSent(changes []change) {
	f.export.mu.Lock()
	defer f.export.mu.Unlock()

	f.progress.pending -= len(changes)
	for _, c := range changes {
		switch {
		case !c.held.present:
			f.progress.counts.held[c.key.Kind()]++
		case !c.wanted.present:
			f.progress.counts.held[c.key.Kind()]--
		}
	}
}

func (f *feed) noteEndOfRIB() {
	f.export.mu.Lock()
	defer f.export.mu.Unlock()
	f.progress.endOfRIB = true
}

func (f *feed) status() exportProgress {
	f.export.mu.Lock()
	defer f.export.mu.Unlock()

	progress := f.progress
	progress.pending += len(f.firstTable) + len(f.pending)
	return progress
}
