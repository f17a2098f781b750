package agent

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// management is the network that carries the campaign's PCEP sessions, in memory. As with TCP, a
// partition delays what is sent and loses none of it.
type management struct {
	// tap sees each message as it is sent. It is called without mu.
	tap func(from *socket, m pcep.Message)

	// mu guards all hosts and sockets.
	mu      sync.Mutex
	hosts   map[string]*host
	sockets []*socket
}

// host is where an agent or a PCE runs.
type host struct {
	network *management
	name    string
	address netip.Addr
	latency time.Duration

	// listener is nil unless a PCE runs here.
	listener *listener
	// killed makes the program that is ending here unable to connect.
	killed bool
	// partitions counts those that cut the host off, and healedAt is when the last one ended.
	partitions int
	healedAt   time.Time
	// resetAfter lists, for the host's next connections, after how many messages each is reset.
	resetAfter []int
}

func (n *management) addHost(name string, latency time.Duration) *host {
	address := netip.AddrFrom4([4]byte{198, 18, 0, byte(1 + len(n.hosts))})
	h := &host{network: n, name: name, address: address, latency: latency}
	n.hosts[h.endpoint()] = h
	return h
}

func (h *host) endpoint() string { return netip.AddrPortFrom(h.address, pcep.Port).String() }

// change alters a host, and wakes the readers that this may concern.
func (h *host) change(alter func()) {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()

	alter()
	for _, s := range h.network.sockets {
		task.Wake(s.wake)
	}
}

func (h *host) partition() { h.change(func() { h.partitions++ }) }

func (h *host) heal() {
	h.change(func() {
		h.partitions--
		h.healedAt = time.Now()
	})
}

// reset breaks the host's connections, and its next ones after these numbers of messages.
func (h *host) reset(next ...int) {
	h.change(func() {
		h.resetAfter = next
		for _, s := range h.network.sockets {
			if s.host == h {
				s.abort()
			}
		}
	})
}

func (h *host) stopResetting() {
	h.change(func() {
		h.resetAfter = nil
		for _, s := range h.network.sockets {
			if s.host == h {
				s.resetAfter = 0
			}
		}
	})
}

// kill closes the host's sockets as the kernel does for a process that has died.
func (h *host) kill() {
	h.change(func() {
		h.killed = true
		h.listener = nil
		for _, s := range h.network.sockets {
			if s.host == h {
				s.close()
			}
		}
	})
}

func (h *host) revive() { h.change(func() { h.killed = false }) }

//nolint:revive // It stands in for the method expression sock.Dialer.Dial.
func (h *host) dial(_ sock.Dialer, ctx context.Context, address string) (net.Conn, error) {
	const synRetry = time.Second
	for {
		conn, err := h.connect(h.network.hosts[address])
		if !errors.Is(err, syscall.EHOSTUNREACH) {
			return conn, err
		}

		select {
		case <-time.After(synRetry):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (h *host) connect(to *host) (net.Conn, error) {
	n := h.network
	n.mu.Lock()
	defer n.mu.Unlock()

	if h.killed || h.partitions+to.partitions > 0 {
		return nil, syscall.EHOSTUNREACH
	}
	if to.listener == nil {
		return nil, syscall.ECONNREFUSED
	}

	near := &socket{host: h, openedAt: time.Now(), wake: make(chan struct{}, 1)}
	far := &socket{host: to, openedAt: time.Now(), wake: make(chan struct{}, 1), far: near}
	near.far = far
	if len(h.resetAfter) > 0 {
		near.resetAfter = h.resetAfter[0]
		h.resetAfter = h.resetAfter[1:]
	}

	n.sockets = slices.DeleteFunc(n.sockets, func(s *socket) bool { return s.closed })
	n.sockets = append(n.sockets, near, far)
	to.listener.backlog <- far
	return near, nil
}

// talkingSince returns since when two hosts have had one connection with nothing in its way.
func (h *host) talkingSince(other *host) (since time.Time, talking bool) {
	h.network.mu.Lock()
	defer h.network.mu.Unlock()

	for _, s := range h.network.sockets {
		joinsThem := s.host == h && s.far.host == other
		if joinsThem && !s.closed && !s.far.closed && !s.isPartitioned() {
			return latest(s.openedAt, h.healedAt, other.healedAt), true
		}
	}
	return time.Time{}, false
}

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }

type listener struct {
	host    *host
	backlog chan *socket
	closed  chan struct{}
	closing sync.Once
}

func (h *host) listen() net.Listener {
	const backlog = 64
	l := &listener{host: h, backlog: make(chan *socket, backlog), closed: make(chan struct{})}
	h.change(func() { h.listener = l })
	return l
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case s := <-l.backlog:
		return s, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.closing.Do(func() {
		l.host.change(func() { l.host.listener = nil })
		close(l.closed)
		for {
			select {
			case s := <-l.backlog:
				_ = s.Close()
			default:
				return
			}
		}
	})
	return nil
}

func (l *listener) Addr() net.Addr { return l.host.tcpAddr() }

func (h *host) tcpAddr() net.Addr { return &net.TCPAddr{IP: h.address.AsSlice(), Port: pcep.Port} }

// socket is one end of a connection. A write never waits.
type socket struct {
	host     *host
	far      *socket
	openedAt time.Time
	wake     chan struct{}

	inbound      []segment
	readDeadline time.Time
	// unframed is the start of a message whose rest has yet to be written.
	unframed []byte
	// resetAfter counts down the messages, either way, until the connection is reset. 0 is never.
	resetAfter int
	closed     bool
}

// segment is one message on its way. Without data, it is the end of the connection.
type segment struct {
	data []byte
	due  time.Time
}

func (s *socket) isPartitioned() bool { return s.host.partitions+s.far.host.partitions > 0 }

func (s *socket) Read(b []byte) (int, error) {
	for {
		n, retryAt, err := s.tryRead(b)
		if n > 0 || err != nil {
			return n, err
		}

		var retry <-chan time.Time
		if !retryAt.IsZero() {
			retry = time.After(time.Until(retryAt))
		}
		select {
		case <-s.wake:
		case <-retry:
		}
	}
}

func (s *socket) tryRead(b []byte) (n int, retryAt time.Time, err error) {
	s.host.network.mu.Lock()
	defer s.host.network.mu.Unlock()

	now := time.Now()
	switch {
	case s.closed:
		return 0, now, net.ErrClosed
	case !s.readDeadline.IsZero() && !s.readDeadline.After(now):
		return 0, now, os.ErrDeadlineExceeded
	case len(s.inbound) == 0 || s.isPartitioned():
		return 0, s.readDeadline, nil
	}

	next := &s.inbound[0]
	if next.due.After(now) {
		return 0, next.due, nil
	}
	if next.data == nil {
		return 0, now, io.EOF
	}

	n = copy(b, next.data)
	next.data = next.data[n:]
	if len(next.data) == 0 {
		s.inbound = s.inbound[1:]
	}
	return n, now, nil
}

func (s *socket) Write(b []byte) (int, error) {
	sent, err := s.send(b)
	for _, frame := range sent {
		m, err := pcep.Parse(frame)
		if err != nil {
			return 0, err
		}
		s.host.network.tap(s, m)
	}
	return len(b), err
}

// send returns the whole messages that it has put on their way.
func (s *socket) send(b []byte) (sent [][]byte, _ error) {
	const headerLen = 4
	s.host.network.mu.Lock()
	defer s.host.network.mu.Unlock()

	s.unframed = append(s.unframed, b...)
	for len(s.unframed) >= headerLen && !s.closed {
		length := int(s.unframed[2])<<8 | int(s.unframed[3])
		if len(s.unframed) < length {
			break
		}

		frame := s.unframed[:length:length]
		s.unframed = s.unframed[length:]
		sent = append(sent, frame)
		s.deliver(frame)
		s.countDown()
		s.far.countDown()
	}

	if s.closed {
		return sent, net.ErrClosed
	}
	return sent, nil
}

func (s *socket) deliver(data []byte) {
	due := time.Now().Add(s.host.latency + s.far.host.latency)
	s.far.inbound = append(s.far.inbound, segment{data: data, due: due})
	task.Wake(s.far.wake)
}

// countDown closes a connection that has had its number of messages. Those that were sent still arrive.
func (s *socket) countDown() {
	if s.resetAfter == 1 {
		s.close()
	}
	s.resetAfter = max(0, s.resetAfter-1)
}

// abort ends a connection, and loses what is on its way.
func (s *socket) abort() {
	s.far.inbound = nil
	s.deliver(nil)
	s.close()
}

func (s *socket) close() {
	if !s.closed {
		s.closed = true
		s.deliver(nil)
		task.Wake(s.wake)
	}
}

func (s *socket) Close() error {
	s.host.network.mu.Lock()
	defer s.host.network.mu.Unlock()

	s.close()
	return nil
}

func (s *socket) SetReadDeadline(deadline time.Time) error {
	s.host.network.mu.Lock()
	defer s.host.network.mu.Unlock()

	s.readDeadline = deadline
	task.Wake(s.wake)
	return nil
}

func (s *socket) SetDeadline(deadline time.Time) error { return s.SetReadDeadline(deadline) }
func (*socket) SetWriteDeadline(time.Time) error       { return nil }
func (s *socket) LocalAddr() net.Addr                  { return s.host.tcpAddr() }
func (s *socket) RemoteAddr() net.Addr                 { return s.far.host.tcpAddr() }
