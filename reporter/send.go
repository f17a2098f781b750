package reporter

import (
	"context"
	"math"
	"time"

	"golang.org/x/time/rate"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// minPause keeps a rate limit from cutting reports into tiny messages.
const minPause = 10 * time.Millisecond

// sender is the state of Feed.Run.
type sender struct {
	*Feed
	batch   *pcep.Batch
	write   func([]byte) error
	limiter *rate.Limiter
	reached map[Limit]bool
	// held is the change in what the PCE holds that the batch will bring.
	held [stages]int
}

// Run sends the sync and then every change, until ctx ends or write fails.
// Each call of write gets one whole message, valid until the call returns.
//
// An object too large for any message ends Run with the drafts' "internal PCC
// error" as a *pcep.Error, which the caller should send before closing.
func (f *Feed) Run(ctx context.Context, write func(message []byte) error) error {
	defer f.close()
	s := &sender{Feed: f, batch: f.policy.Dialect.NewBatch(f.policy.Form), write: write, reached: map[Limit]bool{}}
	if n := f.policy.MaxRate; n > 0 {
		s.limiter = rate.NewLimiter(rate.Limit(n), n)
	}
	if err := s.sync(ctx); err != nil {
		return err
	}
	for {
		more, err := s.fillChanges(s.allowance())
		switch {
		case err != nil:
		case s.batch.Len() > 0:
			err = s.flush()
		default:
			err = s.wait(ctx, more)
		}
		if err != nil {
			return err
		}
	}
}

func (s *sender) sync(ctx context.Context) error {
	for len(s.snapshot) > 0 {
		allowance := s.allowance()
		if allowance == 0 {
			if err := s.wait(ctx, true); err != nil {
				return err
			}
			continue
		}
		for len(s.snapshot) > 0 && s.batch.Len() < allowance {
			next := s.snapshot[0]
			if fits, err := s.add(next.entry, view{}, next.view, true); err != nil {
				return err
			} else if !fits {
				break
			}
			s.snapshot = s.snapshot[1:]
		}
		if err := s.flush(); err != nil {
			return err
		}
	}
	s.snapshot = nil
	s.batch.Add(new(pcep.EndOfSync()))
	if err := s.write(s.batch.Flush()); err != nil {
		return err
	}
	s.db.mu.Lock()
	s.stats.Synced, s.stats.SyncTime = true, time.Since(s.opened)
	s.db.mu.Unlock()
	close(s.synced)
	return nil
}

// fillChanges moves debts into the batch, and says whether any are left.
func (s *sender) fillChanges(allowance int) (more bool, err error) {
	s.db.mu.Lock()
	defer s.db.mu.Unlock()
	for queue := range s.queues {
		for s.queues[queue].Len() > 0 && (s.batch.Len() < allowance || urgent(queue)) {
			d := s.queues[queue].Front().Value.(*debt)
			if fits, err := s.add(d.entry, d.held, s.view(d.entry), false); !fits {
				return true, err
			}
			s.settle(d)
		}
	}
	if len(s.pending) == 0 && s.batch.Len() > 64 {
		s.pending = map[*entry]*debt{} // A map keeps the memory of its largest size.
	}
	return len(s.pending) > 0, nil
}

// add puts into the batch what takes the PCE from one view to another.
func (s *sender) add(e *entry, held, now view, sync bool) (fits bool, err error) {
	r := pcep.Report{ID: e.lsID, Kind: e.kind, Protocol: e.key.Protocol(), Sync: sync}
	if s.policy.Form == pcep.TE {
		r.ID = uint64(e.teID)
	}
	change := 0
	switch {
	case !held.present:
		r.Key, r.Attrs = e.key, now.attrs
		fits, change = s.batch.Add(&r), 1
	case !now.present:
		r.Remove = true
		fits, change = s.batch.Add(&r), -1
	default:
		if r.Attrs = held.attrs.Diff(now.attrs); s.policy.Dialect.IsONOS() && removesAny(r.Attrs) {
			anew := r
			r.Attrs, r.Remove, anew.Key, anew.Attrs = "", true, e.key, now.attrs
			fits = s.batch.Add(&r, &anew)
		} else {
			fits = s.batch.Add(&r)
		}
	}
	if fits {
		s.held[stageOf(r.Kind)] += change
	} else if s.batch.Len() == 0 {
		err = s.policy.Dialect.ErrInternal.Fatalf("%v %#x does not fit in a message", r.Kind, r.ID)
	}
	return fits, err
}

func removesAny(update linkstate.TLVs) bool { return update != update.Canonical() }

func (s *sender) flush() error {
	n := s.batch.Len()
	if err := s.write(s.batch.Flush()); err != nil {
		return err
	}
	if s.limiter != nil {
		s.limiter.ReserveN(time.Now(), min(n, s.limiter.Burst()))
	}
	s.db.mu.Lock()
	defer s.db.mu.Unlock()
	s.stats.Reports += uint64(n)
	s.stats.Nodes += s.held[0]
	s.stats.Links += s.held[1]
	s.stats.Prefixes += s.held[2]
	s.held = [stages]int{}
	return nil
}

// allowance returns how many reports the rate limit lets out now.
func (s *sender) allowance() int {
	if s.limiter == nil {
		return math.MaxInt
	}
	return max(0, int(s.limiter.Tokens()))
}

// wait sleeps until there is a change or, if throttled, until there is allowance.
func (s *sender) wait(ctx context.Context, throttled bool) error {
	s.note(AmountLimit, s.Stats().HeldBack > 0)
	var timer <-chan time.Time
	if s.limiter != nil {
		// The limit stops biting only once the burst is whole again, so that a
		// load near the limit does not raise the alarm over and over.
		missing := float64(s.limiter.Burst()) - s.limiter.Tokens()
		s.note(RateLimit, throttled || s.reached[RateLimit] && missing > 0)
		if throttled {
			missing = 1 - s.limiter.Tokens()
		}
		if s.reached[RateLimit] {
			timer = time.After(max(minPause, time.Duration(missing/float64(s.limiter.Limit())*float64(time.Second))))
		}
	}
	select {
	case <-s.wake:
	case <-timer:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

func (s *sender) note(limit Limit, reached bool) {
	if s.reached[limit] != reached && s.policy.OnLimit != nil {
		s.policy.OnLimit(limit, reached)
	}
	s.reached[limit] = reached
}
