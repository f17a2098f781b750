package bgpls

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const (
	// maxConnections bounds the connections with one neighbour: its session, and those
	// that collide with it. Above it, inbound ones are refused.
	maxConnections = 4

	connectTimeout = 5 * time.Second
	firstRetry     = 250 * time.Millisecond
	maxRetry       = 8 * time.Second
	retryJitter    = 0.25
)

// neighbor is one configured peer, across its sessions.
type neighbor struct {
	events   *events.Session
	settings Neighbor
	speaker  *speaker
	rib      *rib
	table    *table
	// export is what the neighbour is sent, or nil. Its Direct objects go as directAs, unless that is 0.
	export   *Export
	directAs linkstate.Protocol
	// deconfigured says that the settings have lost the neighbour, so it must not keep our routes.
	deconfigured atomic.Bool
	// inbound carries the connections that the listener has accepted. It is never closed.
	inbound chan net.Conn

	log *logrus.Entry
	// downOnce quietens repeats of why a session ended, and faultOnce of faults in UPDATEs.
	downOnce, faultOnce logging.Once

	updates, skipped, looped, malformed, oversized atomic.Uint64
	connections                                    atomic.Int32

	mu sync.Mutex
	// current is the connection that is the session, from OpenConfirm on.
	current *relay
	// since is when the session last came up or went down.
	since     time.Time
	lastError error
	// synced says that End-of-RIB has come on this session.
	synced bool
	// wasStable says that the last session lasted, so the dialer's backoff starts afresh.
	wasStable bool
	// pausedUntil ends the hold-down that follows too many objects.
	pausedUntil time.Time
	// staleTimer ends a graceful restart. It is nil outside one.
	staleTimer *time.Timer
}

func newNeighbor(settings Neighbor, speaker *speaker, rib *rib, log *logrus.Entry) *neighbor {
	return &neighbor{
		settings: settings,
		speaker:  speaker,
		rib:      rib,
		table:    rib.open(settings.Address),
		inbound:  make(chan net.Conn),
		log:      log.WithField("neighbor", settings.Address.Addr().String()),
		since:    time.Now(),
	}
}

// run makes and takes connections until ctx ends, and then withdraws the neighbour's objects.
func (n *neighbor) run(ctx context.Context) {
	var tasks sync.WaitGroup
	if !n.settings.Passive {
		tasks.Go(func() { n.keepDialing(ctx) })
	}

	for ctx.Err() == nil {
		select {
		case conn := <-n.inbound:
			if n.admit(conn) {
				tasks.Go(func() { n.serve(ctx, conn, inbound) })
			} else {
				_ = conn.Close()
			}
		case <-ctx.Done():
		}
	}
	tasks.Wait()

	n.mu.Lock()
	n.dropStale()
	n.mu.Unlock()
	n.rib.close(n.table)
}

// admit says whether an inbound connection may go on, and if so sets its TTL.
func (n *neighbor) admit(conn net.Conn) bool {
	_, paused := n.currentSession()
	if paused || n.connections.Load() > maxConnections {
		return false
	}
	return sock.SetTTL(conn, n.ttl()) == nil
}

// keepDialing connects whenever there is no session, with a backoff, until ctx ends.
func (n *neighbor) keepDialing(ctx context.Context) {
	retry := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(firstRetry),
		backoff.WithMaxInterval(maxRetry),
		backoff.WithRandomizationFactor(retryJitter),
		backoff.WithMaxElapsedTime(0), // Never give up.
	)

	for ctx.Err() == nil {
		current, paused := n.currentSession()
		switch {
		case current != nil: // The neighbour has connected to us.
			<-current.done
		case !paused:
			n.dialAndServe(ctx)
		}

		n.mu.Lock()
		if n.wasStable {
			retry.Reset()
		}
		n.wasStable = false
		n.mu.Unlock()

		select {
		case <-time.After(retry.NextBackOff()):
		case <-ctx.Done():
		}
	}
}

// dialAndServe makes one connection, and returns when it has ended.
func (n *neighbor) dialAndServe(ctx context.Context) {
	dialer := sock.Dialer{
		Source: netip.AddrPortFrom(n.settings.SourceAddress, 0),
		Device: n.settings.Device,
		MD5Key: n.settings.MD5Key,
		TTL:    n.ttl(),
	}

	dialing, cancel := context.WithTimeout(ctx, connectTimeout)
	conn, err := dialer.Dial(dialing, n.settings.Address.String())
	cancel()
	if err != nil {
		n.recordError(ctx, err)
		return
	}
	n.serve(ctx, conn, outbound)
}

// internal says that the session is iBGP.
func (n *neighbor) internal() bool { return n.settings.ASN == n.speaker.asn }

// ttl returns the TTL to send, or 0 for the kernel's. An eBGP neighbour is one hop
// away unless the settings say otherwise.
func (n *neighbor) ttl() int {
	if n.settings.Multihop == 0 && !n.internal() {
		return 1
	}
	return int(n.settings.Multihop)
}

// currentSession returns the session, if there is one, and whether new ones are held down.
func (n *neighbor) currentSession() (current *relay, paused bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.current, time.Now().Before(n.pausedUntil)
}

// recordError notes why a connection failed or ended, and logs it unless we are stopping.
func (n *neighbor) recordError(ctx context.Context, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()

	n.lastError = err
	if ctx.Err() == nil {
		n.log.WithError(err).Log(n.downOnce.Level(logging.Topic(err)), "BGP session down")
		n.events.Failed(err)
	}
}

// recordUpdate counts an UPDATE, and logs what was wrong with it.
func (n *neighbor) recordUpdate(u *update) {
	n.updates.Add(1)
	n.skipped.Add(uint64(u.skipped))
	n.looped.Add(uint64(u.looped))

	if u.looped > 0 {
		n.log.Log(n.faultOnce.Level("loop"),
			"ignoring objects that carry our own AS or BGP router ID; allow_loops takes them")
	}
	for _, fault := range u.faults {
		n.malformed.Add(1)
		n.log.WithError(fault).Log(n.faultOnce.Level(logging.Topic(fault)), "malformed UPDATE")
	}
}
