package bgpls

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// publishBatch bounds how long the sink is kept busy in one call.
const publishBatch = 1024

// rib holds what each neighbour advertises, and gives the sink one version.
type rib struct {
	sink collector.Sink

	mu sync.Mutex
	// tables is sorted by neighbour, which is the order of preference.
	tables []*table
	// changed lists the keys that the sink has yet to hear of.
	changed   []linkstate.Key
	objects   []linkstate.Object
	withdrawn []linkstate.Key
}

// table is one neighbour's Adj-RIB-In.
type table struct {
	neighbor netip.AddrPort
	routes   map[linkstate.Key]route
	// Routes of an earlier epoch are stale.
	epoch  uint32
	counts counts
}

type route struct {
	attrs linkstate.TLVs
	epoch uint32
}

type counts struct {
	held  [linkstate.PrefixV6 + 1]int
	stale int
}

func (r *rib) open(neighbor netip.AddrPort) *table {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := &table{neighbor: neighbor, routes: map[linkstate.Key]route{}}
	r.tables = append(r.tables, t)
	slices.SortFunc(r.tables, func(a, b *table) int { return a.neighbor.Compare(b.neighbor) })
	return t
}

func (r *rib) close(t *table) {
	r.purge(t, false)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tables = slices.DeleteFunc(r.tables, func(other *table) bool { return other == t })
}

func (r *rib) count(t *table) counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	return t.counts
}

// apply stores an update, or says that it would pass the limit. The sink hears
// of it at the next publish.
func (r *rib) apply(t *table, u *update, limit int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, key := range u.unreach {
		if old, held := t.routes[key]; held {
			r.remove(t, key, old)
		}
	}
	for _, key := range u.reach {
		old, held := t.routes[key]
		switch {
		case !held && len(t.routes)-t.counts.stale >= limit:
			return false
		case !held:
			t.counts.held[key.Kind()]++
		case old.epoch != t.epoch:
			t.counts.stale--
		case old.attrs == u.attrs:
			continue
		}
		t.routes[key], r.changed = route{u.attrs, t.epoch}, append(r.changed, key)
	}
	if len(r.changed) >= publishBatch {
		r.publishLocked()
	}
	return true
}

func (r *rib) remove(t *table, key linkstate.Key, old route) {
	delete(t.routes, key)
	t.counts.held[key.Kind()]--
	if old.epoch != t.epoch {
		t.counts.stale--
	}
	r.changed = append(r.changed, key)
}

// markStale keeps a table's routes through a graceful restart. Those left from
// the restart before go now (RFC 4724, section 4.2).
func (r *rib) markStale(t *table) {
	r.purge(t, true)
	r.mu.Lock()
	defer r.mu.Unlock()
	t.epoch++
	t.counts.stale = len(t.routes)
}

// purge withdraws a table's routes, or only the stale ones: prefixes, then
// links, then nodes, as the PCE should hear of them.
func (r *rib) purge(t *table, onlyStale bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for kind := linkstate.PrefixV6; kind >= linkstate.Node && (!onlyStale || t.counts.stale > 0); kind-- {
		for key, old := range t.routes {
			if key.Kind() == kind && (!onlyStale || old.epoch != t.epoch) {
				r.remove(t, key, old)
			}
			if len(r.changed) >= publishBatch {
				r.publishLocked()
			}
		}
	}
	if r.publishLocked(); len(t.routes) == 0 {
		t.routes = map[linkstate.Key]route{} // A map keeps the memory of its largest size.
	}
}

func (r *rib) publish() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.publishLocked()
}

func (r *rib) publishLocked() {
	if len(r.changed) == 0 {
		return
	}
	r.objects, r.withdrawn = r.objects[:0], r.withdrawn[:0]
	for _, key := range r.changed {
		if attrs, held := r.best(key); held {
			r.objects = append(r.objects, linkstate.Object{Key: key, Attrs: attrs})
		} else {
			r.withdrawn = append(r.withdrawn, key)
		}
	}
	r.changed = r.changed[:0]
	r.sink.Learn(r.objects, r.withdrawn)
}

// best prefers a version that has attributes, then one that is not stale, then
// that of the lowest neighbour address.
func (r *rib) best(key linkstate.Key) (attrs linkstate.TLVs, held bool) {
	highest := 0
	for _, t := range r.tables {
		if route, ok := t.routes[key]; ok {
			rank := 1
			if route.attrs != "" {
				rank += 2
			}
			if route.epoch == t.epoch {
				rank++
			}
			if rank > highest {
				attrs, highest = route.attrs, rank
			}
		}
	}
	return attrs, highest > 0
}
