package ted

import (
	"errors"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// A session may hold bytesPerObject on average, and baseBytes more. Without this a PCC could grow each
// of its objects by updates.
const (
	bytesPerObject = 1 << 10
	baseBytes      = 1 << 20
)

// Negotiated is what a session allows a PCC to report.
type Negotiated struct {
	Dialect *pcep.Dialect
	// Agreed and Remote say, by form, whether both sides advertised it, and with R.
	Agreed, Remote [2]bool
	MaxObjects     int
	// Extended says that the PCC may report SRv6 SID objects, and names its interfaces that are down.
	Extended bool
}

func (n *Negotiated) maxBytes() int { return baseBytes + n.MaxObjects*bytesPerObject }

// Session takes the reports of one PCEP session into its PCC's source.
type Session struct {
	source     *source
	negotiated Negotiated
	opened     time.Time

	// The store's lock guards the rest.

	// objects is indexed by form, as each has its own IDs.
	objects [2]map[uint64]*Report
	bytes   int
	stats   Stats
	remote  remoteFeed
	// sentChange says that a report without the S flag has come. Some PCCs send no end marker.
	sentChange bool
	// carriesLinks says that the PCC's policy lets links through, so that a lack of them means something.
	carriesLinks bool
	// standing belongs to the join, and published is what it was last told.
	standing  *standing
	published standing
}

// Stats counts a session's reports.
type Stats struct {
	Reports, Dropped uint64
	// Held counts objects by linkstate.Kind. Stale ones are not among them.
	Held     [linkstate.SRv6SID + 1]int
	Synced   bool
	SyncTime time.Duration
	Remote   RemoteState
}

// Open starts a PCC's session. Close it when it ends, and before the PCC's next.
func (db *DB) Open(name string, negotiated Negotiated) *Session {
	s := &Session{
		negotiated: negotiated,
		opened:     time.Now(),
		standing:   new(standing),
		objects:    [2]map[uint64]*Report{{}, {}},
	}
	db.change(name, func(of *source) {
		s.source = of
		of.session = s
	})
	return s
}

// change alters the source, unless the session has closed.
func (s *Session) change(alter func()) {
	s.source.change(func(current *source) {
		if current.session == s {
			alter()
		}
	})
}

// Close keeps what the PCC reported for staleTime. A sync that never ended leaves nothing of its own
// (PCEP-LS, section 6.3), and what was stale before it keeps its deadline.
func (s *Session) Close(staleTime time.Duration) {
	s.change(func() {
		if s.remote.quiet != nil {
			s.remote.quiet.Stop()
		}

		switch {
		case staleTime == 0:
			s.source.stale.dropIf(everything)
		case s.stats.Synced:
			s.turnStale(staleTime)
		}

		store := &s.source.db.store
		for _, objects := range s.objects {
			for _, r := range objects {
				store.replace(r, nil)
			}
		}
		delete(store.standings, s.standing)
		s.source.session = nil
		s.objects = [2]map[uint64]*Report{}
	})
}

func (s *Session) turnStale(staleTime time.Duration) {
	lost := newLoss(staleTime)
	lost.localInFull = s.carriesLinks
	lost.remoteInFull = s.carriesLinks && s.remote.state != RemoteLoading

	for _, objects := range s.objects {
		for _, r := range objects {
			s.source.stale.keep(r, lost, &s.negotiated)
		}
	}
}

// Stats returns the counts so far.
func (s *Session) Stats() Stats {
	s.source.db.mu.Lock()
	defer s.source.db.mu.Unlock()

	stats := s.stats
	stats.Remote = s.remote.state
	return stats
}

// WasLoading says whether the PCC was part way through its sync at some time since the one given, or is
// loading its feed. One that has reported nothing may have nothing to report.
func (s *Session) WasLoading(since time.Time) bool {
	s.source.db.mu.Lock()
	defer s.source.db.mu.Unlock()

	justSynced := s.stats.Synced && s.opened.Add(s.stats.SyncTime).After(since)
	return s.stats.Reports > 0 && (justSynced || !s.published.remote)
}

// Receive applies an LSRpt or TERpt. Its errors are those of the drafts, for a session.Handler to return.
func (s *Session) Receive(form pcep.Form, m pcep.Message) error {
	dialect := s.negotiated.Dialect

	s.source.db.mu.Lock()
	defer s.source.db.mu.Unlock()
	defer s.source.db.announceChange() // Under the lock, so that whoever sees a report also finds it in the join.
	if s.source.session != s {
		return nil
	}
	if refusal := s.checkMessage(form, m); refusal != nil {
		s.stats.Dropped++
		return refusal
	}
	defer s.publishStanding()
	defer s.source.countOverlap()

	var refusals []error
	for _, o := range m.Objects {
		if o.Class != dialect.Class(form) {
			continue
		}

		refusal := s.receiveObject(form, o)
		if refusal == nil {
			continue
		}

		s.stats.Dropped++
		if refusal.Fatal {
			return refusal
		}
		refusals = append(refusals, refusal)
	}
	return errors.Join(refusals...)
}

func (s *Session) checkMessage(form pcep.Form, m pcep.Message) *pcep.Error {
	dialect := s.negotiated.Dialect
	if !s.negotiated.Agreed[form] {
		return dialect.ErrNotNegotiated.Fatalf("%v reports were not negotiated", form)
	}
	if _, found := m.Find(dialect.Class(form)); !found {
		return dialect.ErrObjectMissing.Errorf("report without an %v object", form)
	}
	return nil
}

func (s *Session) receiveObject(form pcep.Form, o pcep.Object) *pcep.Error {
	dialect := s.negotiated.Dialect
	report, err := dialect.ParseReport(form, o)

	var refusal *pcep.Error
	switch {
	case errors.Is(err, pcep.ErrUnknownKind):
		refusal = pcep.ErrUnknownType.Errorf("%v", err)
	case err != nil:
		refusal = dialect.ErrCannotProcess.Fatalf("%v", err)
	case report.IsEndOfSync():
		s.endSync()
	default:
		refusal = s.apply(form, &report)
	}
	if refusal == nil {
		return nil
	}

	about := pcep.Report{ID: report.ID, Kind: linkstate.Kind(o.Type), Protocol: report.Protocol}
	return refusal.With(dialect.ReportObject(form, about))
}

// endSync replaces the stale objects with those of this session. Remote ones that it lacks stay for as
// long as the PCC's own feed is incomplete.
func (s *Session) endSync() {
	if s.stats.Synced {
		return
	}
	s.stats.Synced = true
	s.stats.SyncTime = time.Since(s.opened)

	s.source.forgetWithdrawals()

	stale := &s.source.stale
	if len(stale.objects) == 0 {
		return
	}

	s.dropReplaced((*Report).isOwn)
	for _, objects := range s.objects {
		for _, r := range objects {
			if !s.source.db.store.isLoop(r) {
				stale.drop(r.Key)
			}
		}
	}

	// A PCC that had a feed and now reports none of it has most likely just started.
	mayRelay := s.negotiated.Remote[pcep.LS] || s.negotiated.Remote[pcep.TE]
	if mayRelay && !s.remote.announced && s.remote.objects == 0 && len(stale.objects) > 0 {
		s.remote.state = RemotePartial
	}
	s.enterRemoteState(s.remote.state)
}

func (s *Session) apply(form pcep.Form, r *pcep.Report) *pcep.Error {
	s.stats.Reports++
	if r.ID == 0 || r.ID == form.MaxID() {
		return s.negotiated.Dialect.ErrCannotProcess.Fatalf("ID %#x is reserved", r.ID)
	}
	s.sentChange = s.sentChange || !r.Sync

	old, known := s.objects[form][r.ID]
	switch {
	case r.Remove && known:
		s.remove(old)
		return nil
	case r.Remove:
		return nil
	case known:
		return s.update(r, old)
	default:
		return s.add(form, r)
	}
}

func (s *Session) add(form pcep.Form, r *pcep.Report) *pcep.Error {
	dialect := s.negotiated.Dialect
	if r.Protocol != linkstate.Direct && !s.negotiated.Remote[form] {
		return dialect.ErrNotNegotiated.Fatalf("%v %v without the R flag on both sides", r.Protocol, r.Kind)
	}
	if r.Kind == linkstate.SRv6SID && !s.negotiated.Extended {
		return pcep.ErrUnknownType.Errorf("an SRv6 SID object, which was not negotiated")
	}
	if lacking := r.CheckFirst(); lacking != nil {
		return dialect.ErrCannotProcess.Fatalf("first report of %v %#x has %v", r.Kind, r.ID, lacking)
	}
	if s.held().objects >= s.negotiated.MaxObjects {
		return dialect.ErrResourceLimit.Fatalf("more than max_objects, %d", s.negotiated.MaxObjects)
	}
	size := sizeOf(linkstate.Object{Key: r.Key, Attrs: r.Attrs})
	if refusal := s.checkTotal(r.Key, amount{objects: 1, bytes: size}); refusal != nil {
		return refusal
	}

	added := &Report{Source: s.source.name, ID: r.ID, Form: form, standing: s.standing}
	added.Key = r.Key
	added.update(r.Attrs)

	s.carriesLinks = s.carriesLinks || r.Kind == linkstate.Link
	if added.isLearned() {
		s.noteRemoteAddition()
	}
	s.noteAddition(added)

	// Until the sync ends the stale copy is needed, in case it never does.
	if s.stats.Synced && !s.source.db.store.isLoop(added) {
		s.source.stale.drop(r.Key)
	}
	s.source.forgetWithdrawal(r.Key)

	return s.store(nil, added)
}

func (s *Session) update(r *pcep.Report, old *Report) *pcep.Error {
	hasOtherDescriptors := r.CheckFirst() == nil && r.Key != old.Key
	if r.Kind != old.Key.Kind() || hasOtherDescriptors {
		return s.negotiated.Dialect.ErrCannotProcess.Fatalf("ID %#x already names another object", r.ID)
	}

	updated := new(*old)
	updated.update(r.Attrs)
	if refusal := s.checkTotal(old.Key, amountOf(updated).minus(amountOf(old))); refusal != nil {
		return refusal
	}

	s.followLoop(old, updated)
	s.count(old, -1)
	return s.store(old, updated)
}

// store puts a report in the place of the old one.
func (s *Session) store(old, r *Report) *pcep.Error {
	s.source.db.store.replace(old, r)
	s.objects[r.Form][r.ID] = r
	s.count(r, 1)

	if len(r.Attrs) > pcep.MaxMessageLen || s.bytes > s.negotiated.maxBytes() {
		return s.negotiated.Dialect.ErrResourceLimit.Fatalf("%v %#x takes too much memory", r.Key.Kind(), r.ID)
	}
	return nil
}

func (s *Session) remove(r *Report) {
	if !s.remote.announced || !s.isFeedLoading(r) {
		s.source.db.noteLink(r, events.Down, "withdrawn by")
	}

	if s.keepsRemoved(r) {
		s.keepRemoved(r)
	} else if !s.source.db.store.isLoop(r) {
		s.source.stale.drop(r.Key)
	}

	delete(s.objects[r.Form], r.ID)
	s.source.db.store.replace(r, nil)
	s.count(r, -1)

	switch {
	case r.isLearned():
		s.noteRemoteRemoval()
	case r.Key.Kind() == linkstate.Link && !s.negotiated.Extended:
		s.source.noteWithdrawal(r)
	}
}

// keepRemoved makes stale an object that the PCC has lost with its feed.
func (s *Session) keepRemoved(r *Report) {
	if !s.stats.Synced || s.source.db.store.isLoop(r) {
		return
	}

	first := s.remote.loss == nil || s.source.stale.byLoss[s.remote.loss] == 0
	if first {
		s.remote.loss = newLoss(s.remote.staleTime)
	}

	s.source.stale.keep(r, s.remote.loss, &s.negotiated)
	if first {
		s.source.scheduleExpiry()
	}
}

func (s *Session) count(r *Report, sign int) {
	s.stats.Held[r.Key.Kind()] += sign
	s.bytes += sign * sizeOf(r.Object)
}
