package ted

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/multimap"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// This file records the links that go down and come up. A session leaves a notice of each link report that comes
// or goes outside a sync. The next update of the join names its nodes, and makes one event of the notices of both
// directions, and of all PCCs and protocols.

const (
	// maxNotices bounds the notices that wait for the join. The history would hold no more.
	maxNotices = 2 * events.Capacity
	// maxWires bounds the links whose last event is remembered. Past it all are forgotten.
	maxWires = 4 * events.Capacity
)

// linkNotice says that a PCC has added or withdrawn a link.
type linkNotice struct {
	report *Report
	change events.Change
	at     time.Time
	// why says who did what, as in "withdrawn by r2".
	why string
}

// wire is a link as seen from one of its ends.
type wire struct {
	from, to nodeName
	ends     linkstate.Ends
	protocol linkstate.Protocol
}

type nodeName struct{ id, name string }

// recordedWire is a link and its last event.
type recordedWire struct {
	wire
	last events.Change
	// failure is the last time that it went down.
	failure Failure
}

// linkRecorder turns notices into events. DB.reading guards it.
type linkRecorder struct {
	history *events.History
	// wires is by the IDs of the two nodes, the lower first.
	wires map[[2]string][]*recordedWire
	count int
	// leadsTo gives the far node of each end of those that are numbered.
	leadsTo map[linkEnd]string
}

// SetHistory has links that go down and come up recorded. Call it before the first session, and run RecordLinks.
func (db *DB) SetHistory(history *events.History) { db.recorder.history = history }

// RecordLinks brings the join up to date after each change that may be an event, until ctx ends. A TED whose
// links have never changed is left to its readers.
func (db *DB) RecordLinks(ctx context.Context) {
	for {
		select {
		case <-db.linksChanged:
			_, release := db.Read()
			release()
		case <-ctx.Done():
			return
		}
	}
}

// noteLink leaves a notice, if the report is of a link. The caller holds the store's lock.
func (db *DB) noteLink(r *Report, change events.Change, how string) {
	isLink := r.Key.Kind() == linkstate.Link && !db.store.isLoop(r)
	if !isLink || db.recorder.history == nil || len(db.store.notices) >= maxNotices {
		return
	}

	notice := linkNotice{report: r, change: change, at: time.Now(), why: how + " " + r.Source}
	db.store.notices = append(db.store.notices, notice)
	db.hasNotedLinks = true
	db.wakeRecorder()
}

// wakeRecorder counts a change first, so that the recorder's Read waits for the store's lock and takes it in.
func (db *DB) wakeRecorder() {
	db.version.Add(1)
	task.Wake(db.linksChanged)
}

// isFeedLoading says that a report comes or goes only because the PCC's own feed does.
func (s *Session) isFeedLoading(r *Report) bool {
	return r.isLearned() && s.remote.state == RemoteLoading
}

// noteAddition comes before a new report is stored. What a sync brings, or others report already, is no news.
func (s *Session) noteAddition(r *Report) {
	if !s.stats.Synced || r.Key.Kind() != linkstate.Link || s.isFeedLoading(r) {
		return
	}

	db := s.source.db
	if e := db.store.entries[r.Key]; e == nil || len(current(e.latest)) == 0 {
		db.noteLink(r, events.Up, "reported by")
	}
}

// dropReplaced drops the stale reports that a sync has replaced. A link that it lacks failed while the PCC was away.
func (s *Session) dropReplaced(isReplaced func(*Report) bool) {
	db := s.source.db
	s.source.stale.dropIf(func(r *Report) bool {
		if !isReplaced(r) {
			return false
		}

		isFresh := func(other *Report) bool { return other.standing != nil }
		if e := db.store.entries[r.Key]; s.carriesLinks && e != nil && !slices.ContainsFunc(e.latest, isFresh) {
			db.noteLink(r, events.Down, "missing from the synchronization of")
		}
		return true
	})
}

// apply is Join.apply that also records the batch's events.
func (r *linkRecorder) apply(j *Join, b batch) *Changes {
	// A link that goes may take its nodes along, so they are named first.
	wires := make([]wire, len(b.notices))
	wasJoined := make([]bool, len(b.notices))
	for i, notice := range b.notices {
		if l := j.linkOf(notice.report); l != nil && notice.change == events.Down {
			wires[i] = wireOf(l)
			wasJoined[i] = true
		}
	}
	changes := j.apply(b)

	lastAdded := map[linkstate.Key]int{}
	for i, notice := range b.notices {
		if notice.change == events.Up {
			lastAdded[notice.report.Key] = i
		}
		if !wasJoined[i] {
			wires[i] = j.wireOfReport(notice.report)
		}
	}

	for i, notice := range b.notices {
		live := j.liveLink(wires[i])
		cameBack := lastAdded[notice.report.Key] > i
		wentDown := notice.change == events.Down && (live == nil || cameBack)
		cameUp := notice.change == events.Up && live != nil && (r.isDown(wires[i]) || isNew(live, lastAdded))
		if wentDown || cameUp {
			r.record(j, wires[i], notice)
		}
	}
	r.recordReturns(changes)
	return changes
}

// isNew says that a link has no report but those just added, and so is not merely described once more.
func isNew(l *Link, added map[linkstate.Key]int) bool {
	return !slices.ContainsFunc(l.Reports, func(r *Report) bool {
		_, isAdded := added[r.Key]
		return !isAdded
	})
}

// recordReturns finds the links that were down and have come back in a sync. That leaves no notice, and so does
// not say whose sync it was.
func (r *linkRecorder) recordReturns(changes *Changes) {
	if r.count == 0 {
		return
	}

	for _, l := range changes.Links {
		if w := wireOf(l); isLive(l) && l.Stale() == nil && r.isDown(w) {
			r.record(changes.Join, w, linkNotice{change: events.Up, why: "back in a synchronization"})
		}
	}
}

func (r *linkRecorder) find(w wire) *recordedWire {
	for _, known := range r.wires[w.nodeIDs()] {
		if known.isSame(w) {
			return known
		}
	}
	return nil
}

func (r *linkRecorder) isDown(w wire) bool {
	known := r.find(w)
	return known != nil && known.last == events.Down
}

// record adds an event, unless the link's last one says the same.
func (r *linkRecorder) record(j *Join, w wire, notice linkNotice) {
	if r.isRemainder(j, w) {
		return
	}

	known := r.find(w)
	if known == nil {
		known = r.remember(w)
		r.noteEnds(j, w)
	}
	if known.last == notice.change {
		return
	}
	known.last = notice.change
	if notice.change == events.Down {
		known.failure = newFailure(w, notice.at)
	}

	if w.to.name < w.from.name {
		w = w.reversed()
	}
	r.history.Add(events.Event{
		Time:   notice.at,
		Kind:   events.LinkEvent,
		Name:   w.from.name + " - " + w.to.name,
		Change: notice.change,
		Nodes:  []string{w.from.id, w.from.name, w.to.id, w.to.name},
		Why:    notice.why + w.interfaces(),
	})
}

func (r *linkRecorder) remember(w wire) *recordedWire {
	if r.wires == nil || r.count >= maxWires {
		r.wires = map[[2]string][]*recordedWire{}
		r.leadsTo = map[linkEnd]string{}
		r.count = 0
	}

	known := &recordedWire{wire: w}
	multimap.Add(r.wires, w.nodeIDs(), known)
	r.count++
	return known
}

// linkOf returns the link that a report is a part of, or nil.
func (j *Join) linkOf(r *Report) *Link {
	id := r.Key.Identity()
	from := j.nodeOf(id, id.Local)
	if from == nil {
		return nil
	}

	for _, l := range from.Out {
		if slices.ContainsFunc(l.Reports, func(other *Report) bool { return other.Key == r.Key }) {
			return l
		}
	}
	return nil
}

// nodeOf returns the node at one end of a link, or nil.
func (j *Join) nodeOf(id linkstate.Identity, descriptors linkstate.TLVs) *Node {
	if a := j.aliases[aliasKeyOf(id.Protocol, id.Universe, descriptors)]; a != nil && a.node != nil {
		return a.node
	}
	return j.Owner(descriptors.Addr(linkstate.RouterID))
}

// liveLink returns the link that a wire is, or nil if that is missing or down.
func (j *Join) liveLink(w wire) *Link {
	from := j.NodeByID(w.from.id)
	if from == nil {
		return nil
	}

	for _, l := range from.Out {
		if l.To.ID == w.to.id && isLive(l) && w.isSame(wireOf(l)) {
			return l
		}
	}
	return nil
}

// isLive says that both ends report a link, or that nobody speaks for its far end.
func isLive(l *Link) bool { return l.Reverse != nil || len(l.To.Reports)+len(l.To.Out) == 0 }

func nameOf(n *Node) nodeName { return nodeName{id: n.ID, name: n.DisplayName()} }

func wireOf(l *Link) wire {
	return wire{from: nameOf(l.From), to: nameOf(l.To), ends: l.Ends, protocol: l.Reports[0].Key.Protocol()}
}

// wireOfReport also describes a link that the join does not have.
func (j *Join) wireOfReport(r *Report) wire {
	if l := j.linkOf(r); l != nil {
		return wireOf(l)
	}

	id := r.Key.Identity()
	name := func(descriptors linkstate.TLVs) nodeName {
		if n := j.nodeOf(id, descriptors); n != nil {
			return nameOf(n)
		}
		text := describe.NodeID(descriptors)
		return nodeName{id: text, name: text}
	}
	return wire{from: name(id.Local), to: name(id.Remote), ends: r.Ends(), protocol: id.Protocol}
}

func (w wire) nodeIDs() [2]string { return [2]string{min(w.from.id, w.to.id), max(w.from.id, w.to.id)} }

func (w wire) reversed() wire {
	w.from, w.to = w.to, w.from
	w.ends.Local, w.ends.Remote = w.ends.Remote, w.ends.Local
	w.ends.LocalID, w.ends.RemoteID = w.ends.RemoteID, w.ends.LocalID
	return w
}

// isSame says that nothing tells two wires between the same nodes apart. Each protocol numbers links its own way.
func (w wire) isSame(other wire) bool {
	if w.from.id != other.from.id {
		other = other.reversed()
	}

	otherAddresses := differ(w.ends.Local, other.ends.Local) || differ(w.ends.Remote, other.ends.Remote)
	otherIDs := differIDs(w.ends.LocalID, other.ends.LocalID) || differIDs(w.ends.RemoteID, other.ends.RemoteID)
	return !otherAddresses && (!otherIDs || w.protocol != other.protocol)
}

// interfaces tells a wire from those parallel to it, or returns "".
func (w wire) interfaces() string {
	local := cmp.Or(w.ends.Local[0], w.ends.Local[1])
	remote := cmp.Or(w.ends.Remote[0], w.ends.Remote[1])

	switch {
	case local.IsValid() && remote.IsValid():
		return fmt.Sprintf(" (%v - %v)", local, remote)
	case local.IsValid() || remote.IsValid():
		return fmt.Sprintf(" (%v)", cmp.Or(local, remote))
	case w.ends.LocalID != 0 || w.ends.RemoteID != 0:
		return fmt.Sprintf(" (link IDs %d - %d)", w.ends.LocalID, w.ends.RemoteID)
	default:
		return ""
	}
}
