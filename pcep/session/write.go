package session

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxQueued bounds the memory that Send holds for a peer that does not read.
const maxQueued = 16 << 20

// outbox is the sending half of a session.
type outbox struct {
	// turn is held while writing, so that messages never interleave.
	turn chan struct{}
	wake chan struct{}

	mu        sync.Mutex
	queue     [][]byte
	queued    int
	interval  time.Duration
	lastWrite time.Time
	// silent says that nothing more may be written.
	silent bool
}

func newOutbox() outbox {
	return outbox{turn: make(chan struct{}, 1), wake: make(chan struct{}, 1)}
}

// change alters the outbox under its lock and wakes the writer.
func (o *outbox) change(f func()) {
	o.mu.Lock()
	f()
	o.mu.Unlock()
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

func (o *outbox) keepAlive(interval time.Duration) {
	o.change(func() { o.interval, o.lastWrite = interval, time.Now() })
}

func (o *outbox) silence() { o.change(func() { o.silent = true }) }

// take empties the queue, and says whether writing is still allowed.
func (o *outbox) take() ([][]byte, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	queue := o.queue
	o.queue, o.queued = nil, 0
	return queue, !o.silent
}

// untilKeepalive returns how long we may stay quiet, if there is a limit.
func (o *outbox) untilKeepalive() (time.Duration, bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return time.Until(o.lastWrite.Add(o.interval)), o.interval != 0 && !o.silent
}

// Send queues a message and returns at once. A message that cannot be encoded
// ends the session, as does a queue of more than 16 MiB.
func (s *Session) Send(m pcep.Message) {
	b, err := m.MarshalBinary()
	const overhead = 64 // Of a place in the queue, which is most of what a small message costs.
	b = slices.Clone(b)
	s.out.change(func() {
		if err == nil && s.out.queued+len(b)+overhead > maxQueued {
			err = errors.New("the peer is not reading: the send queue is full")
		}
		if err == nil && s.ctx.Err() == nil {
			s.out.queue, s.out.queued = append(s.out.queue, b), s.out.queued+len(b)+overhead
		}
	})
	if err != nil {
		s.Close(err)
	}
}

// Write sends one encoded message after those queued, and waits until the
// connection has taken it. It fails only once the session has ended.
func (s *Session) Write(message []byte) error {
	select {
	case s.out.turn <- struct{}{}:
	case <-s.ctx.Done():
		return context.Cause(s.ctx)
	}
	err := s.flush(message)
	<-s.out.turn
	if err == nil {
		return nil
	}
	if isTimeout(err) {
		s.Close(fmt.Errorf("the peer is not reading: a write waited %v", s.config.WriteTimeout))
	}
	// The reader may yet find the PCErr or Close that explains a broken pipe.
	select {
	case <-s.ctx.Done():
	case <-time.After(linger):
		s.Close(err)
	}
	return context.Cause(s.ctx)
}

func (s *Session) flush(message []byte) error {
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	queue, allowed := s.out.take()
	if !allowed {
		return errors.New("the session is closing")
	}
	for _, b := range queue {
		if err := s.write(b); err != nil {
			return err
		}
	}
	if message == nil {
		return nil
	}
	return s.write(message)
}

// write uses one call for each message, which some PCEs need for their framing.
func (s *Session) write(b []byte) error {
	now := time.Now()
	// Once the session is ending, the deadline that interrupt set stands.
	_ = s.setDeadline(s.conn.SetWriteDeadline, now.Add(s.config.WriteTimeout))
	_, err := s.conn.Write(b)
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	if err != nil {
		s.out.silent = true
		return err
	}
	s.out.lastWrite = now
	s.config.Counters.sent[b[1]].Add(1)
	return nil
}

func (s *Session) writeLoop() {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for s.Write(nil) == nil {
		timer.Stop()
		if wait, limited := s.out.untilKeepalive(); limited && wait <= 0 {
			s.Send(pcep.Message{Type: pcep.MsgKeepalive})
		} else if limited {
			timer.Reset(wait)
		}
		select {
		case <-s.out.wake:
		case <-timer.C:
		case <-s.ctx.Done():
		}
	}
}

// writeLast sends what is queued and then the last messages of the session.
func (s *Session) writeLast(last []pcep.Message) bool {
	s.out.turn <- struct{}{}
	queue, allowed := s.out.take()
	for _, m := range last {
		if b, err := m.MarshalBinary(); err == nil {
			queue = append(queue, b)
		}
	}
	_ = s.conn.SetWriteDeadline(time.Now().Add(linger))
	for i := 0; allowed && i < len(queue); i++ {
		allowed = s.write(queue[i]) == nil
	}
	return allowed
}
