package ted

import (
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Staleness says when contact with an object was lost, and when it ages out. The objects that one end of a
// session or of a remote feed made stale share it.
type Staleness struct {
	Since time.Time
	Until time.Time

	// localInFull and remoteInFull say that, until the loss, the PCC reported every link of its nodes.
	localInFull  bool
	remoteInFull bool
}

func newLoss(staleTime time.Duration) *Staleness {
	now := time.Now()
	return &Staleness{Since: now, Until: now.Add(staleTime)}
}

func (s *Staleness) describedInFull(r *Report) bool {
	if r.isLearned() {
		return s.remoteInFull
	}
	return s.localInFull
}

// StaleStats describes the stale objects of one PCC. The times are those of the first to age out.
type StaleStats struct {
	Objects int
	Staleness
}

// staleSet holds reports by their keys, since a PCC may number them anew in each session.
type staleSet struct {
	store   *store
	objects map[linkstate.Key]*Report
	// byLoss counts the objects, and bytes their size.
	byLoss map[*Staleness]int
	bytes  int
}

// keep adds a stale copy of a report unless the set is full: it may be as large as the PCC's session.
func (set *staleSet) keep(fresh *Report, loss *Staleness, limits *Negotiated) {
	set.drop(fresh.Key)
	if len(set.objects) >= limits.MaxObjects || set.bytes > limits.maxBytes() {
		return
	}

	if set.objects == nil {
		set.objects = map[linkstate.Key]*Report{}
		set.byLoss = map[*Staleness]int{}
	}

	r := *fresh
	r.Stale = loss
	r.standing = nil
	set.objects[r.Key] = &r
	set.byLoss[loss]++
	set.bytes += sizeOf(r.Object)
	set.store.replace(nil, &r)
}

func (set *staleSet) drop(key linkstate.Key) {
	r := set.objects[key]
	if r == nil {
		return
	}

	set.store.replace(r, nil)
	delete(set.objects, key)
	set.bytes -= sizeOf(r.Object)
	set.byLoss[r.Stale]--
	if set.byLoss[r.Stale] == 0 {
		delete(set.byLoss, r.Stale)
	}

	if len(set.objects) == 0 {
		*set = staleSet{store: set.store} // A map keeps the memory of its largest size.
	}
}

func (set *staleSet) dropIf(doomed func(*Report) bool) {
	for key, r := range set.objects {
		if doomed(r) {
			set.drop(key)
		}
	}
}

func everything(*Report) bool { return true }

func (set *staleSet) stats() StaleStats {
	stats := StaleStats{Objects: len(set.objects)}
	for loss := range set.byLoss {
		if stats.Until.IsZero() || loss.Until.Before(stats.Until) {
			stats.Staleness = *loss
		}
	}
	return stats
}

func sizeOf(o linkstate.Object) int {
	id := o.Key.Identity()
	return len(o.Attrs) + len(id.Local) + len(id.Remote) + len(id.Descriptors)
}
