// Package trace shows a running program's PCEP messages to the "trace" command.
//
// A session hands each message to its tap, in the clear. With nobody watching, that is one atomic load. Otherwise
// the tap copies the message into each watcher's bounded queue, or counts it as missed, and the watcher's own
// goroutine decodes it. Start reading at Tracer.Tap.
package trace

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	maxWatchers = 8
	// maxQueuedBytes bounds what waits for one watcher, and queueOverhead is charged for each message.
	maxQueuedBytes = 8 << 20
	queueOverhead  = 128
)

// Session says whose messages a tap sees.
type Session struct {
	// Name is "" until the Open has told it. Address is HOST:PORT.
	Name, Address string
	Dialect       *pcep.Dialect
}

// Tracer joins sessions and watchers. Its zero value is ready for concurrent use.
type Tracer struct {
	// mu orders the changes of watchers, whose list is never changed, only replaced.
	mu       sync.Mutex
	watchers atomic.Pointer[[]*watcher]
}

// captured is a message that waits to be decoded.
type captured struct {
	Session
	at    time.Time
	sent  bool
	frame []byte
}

// watcher is one running "trace".
type watcher struct {
	filter Filter
	wake   chan struct{}

	mu          sync.Mutex
	queue       []captured
	queuedBytes int
	missed      int
}

// Tap returns the Tap of a session.Config. It calls whose only while somebody watches.
func (t *Tracer) Tap(whose func() Session) func(sent bool, frame []byte) {
	return func(sent bool, frame []byte) {
		watchers := t.watchers.Load()
		if watchers == nil {
			return
		}

		message := captured{Session: whose(), at: time.Now(), sent: sent, frame: slices.Clone(frame)}
		for _, w := range *watchers {
			if w.filter.takes(&message) {
				w.offer(message)
			}
		}
	}
}

func (w *watcher) offer(message captured) {
	w.mu.Lock()
	defer w.mu.Unlock()

	// Nothing is queued after a gap, so that the note of it comes at the right place.
	size := len(message.frame) + queueOverhead
	if w.missed > 0 || w.queuedBytes+size > maxQueuedBytes {
		w.missed++
		return
	}
	w.queue = append(w.queue, message)
	w.queuedBytes += size
	task.Wake(w.wake)
}

func (w *watcher) take() (queue []captured, missed int) {
	w.mu.Lock()
	defer w.mu.Unlock()

	queue = w.queue
	missed = w.missed
	w.queue = nil
	w.queuedBytes = 0
	w.missed = 0
	return queue, missed
}

// Serve adds the command. The function find gives the session's name for whatever the operator calls it, and says
// whether there is such a session.
func (t *Tracer) Serve(mux *http.ServeMux, find func(name string) (string, bool)) {
	Command.Handle(mux, func(filter Filter) (admin.Producer[Entry], error) {
		greeting := "tracing all sessions"
		if filter.Session != "" {
			name, exists := find(filter.Session)
			greeting = "no session goes by " + filter.Session + " now; waiting for one"
			if exists {
				filter.name = name
				greeting = "tracing " + name
			}
		}

		return func(ctx context.Context, send func([]Entry) error) error {
			return t.watch(ctx, filter, greeting, send)
		}, nil
	})
}

// watch sends the greeting once no message can be missed any more, and then the messages, until ctx ends.
func (t *Tracer) watch(ctx context.Context, filter Filter, greeting string, send func([]Entry) error) error {
	w := &watcher{filter: filter, wake: make(chan struct{}, 1)}
	if err := t.add(w); err != nil {
		return send(note(err.Error()))
	}
	defer t.remove(w)

	err := send(note(greeting))
	for err == nil {
		select {
		case <-w.wake:
			err = w.deliver(send)
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
	}
	return err
}

// deliver decodes a few messages at a time, as they then take far more memory.
func (w *watcher) deliver(send func([]Entry) error) error {
	const batchSize = 16

	queue, missed := w.take()
	for batch := range slices.Chunk(queue, batchSize) {
		entries := make([]Entry, len(batch))
		for i := range batch {
			entries[i] = batch[i].entry()
		}
		if err := send(entries); err != nil {
			return err
		}
	}

	if missed == 0 {
		return nil
	}
	return send([]Entry{{Time: time.Now(), Missed: missed}})
}

func (t *Tracer) current() []*watcher {
	if list := t.watchers.Load(); list != nil {
		return slices.Clone(*list)
	}
	return nil
}

func (t *Tracer) add(w *watcher) error {
	t.mu.Lock()
	defer t.mu.Unlock()

	list := append(t.current(), w)
	if len(list) > maxWatchers {
		return errors.New("too many traces are running; end one first")
	}
	t.watchers.Store(&list)
	return nil
}

func (t *Tracer) remove(w *watcher) {
	t.mu.Lock()
	defer t.mu.Unlock()

	list := slices.DeleteFunc(t.current(), func(other *watcher) bool { return other == w })
	if len(list) == 0 {
		t.watchers.Store(nil)
	} else {
		t.watchers.Store(&list)
	}
}
