package reporter

import (
	"cmp"
	"container/list"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Feed is the reports for one PCE over one session: a sync, and then changes.
type Feed struct {
	db     *Reporter
	policy Policy
	opened time.Time
	// wake tells Run that there may be work. It is never closed.
	wake chan struct{}
	// synced is closed by Run.
	synced chan struct{}

	// snapshot is what the sync has yet to send. Only Run touches it.
	snapshot []syncItem
	// snapshotState is the remote state when the snapshot was taken.
	snapshotState collector.RemoteState

	// The rest is guarded by db.mu.

	pending map[*entry]*pendingReport
	// queues hold the same *pendingReport values in sending order: see queueFor.
	queues [queueCount]list.List
	// quota is nil without an amount limit.
	quota  *quota
	notice remoteNotice
	stats  Stats
}

// syncItem is an object as it was when the sync began.
type syncItem struct {
	entry *entry
	view  view
}

// Stats counts a feed's work.
type Stats struct {
	// Reports counts those sent, without the end-of-sync marker.
	Reports uint64
	// Merged counts changes that a later one overtook before they were sent.
	Merged uint64
	// Dropped counts changes to objects that the amount limit was holding back.
	Dropped uint64
	// Nodes, Links, Prefixes and SIDs count what the PCE has been sent and still holds.
	Nodes, Links, Prefixes, SIDs int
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
		db:      r,
		policy:  policy,
		opened:  time.Now(),
		wake:    make(chan struct{}, 1),
		synced:  make(chan struct{}),
		pending: map[*entry]*pendingReport{},
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if policy.MaxObjects > 0 {
		f.fillQuota()
	}
	f.takeSnapshot()
	f.snapshotState = f.remoteState()
	f.notice.atPCE = f.snapshotState

	r.feeds = append(r.feeds, f)
	return f
}

// fillQuota chooses the objects that the sync may send under the amount limit.
func (f *Feed) fillQuota() {
	f.quota = newQuota(f.policy.MaxObjects)
	for _, entries := range f.db.ordered {
		for _, e := range entries {
			f.quota.update(e, f.policy.filter(e))
		}
	}
	f.quota.rebalance(f.quota.toggle)
}

// takeSnapshot lists what the sync will send: nodes, links, prefixes and then SIDs.
func (f *Feed) takeSnapshot() {
	f.snapshot = make([]syncItem, 0, len(f.db.lsIDs.entries))
	for _, entries := range f.db.ordered {
		for _, e := range entries {
			if v := f.viewOf(e); v.present {
				f.snapshot = append(f.snapshot, syncItem{entry: e, view: v})
			}
		}
	}
}

// close takes the feed off the database, and releases the entries that it holds.
func (f *Feed) close() {
	f.db.mu.Lock()
	defer f.db.mu.Unlock()

	f.db.feeds = slices.DeleteFunc(f.db.feeds, func(other *Feed) bool { return other == f })
	for _, report := range f.pending {
		f.removePending(report)
	}
	f.snapshot = nil
	f.pending = nil
	f.quota = nil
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

// viewOf returns what the PCE should hold of an entry.
func (f *Feed) viewOf(e *entry) view {
	if f.quota != nil && !f.quota.admits(e) {
		return view{}
	}
	return f.policy.filter(e)
}

// entryChanged queues the reports that a change to an entry calls for. Under an
// amount limit the change may also admit or displace other objects.
func (f *Feed) entryChanged(e *entry, before view) {
	if f.quota == nil {
		f.updatePending(e, before)
		return
	}

	allowed := f.policy.filter(e)
	f.quota.update(e, allowed)
	f.updatePending(e, before)
	f.quota.rebalance(f.toggleAdmission)
	f.updateNotice()

	if allowed.present && !f.quota.admits(e) {
		f.stats.Dropped++
	}
	f.wakeSender() // The limit may have been reached or cleared.
}

// toggleAdmission admits an object or displaces it, and queues its report.
func (f *Feed) toggleAdmission(c *candidate) {
	before := f.viewOf(c.entry)
	f.quota.toggle(c)
	f.updatePending(c.entry, before)
}

func (f *Feed) wakeSender() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}
