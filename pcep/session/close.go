package session

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// linger bounds each step of closing, because the peer may be stuck.
const linger = 500 * time.Millisecond

// Close ends the session for a reason that Run will return. It does not wait.
// If the reason is a *pcep.Error, that PCErr is sent before the Close.
func (s *Session) Close(reason error) { s.cancel(reason) }

// receiveClose returns the peer's reason for closing as an error. After a Close
// nothing more may be sent (RFC 5440, section 6.8).
func (s *Session) receiveClose(m pcep.Message) error {
	s.out.mute()

	object, _ := m.Find(pcep.ClassClose)
	reason, err := pcep.ParseClose(object)
	if err != nil {
		return errors.New("received Close without a reason")
	}
	if reason == pcep.CloseUnexplained { // The RFC has no other reason for a stop, a reload or a reset.
		return errors.New("received Close: the peer shut the session down")
	}
	return fmt.Errorf("received Close: %v", reason)
}

// finish tells the peer why the session ends, releases everything, and returns
// that reason.
func (s *Session) finish(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("connection closed by the peer")
		s.out.mute()
	}

	if errors.Is(err, pcep.ErrMalformed) {
		s.config.Counters.corrupted.Add(1)
	}

	// Interrupt here, not in the background, where it could hit the final messages.
	s.disarmInterrupt()
	s.cancel(err)
	s.interrupt()
	s.writer.Wait()

	// An earlier reason wins: err may be only the timeout of an interrupted read.
	reason := context.Cause(s.ctx)
	var final []pcep.Message
	if pcErr, ok := errors.AsType[*pcep.Error](reason); ok {
		final = append(final, pcErr.Message())
		reason = fmt.Errorf("sent PCErr: %w", reason)
	}
	// Only an established session is ended with a Close (RFC 5440, section 4.2.7).
	if s.established {
		final = append(final, closeReason(reason).Message())
	}

	written := s.writeFinal(final)
	if written {
		s.drainInput()
	}
	_ = s.conn.Close()

	if s.peerError != nil {
		return fmt.Errorf("%w, after %w", reason, s.peerError)
	}
	return reason
}

// closeReason chooses the reason in our CLOSE object (RFC 5440, section 7.17).
func closeReason(err error) pcep.CloseReason {
	switch {
	case errors.Is(err, errDeadTimer):
		return pcep.CloseDeadTimer
	case errors.Is(err, pcep.ErrMalformed):
		return pcep.CloseMalformed
	case errors.Is(err, errUnknownRequests):
		return pcep.CloseUnknownRequests
	case errors.Is(err, errUnknownMessages):
		return pcep.CloseUnknownMessages
	}
	return pcep.CloseUnexplained
}

// writeFinal sends what is queued and then the final messages of the session. It
// says whether all of them were written.
func (s *Session) writeFinal(final []pcep.Message) bool {
	s.out.writeLock <- struct{}{} // Never released: nothing may follow.
	queue, muted := s.out.takeQueue()
	for _, m := range final {
		if encoded, err := m.MarshalBinary(); err == nil {
			queue = append(queue, encoded)
		}
	}

	_ = s.conn.SetWriteDeadline(time.Now().Add(linger))
	if muted {
		return false
	}
	for _, encoded := range queue {
		if err := s.writeMessage(encoded); err != nil {
			return false
		}
	}
	return true
}

// drainInput closes our direction and discards input until the peer closes its
// own. Closing a socket with input unread resets the connection, and the peer
// would lose our final messages.
func (s *Session) drainInput() {
	halfCloser, ok := s.conn.(interface{ CloseWrite() error })
	if !ok {
		return
	}
	if err := halfCloser.CloseWrite(); err != nil {
		return
	}

	_ = s.conn.SetReadDeadline(time.Now().Add(linger))
	_, _ = io.Copy(io.Discard, s.conn)
}

// interrupt wakes the reader, and gives a write in progress a moment to finish
// so that our final messages do not land inside another message.
func (s *Session) interrupt() {
	s.deadlineMu.Lock()
	defer s.deadlineMu.Unlock()

	_ = s.conn.SetReadDeadline(time.Now())
	_ = s.conn.SetWriteDeadline(time.Now().Add(linger))
}

// setDeadline sets a read or write deadline. Once the session is ending it leaves
// those of interrupt in place, and returns the reason for the end.
func (s *Session) setDeadline(set func(time.Time) error, deadline time.Time) error {
	s.deadlineMu.Lock()
	defer s.deadlineMu.Unlock()

	if s.ctx.Err() == nil {
		// This fails only on a closed connection, which the I/O reports better.
		_ = set(deadline)
	}
	return context.Cause(s.ctx)
}
