package bgpls

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const (
	connectTimeout = 5 * time.Second
	openTimeout    = time.Minute
	writeTimeout   = 5 * time.Second
	// linger is how long we read on after a NOTIFICATION, so that it is not lost to a reset.
	linger = 500 * time.Millisecond
	// proxyInterval is how often UPDATEs reach GoBGP as a KEEPALIVE.
	proxyInterval = 250 * time.Millisecond
)

// relay stands between one connection to a neighbour and GoBGP. OPEN, KEEPALIVE
// and NOTIFICATION pass through. UPDATEs stay with us, raw, since GoBGP's own
// parser drops TLVs, merges distinct links and can panic.
type relay struct {
	*neighbor
	outbound     bool
	outer, inner net.Conn
	fromOuter    *bufio.Reader
	fromInner    *bufio.Reader
	cancel       context.CancelCauseFunc
	done         chan struct{}
	open         open
	// established is guarded by neighbor.mu.
	established bool
}

// serve runs a session on conn until it ends, and closes conn.
func (n *neighbor) serve(ctx context.Context, conn net.Conn, outbound bool) {
	defer conn.Close()
	inner, release, err := n.speaker.connect(ctx, n.settings)
	if err != nil {
		n.fail(ctx, err)
		return
	}
	defer release()
	defer inner.Close()
	r := &relay{
		neighbor: n, outbound: outbound, outer: conn, inner: inner, done: make(chan struct{}),
		fromOuter: bufio.NewReaderSize(conn, 64<<10), fromInner: bufio.NewReaderSize(inner, maxMessageLen),
	}
	session, cancel := context.WithCancelCause(ctx)
	r.cancel = cancel
	var tasks sync.WaitGroup
	tasks.Go(func() {
		<-session.Done()
		_ = errors.Join(conn.SetReadDeadline(time.Now()), inner.SetDeadline(time.Now()))
	})
	slow := time.AfterFunc(openTimeout, func() { cancel(notify(4, 0, "no OPEN")) })
	err = r.handshake(session)
	if slow.Stop(); err == nil {
		tasks.Go(func() { cancel(r.pump()) })
		err = r.receive()
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("connection closed by the neighbor")
	}
	cancel(err)
	tasks.Wait()
	if err = context.Cause(session); ctx.Err() != nil {
		err = notify(cease, ceaseShutdown, "")
	}
	sent, ok := errors.AsType[*notification](err)
	told := ok && !sent.received && r.send(sent.message()) == nil
	n.ended(ctx, r, err)
	if tcp, ok := conn.(*net.TCPConn); told && ok && tcp.CloseWrite() == nil && conn.SetReadDeadline(time.Now().Add(linger)) == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
}

func (r *relay) send(m message) error {
	_ = r.outer.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := r.outer.Write(m)
	return err
}

// proxy writes to GoBGP. If that fails, pump is about to find out why.
func (r *relay) proxy(m message) { _, _ = r.inner.Write(m) }

// expect reads a message of one type. A NOTIFICATION becomes the error.
func (r *relay) expect(from *bufio.Reader, typ byte) (message, error) {
	m, err := readMessage(from)
	switch {
	case err != nil && from == r.fromInner:
		return nil, fmt.Errorf("GoBGP ended the session (%s)", err.Error())
	case err != nil:
		return nil, err
	case m.typ() == bgp.BGP_MSG_NOTIFICATION:
		return nil, parseNotification(m, from == r.fromOuter)
	case m.typ() != typ:
		return nil, notify(5, 0, fmt.Sprintf("message of type %d in place of %d", m.typ(), typ))
	}
	return m, nil
}

// handshake passes the OPENs across, and returns once GoBGP has accepted.
func (r *relay) handshake(ctx context.Context) error {
	m, err := r.expect(r.fromInner, bgp.BGP_MSG_OPEN)
	if err != nil {
		return err
	}
	if err := r.send(m); err != nil {
		return err
	}
	if m, err = r.expect(r.fromOuter, bgp.BGP_MSG_OPEN); err != nil {
		return err
	}
	if r.open, err = parseOpen(m); err != nil {
		return err
	}
	r.proxy(r.open.reduced)
	if _, err := r.expect(r.fromInner, bgp.BGP_MSG_KEEPALIVE); err != nil {
		return err
	}
	if err := r.claim(ctx, r); err != nil {
		return err
	}
	return r.send(keepalive)
}

// pump carries GoBGP's keepalives to the neighbour. Nothing else gets through,
// so no route can ever be advertised.
func (r *relay) pump() error {
	for {
		if _, err := r.expect(r.fromInner, bgp.BGP_MSG_KEEPALIVE); err != nil {
			return err
		}
		if err := r.send(keepalive); err != nil {
			return err
		}
	}
}

func (r *relay) receive() error {
	if _, err := r.expect(r.fromOuter, bgp.BGP_MSG_KEEPALIVE); err != nil {
		return err
	}
	r.proxy(keepalive)
	r.establish(r)
	if err := r.send(endOfRIB); err != nil {
		return err
	}
	p := &parser{internal: r.settings.ASN == r.speaker.asn, fourOctet: r.open.fourOctet}
	if !r.settings.AllowLoops {
		p.ownASN, p.ownID = r.speaker.asn, r.speaker.routerID
	}
	defer r.rib.publish()
	for proxied := time.Now(); ; {
		m, err := readMessage(r.fromOuter)
		if err != nil {
			return err
		}
		switch m.typ() {
		case bgp.BGP_MSG_UPDATE:
			if err := r.update(p, m); err != nil {
				return err
			}
		case bgp.BGP_MSG_NOTIFICATION:
			return parseNotification(m, true)
		case bgp.BGP_MSG_OPEN:
			return notify(5, 3, "OPEN on an established session")
		}
		// Publishing only when the input runs dry lets a burst share reports.
		if !hasMessage(r.fromOuter) {
			r.rib.publish()
		}
		if time.Since(proxied) >= proxyInterval {
			proxied = time.Now()
			r.proxy(keepalive)
		}
	}
}

func (r *relay) update(p *parser, m message) error {
	u, err := p.parse(m.body())
	if err != nil {
		return err
	}
	r.count(u)
	if limit := r.settings.MaxObjects; !r.rib.apply(r.table, u, limit) {
		return notify(cease, ceaseLimit, fmt.Sprintf("more than max_objects, %d", limit), wire.AppendUint32(family[:3:3], uint32(limit))...)
	}
	if u.endOfRIB {
		r.endOfRIB()
	}
	return nil
}
