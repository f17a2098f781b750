package bgpls

import (
	"context"
	"errors"
	"time"
)

const (
	// stableAfter is how long a session must last for its end not to count as a flap.
	stableAfter = 10 * time.Second
	// limitHoldDown keeps a neighbour with too many objects from churning the PCEs.
	limitHoldDown = time.Minute
)

// errRestarted ends a session without a NOTIFICATION, so that its objects are kept as stale.
var errRestarted = errors.New("the neighbor opened a new connection")

// claimSession makes r the neighbour's one session, once the OPENs have been
// exchanged. If another connection is the session, one of the two is ended.
func (n *neighbor) claimSession(ctx context.Context, r *relay) error {
	for {
		n.mu.Lock()
		existing := n.current
		if existing == nil {
			n.current = r
			n.mu.Unlock()
			return nil
		}
		established := existing.established
		n.mu.Unlock()

		collision := notify(ceaseCollision, "")
		switch {
		case established && n.restartNegotiated(existing) && r.direction == inbound:
			// The neighbour has restarted and we had not noticed (RFC 4724, section 4.2).
			existing.cancel(errRestarted)
		case established || n.losesCollision(r, existing):
			return collision
		default:
			existing.cancel(collision)
		}

		select {
		case <-existing.done:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// losesCollision says whether a new connection gives way to one in OpenConfirm. The one
// that the speaker with the higher BGP identifier opened stays (RFC 4271, section
// 6.8). If one side opened both, the new one does.
func (n *neighbor) losesCollision(r, existing *relay) bool {
	if r.direction == existing.direction {
		return false
	}

	winner := inbound
	if r.open.routerID.Less(n.speaker.routerID) {
		winner = outbound
	}
	return r.direction != winner
}

// restartNegotiated says whether both sides of a connection offered graceful restart for BGP-LS.
func (n *neighbor) restartNegotiated(r *relay) bool {
	return n.settings.GracefulRestart && r.open.restartTime > 0
}

// sessionUp records that r is established. Stale objects wait for End-of-RIB only
// if the neighbour says that it kept its state (RFC 4724, section 4.2).
func (n *neighbor) sessionUp(r *relay) {
	n.mu.Lock()
	defer n.mu.Unlock()

	r.established = true
	n.since = time.Now()
	n.synced = false
	if n.export != nil {
		r.feed = n.export.open()
	}

	quiet := quietLoad
	if r.open.restartTime > 0 {
		quiet = quietPromisedLoad
	}
	n.rib.beginLoad(n.table, quiet, n.settings.StaleTime)

	restarting := n.staleTimer != nil
	if restarting && r.open.forwardingPreserved {
		n.keepStaleFor(n.settings.StaleTime)
	} else {
		n.dropStale()
	}
	n.log.WithField("router_id", r.open.routerID).Info("BGP session up")
	n.events.Up("BGP-LS with router ID " + r.open.routerID.String())
}

// receivedEndOfRIB ends a graceful restart: what has not been advertised again is gone.
func (n *neighbor) receivedEndOfRIB() {
	n.mu.Lock()
	defer n.mu.Unlock()

	n.synced = true
	n.stopStaleTimer()
	n.rib.endOfRIB(n.table)
}

// connectionEnded records why a connection ended, whether or not it was the session.
func (n *neighbor) connectionEnded(ctx context.Context, r *relay, cause error) {
	defer close(r.done)

	notice, notified := errors.AsType[*notification](cause)
	overLimit := notified && !notice.received && notice.errorCode == ceaseMaxPrefixes
	collided := notified && notice.errorCode == ceaseCollision

	n.mu.Lock()
	if n.current == r {
		n.current = nil
	}
	if r.established {
		n.sessionDown(r, notified)
		n.events.Down(cause)
	}
	if overLimit {
		n.pausedUntil = time.Now().Add(limitHoldDown)
	}
	n.mu.Unlock()

	if !collided { // After a collision the other connection goes on, so nothing has failed.
		n.recordError(ctx, cause)
	}
}

// sessionDown withdraws the objects of a session that was established, or keeps them
// as stale. Only an end without a NOTIFICATION can be a graceful restart (RFC 4724,
// section 4). The caller holds n.mu.
func (n *neighbor) sessionDown(r *relay, notified bool) {
	n.wasStable = time.Since(n.since) >= stableAfter
	if n.wasStable {
		n.downOnce.Reset()
	}
	n.since = time.Now()
	n.synced = false

	if n.restartNegotiated(r) && !notified {
		n.rib.markStale(n.table)
		n.keepStaleFor(r.open.restartTime)
		return
	}
	n.stopStaleTimer()
	n.rib.dropAll(n.table)
}

// keepStaleFor sets when the stale objects are withdrawn. The caller holds n.mu.
func (n *neighbor) keepStaleFor(d time.Duration) {
	n.stopStaleTimer()

	var timer *time.Timer
	timer = time.AfterFunc(d, func() {
		n.mu.Lock()
		defer n.mu.Unlock()

		if n.staleTimer != timer { // It was stopped while this waited for the lock.
			return
		}
		n.log.Warn("graceful restart timed out; withdrawing the stale objects")
		n.dropStale()
	})
	n.staleTimer = timer
}

// dropStale withdraws the stale objects at once. The caller holds n.mu.
func (n *neighbor) dropStale() {
	n.stopStaleTimer()
	n.rib.dropStale(n.table)
}

func (n *neighbor) stopStaleTimer() {
	if n.staleTimer != nil {
		n.staleTimer.Stop()
		n.staleTimer = nil
	}
}
