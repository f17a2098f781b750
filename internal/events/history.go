// Package events is a program's bounded history of its sessions, links and LSPs. It also has what an
// event of an LSP is made from: its path (route.go), and the TLV in which a peer gives the cause (reason.go).
//
// Whoever sees something happen calls [History.Add], which never waits for a reader. Readers copy what they
// want under the history's lock. A [Session] has a lock of its own. Start reading at History.
package events

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"
)

// Capacity is how many events of each kind are kept. The kinds do not compete, so that the thousands of moves
// which a failure brings cannot push the failure out.
const Capacity = 5000

// History holds the latest events. Its zero value is ready for concurrent use, and a nil one keeps nothing.
type History struct {
	mu      sync.Mutex
	lastSeq uint64
	byKind  map[EventKind]*ring
	// added is closed at the next event. It is nil while nobody waits for one.
	added chan struct{}
}

// ring holds events in order from the oldest, which is at start.
type ring struct {
	events []Event
	start  int
}

func (r *ring) add(e Event) {
	if len(r.events) < Capacity {
		r.events = append(r.events, e)
		return
	}
	r.events[r.start] = e
	r.start = (r.start + 1) % Capacity
}

// appendMatches goes from the newest event back, so that its cost follows what is new to a follower.
func (r *ring) appendMatches(list Events, filter *EventFilter) Events {
	for i := len(r.events) - 1; i >= 0; i-- {
		e := &r.events[(r.start+i)%len(r.events)]
		if e.Seq <= filter.After {
			break
		}
		if filter.Matches(e) {
			list = append(list, *e)
		}
	}
	return list
}

// Add numbers an event and keeps it. Without a time of its own it gets the present one. What it points to must not
// change afterwards.
func (h *History) Add(e Event) {
	if h == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()

	h.lastSeq++
	e.Seq = h.lastSeq
	if e.Time.IsZero() {
		e.Time = time.Now()
	}

	if h.byKind == nil {
		h.byKind = map[EventKind]*ring{}
	}
	if h.byKind[e.Kind] == nil {
		h.byKind[e.Kind] = new(ring)
	}
	h.byKind[e.Kind].add(e)

	if h.added != nil {
		close(h.added)
		h.added = nil
	}
}

// List returns the events that a filter takes, oldest first.
func (h *History) List(filter EventFilter) Events {
	list, _, _ := h.read(&filter)
	return list
}

// read also returns the last Seq so far, and what tells of the next event.
func (h *History) read(filter *EventFilter) (list Events, lastSeq uint64, added <-chan struct{}) {
	list = Events{}
	if h == nil {
		return list, 0, nil
	}

	h.mu.Lock()
	for _, r := range h.byKind {
		list = r.appendMatches(list, filter)
	}
	if h.added == nil {
		h.added = make(chan struct{})
	}
	lastSeq = h.lastSeq
	added = h.added
	h.mu.Unlock()

	slices.SortFunc(list, func(a, b Event) int { return cmp.Compare(a.Seq, b.Seq) })
	if filter.Last > 0 {
		list = list[max(0, len(list)-filter.Last):]
	}
	return list, lastSeq, added
}

// Follow gives deliver what List would return, and then each batch of new events, until ctx ends or deliver fails.
// One that falls behind by more than the history holds misses events, and holds nobody up.
func (h *History) Follow(ctx context.Context, filter EventFilter, deliver func(Events) error) error {
	for {
		list, lastSeq, added := h.read(&filter)
		if len(list) > 0 {
			if err := deliver(list); err != nil {
				return err
			}
		}
		filter.After = lastSeq
		filter.Last = 0

		select {
		case <-added:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}
