package bgpls

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const (
	openTimeout  = time.Minute
	writeTimeout = 5 * time.Second
	// lingerTime is how long we read on after sending a NOTIFICATION.
	lingerTime = 500 * time.Millisecond
	// livenessInterval is how often, at most, GoBGP is told that the neighbour is alive.
	livenessInterval = 250 * time.Millisecond
	// readBufferLen is room for a burst of UPDATEs, which are then published together.
	readBufferLen = 64 << 10
)

// direction says who opened a connection.
type direction int

const (
	inbound direction = iota
	outbound
)

// relay stands between one connection to a neighbour and GoBGP. OPEN, KEEPALIVE and
// NOTIFICATION pass through, and UPDATEs go to the RIB.
type relay struct {
	neighbor  *neighbor
	direction direction

	toNeighbor, toGoBGP     net.Conn
	fromNeighbor, fromGoBGP *bufio.Reader

	// cancel ends the connection. The first cause is the one that counts.
	cancel context.CancelCauseFunc
	// done is closed by neighbor.connectionEnded.
	done chan struct{}
	// open is the neighbour's OPEN. It is set before the relay claims the session.
	open open
	// established and feed are guarded by neighbor.mu. Only the goroutine in run sets them.
	established bool
	// feed is nil unless we advertise.
	feed *feed

	// writing is held by send, and guards torn, which says that a message was cut short.
	writing sync.Mutex
	torn    bool
}

// serve runs BGP on conn until that ends, and closes conn.
func (n *neighbor) serve(ctx context.Context, conn net.Conn, dir direction) {
	n.connections.Add(1)
	defer n.connections.Add(-1)
	defer conn.Close()

	gobgp, release, err := n.speaker.connect(ctx, n)
	if err != nil {
		n.recordError(ctx, err)
		return
	}
	defer release()
	defer gobgp.Close()

	r := &relay{
		neighbor:     n,
		direction:    dir,
		toNeighbor:   conn,
		toGoBGP:      gobgp,
		fromNeighbor: bufio.NewReaderSize(conn, readBufferLen),
		fromGoBGP:    bufio.NewReaderSize(gobgp, maxMessageLen),
		done:         make(chan struct{}),
	}
	cause := r.run(ctx)

	notified := r.sendNotification(cause)
	n.connectionEnded(ctx, r, cause)
	if notified {
		linger(conn)
	}
}

// run relays until either side or ctx ends the connection, and returns the cause.
func (r *relay) run(ctx context.Context) error {
	session, cancel := context.WithCancelCause(ctx)
	r.cancel = cancel

	var tasks sync.WaitGroup
	tasks.Go(func() {
		// Wake whoever is blocked. Writing to the neighbour stays possible, for the NOTIFICATION.
		<-session.Done()
		_ = r.toNeighbor.SetReadDeadline(time.Now())
		_ = r.toGoBGP.SetDeadline(time.Now())
	})

	openTimer := time.AfterFunc(openTimeout, func() { cancel(notify(holdTimerExpired, "no OPEN")) })
	err := r.exchangeOpens(session)
	openTimer.Stop()

	if err == nil {
		tasks.Go(func() { cancel(r.forwardKeepalives(session)) })
		err = r.openConfirm()
	}
	if err == nil && r.feed != nil {
		tasks.Go(func() { cancel(r.advertise(session)) })
	}
	if err == nil {
		err = r.receiveUpdates()
	}

	if errors.Is(err, io.EOF) {
		err = errors.New("connection closed by the neighbor")
	}
	cancel(err)
	tasks.Wait()

	switch {
	case ctx.Err() == nil:
		return context.Cause(session)
	case r.leavesRoutesBehind():
		return errRestarting
	default:
		return notify(ceaseShutdown, "")
	}
}

// exchangeOpens passes the OPENs across. It returns once GoBGP has accepted the
// neighbour's, and this connection has become the session.
func (r *relay) exchangeOpens(ctx context.Context) error {
	ours, err := r.expectFromGoBGP(bgp.BGP_MSG_OPEN)
	if err == nil && r.neighbor.export != nil {
		ours, err = withForwardingState(ours)
	}
	if err != nil {
		return err
	}
	if err := r.sendToNeighbor(ours); err != nil {
		return err
	}

	theirs, err := r.expectFromNeighbor(bgp.BGP_MSG_OPEN)
	if err != nil {
		return err
	}
	r.open, err = parseOpen(theirs)
	if err != nil {
		return err
	}
	if err := r.neighbor.checkIdentity(r.open); err != nil {
		return err
	}

	r.sendToGoBGP(r.open.reduced)
	if _, err := r.expectFromGoBGP(bgp.BGP_MSG_KEEPALIVE); err != nil {
		return err
	}

	if err := r.neighbor.claimSession(ctx, r); err != nil {
		return err
	}
	return r.sendToNeighbor(keepalive)
}

// forwardKeepalives carries GoBGP's keepalives to the neighbour. Nothing else gets
// through, so GoBGP can never advertise a route.
func (r *relay) forwardKeepalives(ctx context.Context) error {
	for {
		if _, err := r.expectFromGoBGP(bgp.BGP_MSG_KEEPALIVE); err != nil {
			return err
		}
		if err := r.send(ctx, keepalive); err != nil {
			return err
		}
	}
}

// openConfirm waits for the KEEPALIVE that establishes the session. As a receiver has
// nothing to advertise, its End-of-RIB follows at once.
func (r *relay) openConfirm() error {
	if _, err := r.expectFromNeighbor(bgp.BGP_MSG_KEEPALIVE); err != nil {
		return err
	}

	r.sendToGoBGP(keepalive)
	r.neighbor.sessionUp(r)
	if r.feed != nil {
		return nil
	}
	return r.sendToNeighbor(endOfRIB)
}

// receiveUpdates reads from an established session, and returns why that ended.
func (r *relay) receiveUpdates() error {
	n := r.neighbor
	defer n.rib.publish()

	p := &parser{internal: n.internal(), fourOctet: r.open.fourOctet}
	if !n.settings.AllowLoops {
		p.ownASN = n.speaker.asn
		p.ownID = n.speaker.routerID
	}

	lastLiveness := time.Now()
	for {
		m, err := readMessage(r.fromNeighbor)
		if err != nil {
			return err
		}

		switch m.typ() {
		case bgp.BGP_MSG_UPDATE:
			if err := r.handleUpdate(p, m); err != nil {
				return err
			}
		case bgp.BGP_MSG_ROUTE_REFRESH:
			r.handleRefresh(m)
		case bgp.BGP_MSG_NOTIFICATION:
			return receivedNotification(m)
		case bgp.BGP_MSG_OPEN:
			return notify(unexpectedInEstablished, "OPEN on an established session")
		}

		// Publishing only when the input runs dry lets a burst share reports.
		if !hasMessage(r.fromNeighbor) {
			n.rib.publish()
		}

		// GoBGP runs the hold timer, which any message restarts. A KEEPALIVE stands in for them.
		if time.Since(lastLiveness) >= livenessInterval {
			lastLiveness = time.Now()
			r.sendToGoBGP(keepalive)
		}
	}
}

// handleUpdate stores one UPDATE. An error ends the session.
func (r *relay) handleUpdate(p *parser, m message) error {
	if r.feed != nil {
		return nil
	}

	n := r.neighbor
	u, err := p.parse(m.body())
	if err != nil {
		return err
	}
	n.recordUpdate(u)

	limit := n.settings.MaxObjects
	withinLimit := n.rib.apply(n.table, u, limit)
	if !withinLimit {
		familyAndLimit := wire.AppendUint32(slices.Clone(family), uint32(limit))
		return notify(ceaseMaxPrefixes, fmt.Sprintf("more than max_objects, %d", limit), familyAndLimit...)
	}

	if u.endOfRIB {
		n.receivedEndOfRIB()
	}
	return nil
}

// expectFromNeighbor reads a message of one type. A NOTIFICATION becomes the error.
func (r *relay) expectFromNeighbor(typ byte) (message, error) {
	m, err := readMessage(r.fromNeighbor)
	if err != nil {
		return nil, err
	}
	if m.typ() == bgp.BGP_MSG_NOTIFICATION {
		return nil, receivedNotification(m)
	}
	return m, checkType(m, typ)
}

// expectFromGoBGP reads a message of one type. A NOTIFICATION becomes the error, as
// one that we are to send.
func (r *relay) expectFromGoBGP(typ byte) (message, error) {
	m, err := readMessage(r.fromGoBGP)
	if err != nil {
		// The cause is not wrapped, or it would be taken for a fault of the neighbour's.
		return nil, fmt.Errorf("GoBGP ended the session (%s)", err.Error())
	}
	if m.typ() == bgp.BGP_MSG_NOTIFICATION {
		return nil, parseNotification(m)
	}
	return m, checkType(m, typ)
}

func checkType(m message, want byte) error {
	if m.typ() != want {
		return notify(unexpectedMessage, fmt.Sprintf("message of type %d in place of %d", m.typ(), want))
	}
	return nil
}

func (r *relay) sendToNeighbor(m message) error {
	_ = r.toNeighbor.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := r.toNeighbor.Write(m)
	return err
}

// sendToGoBGP ignores a failure, as the next read from GoBGP will find out why.
func (r *relay) sendToGoBGP(m message) { _, _ = r.toGoBGP.Write(m) }

// sendNotification tells the neighbour why the connection ends, if the cause is a
// NOTIFICATION of our own. It says whether one went out.
func (r *relay) sendNotification(cause error) bool {
	notice, ok := errors.AsType[*notification](cause)
	if !ok || notice.received || r.torn {
		return false
	}
	return r.sendToNeighbor(notice.message()) == nil
}

// linger closes our half of a connection and drains the other for a while. Closing
// with unread data would send a reset, which can cost the neighbour our NOTIFICATION.
func linger(conn net.Conn) {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return
	}
	if err := tcp.CloseWrite(); err != nil {
		return
	}
	if err := tcp.SetReadDeadline(time.Now().Add(lingerTime)); err != nil {
		return
	}
	_, _ = io.Copy(io.Discard, tcp)
}
