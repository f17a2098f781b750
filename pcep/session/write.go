package session

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// messageTypeOffset is where the common header has the type (RFC 5440, section 6.1).
const messageTypeOffset = 1

// Send queues a message and returns at once. A message that cannot be encoded
// ends the session, as does a queue of more than 16 MiB.
func (s *Session) Send(m pcep.Message) {
	encoded, err := m.MarshalBinary()
	if err != nil {
		s.Close(err)
		return
	}
	if s.ctx.Err() != nil {
		return
	}

	s.requests.observe(m, s.config.Counters)

	// The copy sheds spare capacity, which the bound on the queue would not see.
	if err := s.out.enqueue(slices.Clone(encoded)); err != nil {
		s.Close(err)
		return
	}
	s.out.wakeWriter()
}

// Write sends one encoded message after those queued, and waits until the
// connection has taken it. It fails only once the session has ended.
func (s *Session) Write(message []byte) error {
	select {
	case s.out.writeLock <- struct{}{}:
	case <-s.ctx.Done():
		return context.Cause(s.ctx)
	}
	err := s.flush(message)
	<-s.out.writeLock

	if err != nil {
		return s.closeAfterWriteError(err)
	}
	return nil
}

// closeAfterWriteError ends the session, and returns the best reason for that.
func (s *Session) closeAfterWriteError(err error) error {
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

// flush writes the queue and then message, unless that is nil. The caller holds
// the write lock.
func (s *Session) flush(message []byte) error {
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	queue, muted := s.out.takeQueue()
	if muted {
		return errors.New("the session is closing")
	}

	for _, queued := range queue {
		if err := s.writeMessage(queued); err != nil {
			return err
		}
	}
	if message == nil {
		return nil
	}
	return s.writeMessage(message)
}

// writeMessage writes one message in one call, which some PCEs need for their
// framing. The caller holds the write lock.
func (s *Session) writeMessage(message []byte) error {
	now := time.Now()
	// A session that is ending still writes, under the deadline of its closing.
	_ = s.setDeadline(s.conn.SetWriteDeadline, now.Add(s.config.WriteTimeout))
	s.config.Tap(true, message) // Before the write, so that it comes before the answer.
	_, err := s.conn.Write(message)

	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	if err != nil {
		s.out.muted = true
		return err
	}
	s.out.lastWrite = now
	s.config.Counters.countSent(pcep.MessageType(message[messageTypeOffset]))
	return nil
}

// writeLoop writes what Send has queued, and keepalives, until the session ends.
func (s *Session) writeLoop() {
	keepaliveTimer := time.NewTimer(time.Hour) // Stopped below, before any wait.
	defer keepaliveTimer.Stop()

	for {
		// With no message of its own, Write flushes the queue.
		if err := s.Write(nil); err != nil {
			return
		}

		keepaliveTimer.Stop()
		if left, running := s.out.untilKeepalive(); running {
			if left > 0 {
				keepaliveTimer.Reset(left)
			} else {
				s.Send(pcep.Message{Type: pcep.MsgKeepalive})
			}
		}

		select {
		case <-s.out.wake:
		case <-keepaliveTimer.C:
		case <-s.ctx.Done():
		}
	}
}
