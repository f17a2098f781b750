package reporter

import (
	"context"
	"math"
	"time"

	"golang.org/x/time/rate"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// minPause keeps a rate limit from cutting reports into tiny messages.
	minPause = 10 * time.Millisecond
	// largeBatch is the number of reports that shows Feed.pending to have grown large.
	largeBatch = 64
)

// sender is the state of Feed.Run. It belongs to that goroutine.
type sender struct {
	*Feed
	write func([]byte) error
	// batch is the message that is being filled.
	batch *pcep.Batch
	// batchDelta is the batch's additions less its removals, for each stage.
	batchDelta [stages]int
	// limiter is nil without a rate limit.
	limiter *rate.Limiter
	// limitReached is what Policy.OnLimit was last told.
	limitReached map[Limit]bool
	// preferAwaited says that the last batch had none of the reports that a notification
	// waits for. Later additions and updates then stand back, or churn could starve those.
	preferAwaited bool
}

// Run sends the sync and then every change, until ctx ends or write fails.
// Each call of write gets one whole message, valid until the call returns.
//
// An object too large for any message ends Run with the drafts' "internal PCC
// error" as a *pcep.Error, which the caller should send before closing.
func (f *Feed) Run(ctx context.Context, write func(message []byte) error) error {
	defer f.close()

	s := &sender{
		Feed:         f,
		write:        write,
		batch:        f.policy.Dialect.NewBatch(f.policy.Form),
		limitReached: map[Limit]bool{},
	}
	if perSecond := f.policy.MaxRate; perSecond > 0 {
		s.limiter = rate.NewLimiter(rate.Limit(perSecond), perSecond)
	}

	if err := s.sendSync(ctx); err != nil {
		return err
	}
	return s.sendChanges(ctx)
}

// sendSync sends the snapshot, its remote state and the end marker. Loading comes
// before the objects, and any other state after them.
func (s *sender) sendSync(ctx context.Context) error {
	loading := s.snapshotState == collector.RemoteLoading
	if loading {
		if err := s.sendRemoteState(s.snapshotState); err != nil {
			return err
		}
	}
	if err := s.sendSnapshot(ctx); err != nil {
		return err
	}
	if !loading {
		if err := s.sendRemoteState(s.snapshotState); err != nil {
			return err
		}
	}
	return s.sendEndOfSync()
}

// sendSnapshot sends the objects of the initial synchronisation
// (draft-dhodylee-pce-pcep-ls-00, section 6.3).
func (s *sender) sendSnapshot(ctx context.Context) error {
	for len(s.snapshot) > 0 {
		allowance := s.allowance()
		if allowance == 0 {
			const throttled = true
			if err := s.wait(ctx, throttled); err != nil {
				return err
			}
			continue
		}

		if err := s.batchSnapshot(allowance); err != nil {
			return err
		}
		if err := s.flush(); err != nil {
			return err
		}
	}
	s.snapshot = nil
	return nil
}

// batchSnapshot moves objects from the snapshot into the batch, until the message
// is full or the allowance is used up.
func (s *sender) batchSnapshot(allowance int) error {
	const inSync = true
	for len(s.snapshot) > 0 && s.batch.Len() < allowance {
		next := s.snapshot[0]
		fits, err := s.addReport(next.entry, view{}, next.view, inSync)
		if !fits {
			return err
		}
		s.snapshot = s.snapshot[1:]
	}
	return nil
}

// sendEndOfSync sends the marker, in a message of its own.
func (s *sender) sendEndOfSync() error {
	s.batch.Add(new(pcep.EndOfSync()))
	if err := s.write(s.batch.Flush()); err != nil {
		return err
	}

	s.db.mu.Lock()
	s.stats.Synced = true
	s.stats.SyncTime = time.Since(s.opened)
	s.db.mu.Unlock()

	close(s.synced)
	return nil
}

// sendChanges sends notifications and pending reports as they come, until it fails or ctx ends.
func (s *sender) sendChanges(ctx context.Context) error {
	for {
		if err := s.sendNext(ctx); err != nil {
			return err
		}
	}
}

// sendNext sends one message, or waits until there may be one. It looks for a notification
// and takes reports in one hold of the lock, so that no report overtakes "loading".
func (s *sender) sendNext(ctx context.Context) error {
	allowance := s.allowance()

	var err error
	s.db.mu.Lock()
	state, noticeDue := s.takeNotice()
	if !noticeDue {
		err = s.batchPending(allowance)
	}
	morePending := len(s.pending) > 0
	s.db.mu.Unlock()

	switch {
	case err != nil:
		return err
	case noticeDue:
		return s.sendRemoteState(state)
	case s.batch.Len() > 0:
		return s.flush()
	default: // With the batch empty, only the rate limit can have left reports pending.
		return s.wait(ctx, morePending)
	}
}

// batchPending fills the batch with pending reports. The caller holds db.mu.
func (s *sender) batchPending(allowance int) error {
	awaited := s.notice.awaited
	err := s.batchQueues(allowance, s.preferAwaited && awaited > 0)
	if s.batch.Len() > 0 {
		s.preferAwaited = awaited > 0 && s.notice.awaited == awaited
	}

	// A map keeps the memory of its largest size, so replace it after a burst.
	if len(s.pending) == 0 && s.batch.Len() > largeBatch {
		s.pending = map[*entry]*pendingReport{}
	}
	return err
}

// batchQueues moves reports into the batch, until the message is full or the allowance is
// used up. With onlyAwaited it passes over the additions and updates that are not awaited.
func (s *sender) batchQueues(allowance int, onlyAwaited bool) error {
	for i := range s.queues {
		queue := &s.queues[i]
		for queue.Len() > 0 {
			report := queue.Front().Value.(*pendingReport)
			throttled := s.batch.Len() >= allowance && !holdsLocalRemovals(i)
			standsBack := onlyAwaited && !holdsRemovals(i) && !s.notice.awaits(report)
			if throttled || standsBack {
				break
			}

			fits, err := s.addPending(report)
			if !fits {
				return err
			}
		}
	}
	return nil
}

// addPending moves one report into the batch, and with a link's removal its successor.
func (s *sender) addPending(report *pendingReport) (fits bool, err error) {
	if successor := s.successorOf(report); successor != nil {
		fits = s.addWithSuccessor(report.entry, successor.entry)
		if fits {
			s.removePending(report)
			s.removePending(successor)
		}
		if s.batch.Len() > 0 { // Otherwise no message has room for both.
			return fits, nil
		}
	}

	const inSync = false
	fits, err = s.addReport(report.entry, report.atPCE, s.viewOf(report.entry), inSync)
	if fits {
		s.removePending(report)
	}
	return fits, err
}

// addReport adds to the batch what takes the PCE from the view that it holds to
// the wanted one. If that does not fit, the caller must flush and try again. It
// is an error only if it does not fit in an empty message either.
func (s *sender) addReport(e *entry, atPCE, wanted view, inSync bool) (fits bool, err error) {
	report := s.newReport(e)
	report.Sync = inSync

	delta := 0
	switch {
	case !atPCE.present: // Only the first report carries the descriptors.
		report.Key = e.key
		report.Attrs = wanted.attrs
		fits = s.batch.Add(&report)
		delta = 1
	case !wanted.present:
		report.Remove = true
		fits = s.batch.Add(&report)
		delta = -1
	default: // An update carries only the attributes that have changed.
		report.Attrs = atPCE.attrs.Diff(wanted.attrs)
		if s.policy.Dialect.IsONOS() && removesAttribute(report.Attrs) {
			fits = s.addReplacement(report, e.key, wanted.attrs)
		} else {
			fits = s.batch.Add(&report)
		}
	}

	if fits {
		s.batchDelta[stageOf(e.kind)] += delta
		return true, nil
	}
	if s.batch.Len() == 0 {
		return false, s.policy.Dialect.ErrInternal.Fatalf("%v %#x does not fit in a message", report.Kind, report.ID)
	}
	return false, nil
}

// addReplacement stands in for an update that removes an attribute, which the ONOS
// dialect cannot express. It removes the object and adds it anew, in one message.
func (s *sender) addReplacement(update pcep.Report, key linkstate.Key, attrs linkstate.TLVs) (fits bool) {
	removal := update
	removal.Attrs = ""
	removal.Remove = true

	addition := update
	addition.Key = key
	addition.Attrs = attrs

	return s.batch.Add(&removal, &addition)
}

// removesAttribute says whether an update has an empty TLV, which means a removal.
// The canonical form leaves those out.
func removesAttribute(update linkstate.TLVs) bool { return update != update.Canonical() }

// flush writes the batch, and charges it to the rate limit and the statistics.
func (s *sender) flush() error {
	reports := s.batch.Len()
	if err := s.write(s.batch.Flush()); err != nil {
		return err
	}

	if s.limiter != nil {
		// Local removals can exceed the burst, and the limiter would ignore such a charge.
		s.limiter.ReserveN(time.Now(), min(reports, s.limiter.Burst()))
	}

	s.db.mu.Lock()
	defer s.db.mu.Unlock()
	s.stats.Reports += uint64(reports)
	s.stats.Nodes += s.batchDelta[nodeStage]
	s.stats.Links += s.batchDelta[linkStage]
	s.stats.Prefixes += s.batchDelta[prefixStage]
	s.stats.SIDs += s.batchDelta[sidStage]
	s.batchDelta = [stages]int{}
	return nil
}

// allowance returns how many reports the rate limit lets out at this moment.
func (s *sender) allowance() int {
	if s.limiter == nil {
		return math.MaxInt
	}
	return max(0, int(s.limiter.Tokens()))
}

// wait sleeps until there is a change or, if throttled, until there is allowance.
// It is also where the alarms of both limits are raised and cleared.
func (s *sender) wait(ctx context.Context, throttled bool) error {
	s.setLimitReached(AmountLimit, s.Stats().HeldBack > 0)
	refilled := s.checkRateLimit(throttled)

	select {
	case <-s.wake:
	case <-refilled:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

// checkRateLimit raises or clears the rate alarm. While the alarm stands, it
// returns a timer for the next look; otherwise nil.
func (s *sender) checkRateLimit(throttled bool) <-chan time.Time {
	if s.limiter == nil {
		return nil
	}

	// The alarm clears only once the burst is whole again, so that a load near the
	// limit does not raise it over and over.
	missingTokens := float64(s.limiter.Burst()) - s.limiter.Tokens()
	recovering := s.limitReached[RateLimit] && missingTokens > 0
	reached := throttled || recovering
	s.setLimitReached(RateLimit, reached)
	if !reached {
		return nil
	}

	if throttled {
		missingTokens = 1 - s.limiter.Tokens() // One is enough to send again.
	}
	refillSeconds := missingTokens / float64(s.limiter.Limit())
	refill := time.Duration(refillSeconds * float64(time.Second))
	return time.After(max(minPause, refill))
}

// setLimitReached records the state of a limit, and tells OnLimit of a change.
func (s *sender) setLimitReached(limit Limit, reached bool) {
	changed := s.limitReached[limit] != reached
	if changed && s.policy.OnLimit != nil {
		s.policy.OnLimit(limit, reached)
	}
	s.limitReached[limit] = reached
}
