// Package session is the PCEP state machine of RFC 5440, for both roles.
//
// The goroutine that calls Open and then Run owns the state and does all the
// reading. One more goroutine writes queued messages and keepalives.
package session

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	defaultWriteTimeout = 30 * time.Second
	// linger bounds each step of saying goodbye to a peer that may be stuck.
	linger = 500 * time.Millisecond
)

// Config describes our end of a session.
type Config struct {
	// Open is what we propose.
	Open pcep.Open
	// MinKeepalive and MaxKeepalive bound the keepalive, in seconds, that the
	// peer may use or ask of us. Keepalive 0 is acceptable while MinKeepalive
	// is 0, and a MaxKeepalive of 0 is no bound.
	MinKeepalive, MaxKeepalive uint8
	// WriteTimeout is how long the peer may take to accept one message. The
	// default is 30 seconds.
	WriteTimeout time.Duration
	// Accept, if set, may refuse the peer's Open, best with a *pcep.Error.
	Accept func(peer pcep.Open) error
	// TLS, if set, makes the session one of PCEPS (RFC 8253). It wraps the
	// connection with tls.Client at the PCC, and with tls.Server at the PCE.
	TLS func(net.Conn) *tls.Conn
	// Counters, if set, counts messages. Sessions may share one.
	Counters *Counters
}

// Session is a PCEP session over one connection.
type Session struct {
	config Config
	conn   net.Conn
	reader *bufio.Reader
	out    outbox

	// ctx ends with the reason the session ends.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// deadlines orders setting a deadline with the interruption at the end.
	deadlines sync.Mutex
	writer    sync.WaitGroup
	detach    func() bool

	local, peer pcep.Open
	up          bool
	// peerError is the PCErr, if any, that was the last thing received.
	peerError                        error
	unknownMessages, unknownRequests window
}

// Open brings a session up. It owns conn from here on, also on failure. After
// a success the caller must call Run. Ending ctx closes the session.
func Open(ctx context.Context, conn net.Conn, config Config) (_ *Session, err error) {
	if config.Counters = cmp.Or(config.Counters, new(Counters)); config.TLS != nil {
		if conn, err = startTLS(ctx, conn, config); err != nil {
			return nil, err
		}
	}
	s := start(ctx, conn, config)
	s.Send(s.local.Message())
	h := &handshake{Session: s}
	for next := h.openWait; next != nil; {
		if next, err = next(); err != nil {
			return nil, s.finish(err)
		}
	}
	s.up = true
	s.out.keepAlive(time.Duration(s.local.Keepalive) * time.Second)
	return s, nil
}

func start(ctx context.Context, conn net.Conn, config Config) *Session {
	config.WriteTimeout = cmp.Or(config.WriteTimeout, defaultWriteTimeout)
	s := &Session{config: config, conn: conn, reader: bufio.NewReader(conn), local: config.Open, out: newOutbox()}
	if s.local.Keepalive == 0 {
		s.local.DeadTimer = 0
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	s.detach = context.AfterFunc(s.ctx, s.interrupt)
	s.writer.Go(s.writeLoop)
	return s
}

// Local returns our Open as the peer accepted it.
func (s *Session) Local() pcep.Open { return s.local }

// Peer returns the peer's Open.
func (s *Session) Peer() pcep.Open { return s.peer }

// RemoteAddr returns the peer's address.
func (s *Session) RemoteAddr() net.Addr { return s.conn.RemoteAddr() }

// LocalAddr returns our own address.
func (s *Session) LocalAddr() net.Addr { return s.conn.LocalAddr() }

// Context ends when the session does.
func (s *Session) Context() context.Context { return s.ctx }

// Echoed says whether the peer returned our own Speaker Entity Identifier. Such
// a peer copies our TLVs into its Open, so its capabilities prove nothing.
func (s *Session) Echoed() bool {
	return s.local.SpeakerID() != "" && s.peer.SpeakerID() == s.local.SpeakerID()
}

// Close ends the session for a reason that Run will return. It does not wait.
// If the reason is a *pcep.Error, that PCErr is sent before the Close.
func (s *Session) Close(reason error) { s.cancel(reason) }

// read returns the next message, waiting until deadline unless that is zero.
func (s *Session) read(deadline time.Time) (pcep.Message, error) {
	if err := s.setDeadline(s.conn.SetReadDeadline, deadline); err != nil {
		return pcep.Message{}, err
	}
	m, err := readMessage(s.reader)
	if m.Type != 0 {
		s.config.Counters.received[m.Type].Add(1)
	}
	return m, err
}

// readMessage takes exactly one message from r, however it was split.
func readMessage(r io.Reader) (pcep.Message, error) {
	var header [pcep.HeaderLen]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return pcep.Message{}, err
	}
	n, err := pcep.MessageLen(header[:])
	if err != nil {
		return pcep.Message{}, err
	}
	b := make([]byte, n)
	if _, err := io.ReadFull(r, b[copy(b, header[:]):]); err != nil {
		return pcep.Message{}, err
	}
	return pcep.Parse(b)
}

func (s *Session) setDeadline(set func(time.Time) error, deadline time.Time) error {
	s.deadlines.Lock()
	defer s.deadlines.Unlock()
	// A deadline fails only on a closed connection, which the I/O reports better.
	if s.ctx.Err() == nil {
		_ = set(deadline)
	}
	return context.Cause(s.ctx)
}

// interrupt wakes the reader, and gives a write in progress a moment to finish
// so that our last words do not land inside another message.
func (s *Session) interrupt() {
	s.deadlines.Lock()
	defer s.deadlines.Unlock()
	_ = s.conn.SetReadDeadline(time.Now())
	_ = s.conn.SetWriteDeadline(time.Now().Add(linger))
}

// finish tells the peer why the session ends and releases everything.
func (s *Session) finish(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("connection closed by the peer")
		s.out.silence()
	}
	s.detach()
	s.cancel(err)
	s.interrupt()
	s.writer.Wait()
	err = context.Cause(s.ctx)

	var last []pcep.Message
	if sent, ok := errors.AsType[*pcep.Error](err); ok {
		last, err = append(last, sent.Message()), fmt.Errorf("sent PCErr: %w", err)
	}
	if s.up { // Section 4.2.7: only an established session is closed with Close.
		last = append(last, closeReason(err).Message())
	}
	// Closing with input unread would reset the connection and lose our last words.
	if half, ok := s.conn.(interface{ CloseWrite() error }); s.writeLast(last) && ok && half.CloseWrite() == nil {
		_ = s.conn.SetReadDeadline(time.Now().Add(linger))
		_, _ = io.Copy(io.Discard, s.conn)
	}
	_ = s.conn.Close()
	if s.peerError != nil {
		return fmt.Errorf("%w, after %w", err, s.peerError)
	}
	return err
}

func isTimeout(err error) bool { return errors.Is(err, os.ErrDeadlineExceeded) }
