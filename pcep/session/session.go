package session

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

const defaultWriteTimeout = 30 * time.Second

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
	// Tap, if set, sees each message in the clear as it is written or read, also one that cannot be parsed.
	// Two goroutines may call it at once. It must not wait, nor keep the bytes.
	Tap func(sent bool, message []byte)
}

// Session is a PCEP session over one connection.
type Session struct {
	config   Config
	conn     net.Conn
	reader   *bufio.Reader
	out      outbox
	requests stopwatch

	// ctx ends with the session. Its cause is the first reason that was given.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// disarmInterrupt keeps the end of ctx from calling interrupt.
	disarmInterrupt func() bool
	// deadlineMu keeps setDeadline from overwriting the deadlines of interrupt.
	deadlineMu sync.Mutex
	// writer waits for writeLoop.
	writer sync.WaitGroup

	// local and peer are the negotiated Opens. They are fixed once Open returns.
	local, peer pcep.Open

	// The rest belongs to the goroutine that calls Open and Run.

	// established says that the session has reached Up.
	established bool
	// peerError is set if the last message received, a Close aside, was a PCErr.
	// That is often the only explanation of why the peer ends the session.
	peerError       error
	unknownMessages unknownRate
	unknownRequests unknownRate
}

// Open brings a session up. It owns conn from here on, also on failure. After
// a success the caller must call Run. Ending ctx closes the session.
func Open(ctx context.Context, conn net.Conn, config Config) (_ *Session, err error) {
	if config.Counters == nil {
		config.Counters = new(Counters)
	}
	if config.Tap == nil {
		config.Tap = func(bool, []byte) {}
	}
	if config.TLS != nil {
		conn, err = startTLS(ctx, conn, config)
		if err != nil {
			return nil, err
		}
	}

	s := start(ctx, conn, config)
	if err := s.negotiate(); err != nil {
		return nil, s.finish(err)
	}

	s.established = true
	s.out.startKeepalives(seconds(s.local.Keepalive))
	return s, nil
}

// start makes a session and starts its writer. Only finish releases it.
func start(ctx context.Context, conn net.Conn, config Config) *Session {
	config.WriteTimeout = cmp.Or(config.WriteTimeout, defaultWriteTimeout)
	s := &Session{
		config: config,
		conn:   conn,
		reader: bufio.NewReader(conn),
		out:    newOutbox(),
		local:  config.Open,
	}
	// Who sends no keepalives advertises no dead timer (RFC 5440, section 7.3).
	if s.local.Keepalive == 0 {
		s.local.DeadTimer = 0
	}

	s.ctx, s.cancel = context.WithCancelCause(ctx)
	s.disarmInterrupt = context.AfterFunc(s.ctx, s.interrupt)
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
	ours := s.local.SpeakerID()
	return ours != "" && s.peer.SpeakerID() == ours
}

// seconds converts a timer of the OPEN object.
func seconds(timer uint8) time.Duration { return time.Duration(timer) * time.Second }
