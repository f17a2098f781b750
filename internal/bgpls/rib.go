package bgpls

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// publishBatch bounds how long the sink is kept busy in one call.
const publishBatch = 1024

// rib holds what each neighbour advertises, and gives the sink the best version of each object.
type rib struct {
	sink collector.Sink

	// mu guards the rest, and what is in the tables.
	mu sync.Mutex
	// tables is sorted by neighbour, which is the order of preference.
	tables []*table
	// pending lists the keys that have changed since the sink last heard.
	pending []linkstate.Key
	// objects and withdrawn are the arguments of the last call to the sink, kept for their memory.
	objects   []linkstate.Object
	withdrawn []linkstate.Key

	// expected lists the configured neighbours, whether or not they have a table.
	expected []netip.AddrPort
	// losing says that objects are being withdrawn which no neighbour has withdrawn.
	losing bool
	// announced is the state that the sink has.
	announced collector.RemoteState
}

// table is one neighbour's Adj-RIB-In.
type table struct {
	neighbor netip.AddrPort
	routes   map[linkstate.Key]route
	// epoch counts graceful restarts. Raising it makes every route stale at once.
	epoch  uint32
	counts counts
	load
}

type route struct {
	attrs linkstate.TLVs
	// epoch is the table's when the route was last advertised.
	epoch uint32
}

type counts struct {
	// held counts the routes of each linkstate.Kind, the stale ones included.
	held  [linkstate.SRv6SID + 1]int
	stale int
}

func (t *table) isStale(r route) bool { return r.epoch != t.epoch }

func (t *table) holds(key linkstate.Key) bool {
	_, held := t.routes[key]
	return held
}

// holdsOriginal says whether the table has an object other than as a pce's export, which may
// be only a copy of what another neighbour has given us.
func (t *table) holdsOriginal(key linkstate.Key) bool {
	r, held := t.routes[key]
	return held && lsattr.RelaysOf(r.attrs) == ""
}

// open adds an empty table for a neighbour.
func (r *rib) open(neighbor netip.AddrPort) *table {
	r.mu.Lock()
	defer r.mu.Unlock()

	t := &table{neighbor: neighbor, routes: map[linkstate.Key]route{}}
	r.tables = append(r.tables, t)
	slices.SortFunc(r.tables, func(a, b *table) int { return a.neighbor.Compare(b.neighbor) })
	return t
}

// close withdraws a table's routes, and removes the table.
func (r *rib) close(t *table) {
	r.dropAll(t)

	r.mu.Lock()
	defer r.mu.Unlock()
	r.tables = slices.DeleteFunc(r.tables, func(other *table) bool { return other == t })
}

func (r *rib) count(t *table) counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	return t.counts
}

// apply stores an update, of which the sink hears at the next publish. It stops at
// the first object that would pass the limit, towards which stale routes do not count.
func (r *rib) apply(t *table, u *update, limit int) (withinLimit bool) {
	r.mu.Lock()
	defer r.mu.Unlock()

	for _, key := range u.unreach {
		if old, held := t.routes[key]; held {
			r.withdrawLocked(t, key, old)
		}
	}

	for _, key := range u.reach {
		old, held := t.routes[key]
		isAddition := !held || t.isStale(old)
		if isAddition && t.phase != phaseLoaded {
			r.noteAdditionLocked(t, key)
		}

		switch {
		case !held && len(t.routes)-t.counts.stale >= limit:
			return false
		case !held:
			t.counts.held[key.Kind()]++
		case t.isStale(old):
			t.counts.stale--
		case old.attrs == u.attrs:
			continue
		}
		t.routes[key] = route{attrs: u.attrs, epoch: t.epoch}
		r.pending = append(r.pending, key)
	}

	if len(r.pending) >= publishBatch {
		r.publishLocked()
	}
	return true
}

func (r *rib) removeLocked(t *table, key linkstate.Key, old route) {
	delete(t.routes, key)
	t.counts.held[key.Kind()]--
	if t.isStale(old) {
		t.counts.stale--
	}
	r.pending = append(r.pending, key)
}

// withdrawLocked removes a route on the neighbour's word. That is newer than the stale copy
// of a neighbour that is restarting, which would hide a failure, so those go too.
func (r *rib) withdrawLocked(t *table, key linkstate.Key, old route) {
	r.removeLocked(t, key, old)
	for _, other := range r.tables {
		if kept, held := other.routes[key]; held && other.isStale(kept) {
			r.removeLocked(other, key, kept)
		}
	}
}

// markStale keeps a table's routes through a graceful restart. Those that are still
// stale from the restart before are withdrawn (RFC 4724, section 4.2).
func (r *rib) markStale(t *table) {
	r.mu.Lock()
	defer r.mu.Unlock()

	t.enter(phaseDown)
	r.purgeLocked(t, staleRoutes, r.loseLocked)
	// A fragment keeps the state at loading, and with that a PCE from acting on the
	// withdrawals of the neighbours that are loaded.
	if t.fragment && r.anyInPhaseLocked(phaseLoaded) {
		r.purgeLocked(t, allRoutes, r.loseLocked)
	}

	t.epoch++
	t.counts.stale = len(t.routes)
	r.endLossLocked(t)
}

// dropAll withdraws the routes of a session that has ended.
func (r *rib) dropAll(t *table) {
	r.mu.Lock()
	defer r.mu.Unlock()

	t.enter(phaseDown)
	t.whole = false
	r.purgeLocked(t, allRoutes, r.loseLocked)
	r.endLossLocked(t)
}

// dropStale withdraws the stale routes of a graceful restart that has failed.
func (r *rib) dropStale(t *table) {
	r.mu.Lock()
	defer r.mu.Unlock()

	r.purgeLocked(t, staleRoutes, r.loseLocked)
	r.endLossLocked(t)
}

// purgeScope says which routes of a table are withdrawn.
type purgeScope int

const (
	allRoutes purgeScope = iota
	staleRoutes
)

// purgeLocked passes routes to remove and publishes that: SIDs, prefixes, links and then
// nodes, as a PCE should hear of them.
func (r *rib) purgeLocked(t *table, scope purgeScope, remove func(*table, linkstate.Key, route)) {
	for _, kind := range slices.Backward(kinds) {
		if scope == staleRoutes && t.counts.stale == 0 {
			break
		}
		for key, old := range t.routes {
			inScope := scope == allRoutes || t.isStale(old)
			if inScope && key.Kind() == kind {
				remove(t, key, old)
			}
			if len(r.pending) >= publishBatch {
				r.publishLocked()
			}
		}
	}
	r.publishLocked()

	if len(t.routes) == 0 {
		t.routes = map[linkstate.Key]route{} // A map keeps the memory of its largest size.
	}
}

// publish tells the sink of the pending changes.
func (r *rib) publish() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.publishLocked()
}

func (r *rib) publishLocked() {
	if len(r.pending) == 0 {
		return
	}

	r.objects = r.objects[:0]
	r.withdrawn = r.withdrawn[:0]
	for _, key := range r.pending {
		if attrs, held := r.bestLocked(key); held {
			r.objects = append(r.objects, linkstate.Object{Key: key, Attrs: attrs})
		} else {
			r.withdrawn = append(r.withdrawn, key)
		}
	}
	r.pending = r.pending[:0]

	r.sink.Learn(r.objects, r.withdrawn)
}

// bestLocked chooses among the neighbours' versions of an object: the one with the
// highest rank, and of equals that of the lowest neighbour address.
func (r *rib) bestLocked(key linkstate.Key) (attrs linkstate.TLVs, held bool) {
	bestRank := 0
	for _, t := range r.tables {
		candidate, ok := t.routes[key]
		if !ok {
			continue
		}
		if len(r.tables) == 1 {
			return candidate.attrs, true
		}
		if rank := t.rank(candidate); !held || rank > bestRank {
			attrs = candidate.attrs
			bestRank = rank
			held = true
		}
	}
	return attrs, held
}

// rank prefers a route that fewer PCEs have exported, or a copy could displace its own original.
// Then it prefers one that has attributes, and then one that is not stale.
func (t *table) rank(r route) int {
	const (
		fresh         = 1
		hasAttributes = 2
		perRelay      = -4
	)

	rank := perRelay * lsattr.RelaysOf(r.attrs).Len()
	if r.attrs != "" {
		rank += hasAttributes
	}
	if !t.isStale(r) {
		rank += fresh
	}
	return rank
}
