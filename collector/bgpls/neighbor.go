package bgpls

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

const (
	// maxInbound bounds a neighbour's connections to us: a session and its rivals.
	maxInbound  = 4
	stableAfter = 10 * time.Second
	// limitPause keeps a neighbour with too many objects from churning the PCEs.
	limitPause = time.Minute
)

// neighbor is one configured peer, across its sessions.
type neighbor struct {
	settings Neighbor
	speaker  *speaker
	rib      *rib
	table    *table
	log      *logrus.Entry
	// once is for the ends of sessions, and faults for malformed UPDATEs.
	once, faults logging.Once
	inbound      chan net.Conn

	updates, skipped, looped, malformed atomic.Uint64
	connections                         atomic.Int32

	mu sync.Mutex
	// current is the session that has won, from OpenConfirm on.
	current     *relay
	since       time.Time
	lastError   error
	synced      bool
	stable      bool
	pausedUntil time.Time
	// staleTimer ends a graceful restart.
	staleTimer *time.Timer
}

func (n *neighbor) dialer() sock.Dialer {
	d := sock.Dialer{Source: netip.AddrPortFrom(n.settings.SourceAddress, 0), MD5Key: n.settings.MD5Key, TTL: int(n.settings.Multihop)}
	if d.TTL == 0 && n.settings.ASN != n.speaker.asn {
		d.TTL = 1
	}
	return d
}

func (n *neighbor) run(ctx context.Context) {
	var tasks sync.WaitGroup
	serve := func(conn net.Conn, outbound bool) {
		n.connections.Add(1)
		defer n.connections.Add(-1)
		n.serve(ctx, conn, outbound)
	}
	if !n.settings.Passive {
		tasks.Go(func() { n.dial(ctx, serve) })
	}
	for ctx.Err() == nil {
		select {
		case conn := <-n.inbound:
			if _, paused := n.standing(); paused || n.connections.Load() > maxInbound || sock.SetTTL(conn, n.dialer().TTL) != nil {
				_ = conn.Close()
			} else {
				tasks.Go(func() { serve(conn, false) })
			}
		case <-ctx.Done():
		}
	}
	tasks.Wait()
	n.mu.Lock()
	n.expireStaleIn(0)
	n.mu.Unlock()
	n.rib.close(n.table)
}

// standing returns the present session, and whether new ones are refused for now.
func (n *neighbor) standing() (current *relay, paused bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.current, time.Now().Before(n.pausedUntil)
}

func (n *neighbor) dial(ctx context.Context, serve func(net.Conn, bool)) {
	retry := backoff.NewExponentialBackOff(backoff.WithInitialInterval(250*time.Millisecond),
		backoff.WithMaxInterval(8*time.Second), backoff.WithRandomizationFactor(0.25), backoff.WithMaxElapsedTime(0))
	for ctx.Err() == nil {
		if current, paused := n.standing(); current != nil {
			<-current.done
		} else if !paused {
			dialing, cancel := context.WithTimeout(ctx, connectTimeout)
			conn, err := n.dialer().Dial(dialing, n.settings.Address.String())
			if cancel(); err != nil {
				n.fail(ctx, err)
			} else {
				serve(conn, true)
			}
		}
		n.mu.Lock()
		if n.stable {
			retry.Reset()
		}
		n.stable = false
		n.mu.Unlock()
		select {
		case <-time.After(retry.NextBackOff()):
		case <-ctx.Done():
		}
	}
}

var errRestarted = errors.New("the neighbor opened a new connection")

// claim makes r the one session, settling a collision as RFC 4271, section 6.8
// says, and a restart that we had not noticed as RFC 4724, section 4.2 does.
func (n *neighbor) claim(ctx context.Context, r *relay) error {
	for {
		n.mu.Lock()
		rival := n.current
		if rival == nil {
			n.current = r
			n.mu.Unlock()
			return nil
		}
		established := rival.established
		n.mu.Unlock()
		collision := notify(cease, ceaseCollision, "")
		switch weAreHigher := r.open.routerID.Less(n.speaker.routerID); {
		case established && n.restarts(rival) && !r.outbound:
			rival.cancel(errRestarted)
		case established, r.outbound != rival.outbound && r.outbound != weAreHigher:
			return collision
		default:
			rival.cancel(collision)
		}
		select {
		case <-rival.done:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (n *neighbor) restarts(r *relay) bool {
	return n.settings.GracefulRestart && r.open.restartTime > 0
}

func (n *neighbor) establish(r *relay) {
	n.mu.Lock()
	defer n.mu.Unlock()
	r.established, n.since, n.synced = true, time.Now(), false
	if r.open.preserved && n.staleTimer != nil {
		n.expireStaleIn(n.settings.StaleTime)
	} else {
		n.expireStaleIn(0)
	}
	n.log.WithField("router_id", r.open.routerID).Info("BGP session up")
}

func (n *neighbor) endOfRIB() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.synced = true
	n.expireStaleIn(0)
}

// expireStaleIn sets when the stale routes go; 0 is now. The caller holds n.mu.
func (n *neighbor) expireStaleIn(d time.Duration) {
	if n.staleTimer != nil {
		n.staleTimer.Stop()
	}
	if n.staleTimer = nil; d == 0 {
		n.rib.purge(n.table, true)
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		if n.staleTimer == timer {
			n.log.Warn("graceful restart timed out; withdrawing the stale objects")
			n.expireStaleIn(0)
		}
	})
	n.staleTimer = timer
}

// ended withdraws a session's routes, unless the neighbour is restarting.
func (n *neighbor) ended(ctx context.Context, r *relay, err error) {
	defer close(r.done)
	n.mu.Lock()
	if n.current == r {
		n.current = nil
	}
	said, notified := errors.AsType[*notification](err)
	if r.established {
		if n.stable = time.Since(n.since) >= stableAfter; n.stable {
			n.once.Reset()
		}
		if n.since, n.synced = time.Now(), false; n.restarts(r) && !notified {
			n.rib.markStale(n.table)
			n.expireStaleIn(r.open.restartTime)
		} else {
			n.rib.purge(n.table, false)
			n.expireStaleIn(0)
		}
	}
	if notified && !said.received && said.code == cease && said.subcode == ceaseLimit {
		n.pausedUntil = time.Now().Add(limitPause)
	}
	n.mu.Unlock()
	if !notified || said.code != cease || said.subcode != ceaseCollision {
		n.fail(ctx, err)
	}
}

func (n *neighbor) fail(ctx context.Context, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.lastError = err; ctx.Err() == nil {
		n.log.WithError(err).Log(n.once.Level(logging.Topic(err)), "BGP session down")
	}
}

func (n *neighbor) count(u *update) {
	n.updates.Add(1)
	n.skipped.Add(uint64(u.skipped))
	n.looped.Add(uint64(u.looped))
	if u.looped > 0 {
		n.log.Log(n.faults.Level("loop"), "ignoring objects that carry our own AS or BGP router ID; allow_loops takes them")
	}
	for _, fault := range u.faults {
		n.malformed.Add(1)
		n.log.WithError(fault).Log(n.faults.Level(logging.Topic(fault)), "malformed UPDATE")
	}
}
