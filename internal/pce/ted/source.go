package ted

import (
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// source is what one PCC has reported, over its present session and earlier ones.
type source struct {
	db   *DB
	name string

	// mu also guards the session's state.
	mu sync.Mutex
	// session is nil while the PCC is away.
	session *Session
	stale   staleSet
	expiry  *time.Timer
}

// scheduleExpiry sets the timer for the first stale object to age out.
func (s *source) scheduleExpiry() {
	if s.expiry != nil {
		s.expiry.Stop()
	}
	if len(s.stale.objects) == 0 {
		return
	}

	s.expiry = time.AfterFunc(time.Until(s.stale.stats().Until), func() {
		s.db.change(s.currentName(), (*source).expire)
	})
}

func (s *source) expire() {
	now := time.Now()
	s.stale.dropIf(func(_ linkstate.Key, o staleObject) bool { return !o.loss.Until.After(now) })
}

// appendReports copies out what the source holds, and notes which nodes that describes in full.
func (s *source) appendReports(reports []Report, known knowledge) []Report {
	s.mu.Lock()
	defer s.mu.Unlock()

	if s.session != nil {
		reports = s.session.appendReports(reports, known)
	}

	reports = slices.Grow(reports, len(s.stale.objects))
	for key, o := range s.stale.objects {
		reports = append(reports, Report{
			Object: linkstate.Object{Key: key, Attrs: o.attrs},
			Source: s.name,
			Form:   o.form,
			ID:     o.id,
			Stale:  &o.loss.Staleness,
		})
		if o.loss.describedInFull(key) {
			known.noteStale(key, o.loss.Since)
		}
	}
	return reports
}

func (s *Session) appendReports(reports []Report, known knowledge) []Report {
	for form, objects := range s.objects {
		reports = slices.Grow(reports, len(objects))
		for id, o := range objects {
			settled := s.isSettled(o.Key)
			reports = append(reports, Report{
				Object:  o,
				Source:  s.source.name,
				Form:    pcep.Form(form),
				ID:      id,
				Loading: !settled,
			})
			if settled && s.carriesLinks {
				known.noteFresh(o)
			}
		}
	}
	return reports
}
