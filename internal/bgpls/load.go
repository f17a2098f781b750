package bgpls

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const (
	// quietLoad is how long a neighbour must add no object for its table to count as
	// loaded without End-of-RIB.
	quietLoad = 3 * time.Second
	// quietPromisedLoad is the same for one that offers graceful restart, and so must
	// send End-of-RIB (RFC 4724, section 4).
	quietPromisedLoad = 30 * time.Second
)

// stateSink is a sink that also takes the state of the feed, as a reporter.Reporter does.
type stateSink interface {
	SetRemoteState(collector.RemoteState)
}

// phase is how far a neighbour has come in sending its table:
//
//	      session up           End-of-RIB, or quiet
//	down ------------> loading --------------------> loaded
//	                    |   ^
//	   quiet, no object v   | an object
//	                    silent
//
// The end of the session leads back to down from any phase.
type phase int

const (
	phaseDown phase = iota
	phaseLoading
	phaseSilent
	phaseLoaded
)

// load is the progress of one table. rib.mu guards it.
type load struct {
	phase phase
	// whole says that the table was loaded, and has lost nothing since.
	whole bool
	// fragment says that the sink holds a part of this table that no other covers, so a
	// node may lack some of its links. A load that only repeats another's table is none.
	fragment bool

	// A load ends when lastAddition is older than quiet, or began is older than limit.
	began, lastAddition time.Time
	quiet, limit        time.Duration
	timer               *time.Timer
}

func (l *load) remaining() time.Duration {
	return min(l.quiet-time.Since(l.lastAddition), l.limit-time.Since(l.began))
}

func (l *load) enter(next phase) {
	l.phase = next
	if l.timer != nil {
		l.timer.Stop()
	}
}

// expect sets the neighbours that must be loaded for the state to be complete.
func (r *rib) expect(neighbors []Neighbor) {
	r.mu.Lock()
	defer r.mu.Unlock()

	r.expected = nil
	for _, n := range neighbors {
		r.expected = append(r.expected, n.Address)
	}
	r.announceLocked()
}

// beginLoad records that a session is established. Without End-of-RIB its table counts
// as loaded once it has added nothing for quiet, or else after limit.
func (r *rib) beginLoad(t *table, quiet, limit time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()

	t.quiet = quiet
	t.limit = cmp.Or(limit, quiet)
	r.beginLoadLocked(t)
}

func (r *rib) beginLoadLocked(t *table) {
	t.enter(phaseLoading)
	t.began = time.Now()
	t.lastAddition = t.began
	t.timer = time.AfterFunc(t.remaining(), func() { r.checkLoad(t) })
	r.announceLocked()
}

// checkLoad ends a load whose time is up.
func (r *rib) checkLoad(t *table) {
	r.mu.Lock()
	defer r.mu.Unlock()

	if t.phase != phaseLoading {
		return
	}
	switch remaining := t.remaining(); {
	case remaining > 0:
		t.timer.Reset(remaining)
	case len(t.routes) == t.counts.stale:
		// A router whose IGP has yet to converge says nothing. That is no empty network.
		t.enter(phaseSilent)
		r.announceLocked()
	default:
		r.endLoadLocked(t)
	}
}

// endOfRIB ends a load on the neighbour's word: what it has not advertised again is gone.
func (r *rib) endOfRIB(t *table) {
	r.mu.Lock()
	defer r.mu.Unlock()

	r.purgeLocked(t, staleRoutes, r.withdrawLocked)
	r.endLoadLocked(t)
}

func (r *rib) endLoadLocked(t *table) {
	t.enter(phaseLoaded)
	t.whole = true
	t.fragment = false
	r.announceLocked()
}

// noteAdditionLocked comes before a table that is not loaded takes an object, or takes
// a stale one again.
func (r *rib) noteAdditionLocked(t *table, key linkstate.Key) {
	if t.phase == phaseSilent {
		r.beginLoadLocked(t)
	}
	t.lastAddition = time.Now()

	if !t.fragment && !r.isHeldLocked(key) {
		t.fragment = true
		r.announceLocked()
	}
}

// loseLocked removes a route that the neighbour has not withdrawn. The sink is told that
// the feed is loading only if that takes an object from it, or leaves it a fragment.
func (r *rib) loseLocked(t *table, key linkstate.Key, old route) {
	r.removeLocked(t, key, old)
	t.whole = t.phase == phaseLoaded

	isCopy := lsattr.RelaysOf(old.attrs) != ""
	covers := func(other *table) bool {
		return other.whole && (other.holdsOriginal(key) || isCopy && other.holds(key))
	}
	if slices.ContainsFunc(r.tables, covers) {
		return
	}
	for _, other := range r.tables {
		if other.holds(key) && !other.whole {
			other.fragment = true
		}
	}

	t.fragment = !t.whole
	if !r.losing {
		r.losing = true
		r.announceLocked()
	}
}

// endLossLocked follows a series of calls of loseLocked, once they are published.
func (r *rib) endLossLocked(t *table) {
	r.losing = false
	if len(t.routes) == 0 {
		t.fragment = false
	}
	r.announceLocked()
}

func (r *rib) isHeldLocked(key linkstate.Key) bool {
	return slices.ContainsFunc(r.tables, func(t *table) bool { return t.holds(key) })
}

func (r *rib) anyInPhaseLocked(wanted phase) bool {
	return slices.ContainsFunc(r.tables, func(t *table) bool { return t.phase == wanted })
}

func (r *rib) isLoadedLocked(neighbor netip.AddrPort) bool {
	return slices.ContainsFunc(r.tables, func(t *table) bool {
		return t.neighbor == neighbor && t.phase == phaseLoaded
	})
}

// stateLocked sums up the tables. While the state is loading a PCE cannot act on a
// withdrawal, so beside a loaded neighbour a load counts only once it adds something.
func (r *rib) stateLocked() collector.RemoteState {
	firstLoad := r.anyInPhaseLocked(phaseLoading) && !r.anyInPhaseLocked(phaseLoaded)
	hasFragment := slices.ContainsFunc(r.tables, func(t *table) bool { return t.fragment })
	if r.losing || firstLoad || hasFragment {
		return collector.RemoteLoading
	}

	for _, neighbor := range r.expected {
		if !r.isLoadedLocked(neighbor) {
			return collector.RemotePartial
		}
	}
	return collector.RemoteComplete
}

// announceLocked tells the sink of a change of state: loading before the pending
// changes, and any other state after them.
func (r *rib) announceLocked() {
	sink, takesState := r.sink.(stateSink)
	state := r.stateLocked()
	if !takesState || state == r.announced {
		return
	}

	if state != collector.RemoteLoading {
		r.publishLocked()
	}
	r.announced = state
	sink.SetRemoteState(state)
}
