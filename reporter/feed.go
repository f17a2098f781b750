package reporter

import (
	"cmp"
	"container/list"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Feed is the reports owed to one PCE over one session.
type Feed struct {
	db     *Reporter
	policy Policy
	wake   chan struct{}
	synced chan struct{}
	opened time.Time

	// snapshot is what the sync has yet to send. Only Run touches it.
	snapshot []item

	// The rest is guarded by db.mu.
	pending map[*entry]*debt
	// queues hold *debt in sending order: see queueOf.
	queues [4 * stages]list.List
	quota  *quota
	stats  Stats
}

// item is an object as it was when the sync began.
type item struct {
	entry *entry
	view  view
}

// debt is an object that differs from what the PCE holds.
type debt struct {
	entry   *entry
	held    view
	queue   int
	element *list.Element
}

// Stats counts a feed's work.
type Stats struct {
	// Reports counts those sent, without the end-of-sync marker.
	Reports uint64
	// Merged counts changes that a later one overtook before they were sent.
	Merged uint64
	// Dropped counts changes to objects that the amount limit was holding back.
	Dropped uint64
	// Nodes, Links and Prefixes count what the PCE has been sent and still holds.
	Nodes, Links, Prefixes int
	// Pending counts the objects that wait for a report after the sync.
	Pending int
	// HeldBack counts the objects that do not fit under the amount limit.
	HeldBack int
	// Synced says that the end-of-sync marker was sent, after SyncTime.
	Synced   bool
	SyncTime time.Duration
}

// Open takes a snapshot for a new session and starts to track changes to it.
// The caller must call Run, which releases the feed when it returns.
func (r *Reporter) Open(policy Policy) *Feed {
	policy.Dialect = cmp.Or(policy.Dialect, pcep.DefaultDialect())
	f := &Feed{
		db: r, policy: policy, opened: time.Now(), pending: map[*entry]*debt{},
		wake: make(chan struct{}, 1), synced: make(chan struct{}),
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if policy.MaxObjects > 0 {
		f.quota = &quota{limit: policy.MaxObjects, seats: map[*entry]*seat{}}
		for _, e := range slices.Concat(r.ordered[:]...) {
			f.quota.update(e, f.policy.wanted(e))
		}
		f.quota.balance(func(_ *entry, do func()) { do() })
	}
	f.snapshot = make([]item, 0, len(r.lsIDs.used))
	for _, stage := range r.ordered {
		for _, e := range stage {
			if v := f.view(e); v.present {
				f.snapshot = append(f.snapshot, item{e, v})
			}
		}
	}
	r.feeds = append(r.feeds, f)
	return f
}

func (f *Feed) close() {
	f.db.mu.Lock()
	defer f.db.mu.Unlock()
	f.db.feeds = slices.DeleteFunc(f.db.feeds, func(other *Feed) bool { return other == f })
	for _, d := range f.pending {
		f.settle(d)
	}
	f.snapshot, f.pending, f.quota = nil, nil, nil
}

// Synced is closed once the end-of-sync marker has been sent.
func (f *Feed) Synced() <-chan struct{} { return f.synced }

// Stats returns the counts so far.
func (f *Feed) Stats() Stats {
	f.db.mu.Lock()
	defer f.db.mu.Unlock()
	stats := f.stats
	stats.Pending = len(f.pending)
	if f.quota != nil {
		stats.HeldBack = f.quota.heldBack()
	}
	return stats
}

// view returns what the PCE should hold of an entry.
func (f *Feed) view(e *entry) view {
	if f.quota != nil && !f.quota.admits(e) {
		return view{}
	}
	return f.policy.wanted(e)
}

// changed is told of each change to an entry, with the view before it.
func (f *Feed) changed(e *entry, before view) {
	if f.quota == nil {
		f.owe(e, before)
		return
	}
	wanted := f.policy.wanted(e)
	f.quota.update(e, wanted)
	f.owe(e, before)
	f.quota.balance(func(moved *entry, do func()) {
		before := f.view(moved)
		do()
		f.owe(moved, before)
	})
	if wanted.present && !f.quota.admits(e) {
		f.stats.Dropped++
	}
	f.signal() // The limit may have started or stopped biting.
}

// owe records the difference between what the PCE holds and what it should.
func (f *Feed) owe(e *entry, before view) {
	now := f.view(e)
	if now == before {
		return
	}
	d := f.pending[e]
	if d == nil {
		d = &debt{entry: e, held: before, queue: -1}
		f.pending[e] = d
		e.owed++
	} else {
		f.stats.Merged++
	}
	if queue := queueOf(d, now); queue != d.queue {
		if d.element != nil {
			f.queues[d.queue].Remove(d.element)
		}
		d.queue, d.element = queue, f.queues[queue].PushBack(d)
	}
	if now.present == d.held.present && now.attrs == d.held.attrs {
		f.settle(d)
	}
	f.signal()
}

// queueOf orders reports: removals of prefixes, links and nodes, then additions
// and updates of nodes, links and prefixes; at each step, local objects first.
func queueOf(d *debt, now view) int {
	stage := stageOf(d.entry.kind)
	step, remote := stages+stage, now.remote
	if !now.present {
		step, remote = stages-1-stage, d.held.remote
	}
	if remote {
		return 2*step + 1
	}
	return 2 * step
}

// urgent says whether a queue holds removals of local objects.
func urgent(queue int) bool { return queue < 2*stages && queue%2 == 0 }

func (f *Feed) settle(d *debt) {
	f.queues[d.queue].Remove(d.element)
	delete(f.pending, d.entry)
	f.db.release(d.entry)
}

func (f *Feed) signal() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}
