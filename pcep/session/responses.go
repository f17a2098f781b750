package session

import (
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxTimedRequests bounds the requests of a session that are timed at once.
const maxTimedRequests = 4096

// ResponseTimes sums up how long path requests have waited for their replies (RFC 5440, section 8.4).
type ResponseTimes struct {
	// Count is the number of requests that a PCRep has answered. The times are 0 until there is one.
	Count           uint64
	Min, Max, Total time.Duration
}

func (r *ResponseTimes) add(waited time.Duration) {
	if r.Count == 0 || waited < r.Min {
		r.Min = waited
	}
	r.Max = max(r.Max, waited)
	r.Total += waited
	r.Count++
}

// stopwatch times the requests of one session, whichever side sends them.
type stopwatch struct {
	mu      sync.Mutex
	askedAt map[uint32]time.Time
}

// observe takes each message that is sent or received.
func (w *stopwatch) observe(m pcep.Message, counters *Counters) {
	switch m.Type {
	case pcep.MsgRequest:
		w.start(pcep.RequestIDs(m.Objects))
	case pcep.MsgReply:
		for _, waited := range w.stop(pcep.RequestIDs(m.Objects)) {
			counters.countResponse(waited)
		}
	case pcep.MsgError, pcep.MsgNotification: // A request that is refused or cancelled has no response.
		w.stop(pcep.RequestIDs(m.Objects))
	}
}

func (w *stopwatch) start(ids []uint32) {
	w.mu.Lock()
	defer w.mu.Unlock()

	// Starting afresh drops the requests that were never answered, at the price of a few figures.
	if w.askedAt == nil || len(w.askedAt) >= maxTimedRequests {
		w.askedAt = map[uint32]time.Time{}
	}
	now := time.Now()
	for _, id := range ids {
		w.askedAt[id] = now
	}
}

func (w *stopwatch) stop(ids []uint32) (waits []time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()

	for _, id := range ids {
		if at, timed := w.askedAt[id]; timed {
			waits = append(waits, time.Since(at))
			delete(w.askedAt, id)
		}
	}
	return waits
}
