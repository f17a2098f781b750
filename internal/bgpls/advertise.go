package bgpls

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

const (
	// updatesPerWrite keeps a KEEPALIVE from waiting long behind a table.
	updatesPerWrite = 256
	// writeSlice is how often a blocked write looks whether its session has ended.
	writeSlice = 100 * time.Millisecond
)

// errRestarting ends a session without a NOTIFICATION, so that the neighbour keeps our routes.
var errRestarting = errors.New("closed for a graceful restart")

// leavesRoutesBehind says whether the neighbour should keep our routes when we end the session. That we
// stop is no failure of the network.
func (r *relay) leavesRoutesBehind() bool {
	n := r.neighbor
	return r.feed != nil && n.settings.GracefulRestart && r.open.helpsRestart && !n.deconfigured.Load()
}

// advertise sends the table, End-of-RIB once that is complete, and every change, until the session ends.
func (r *relay) advertise(ctx context.Context) error {
	defer r.feed.close()

	n := r.neighbor
	e := &encoder{
		nextHop:  sock.Addr(r.toNeighbor.LocalAddr()),
		asn:      n.speaker.asn,
		directAs: n.directAs,
		common:   commonAttributes(n.speaker.asn, n.internal(), r.open.fourOctet),
	}

	sentEndOfRIB := false
	for {
		changes, complete := r.feed.take()
		if err := r.sendChanges(ctx, e, changes); err != nil {
			return err
		}

		if complete && !sentEndOfRIB {
			if err := r.send(ctx, endOfRIB); err != nil {
				return err
			}
			sentEndOfRIB = true
			r.feed.noteEndOfRIB()
		}

		select {
		case <-r.feed.wake:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// sendingOrder puts nodes before their links, prefixes and SIDs, and withdraws them the other way round.
// Withdrawals come last, so that a link whose descriptors change is never missing.
func sendingOrder(a, b change) int {
	switch {
	case a.wanted.present && b.wanted.present:
		return a.key.Compare(b.key)
	case a.wanted.present:
		return -1
	case b.wanted.present:
		return 1
	default:
		return b.key.Compare(a.key)
	}
}

func (r *relay) sendChanges(ctx context.Context, e *encoder, changes []change) error {
	slices.SortFunc(changes, sendingOrder)

	var updates []byte
	for batch := range slices.Chunk(changes, updatesPerWrite) {
		updates = updates[:0]
		for _, c := range batch {
			update, whole := e.encode(c)
			if !whole {
				r.neighbor.recordOversized(c)
			}
			if update != nil {
				r.neighbor.updates.Add(1)
			}
			updates = append(updates, update...)
		}

		if err := r.send(ctx, updates); err != nil {
			return err
		}
		r.feed.noteSent(batch)
	}
	return nil
}

func (n *neighbor) recordOversized(c change) {
	n.oversized.Add(1)
	n.log.WithField("kind", c.key.Kind().String()).WithField("node", describe.NodeID(c.key.Identity().Local)).
		Log(n.faultOnce.Level("oversized"), "an object does not fit in an UPDATE; leaving out its largest attributes")
}

// handleRefresh takes a ROUTE-REFRESH, whose body is the AFI, a reserved byte and the SAFI (RFC 2918, section 3).
func (r *relay) handleRefresh(m message) {
	request := []byte{family[0], family[1], 0, family[2]}
	if r.feed != nil && slices.Equal(m.body(), request) {
		r.feed.refresh()
	}
}

// send writes whole messages while the session lasts. A neighbour that we advertise to may be slow, and
// fails only once it has taken nothing for the hold time.
func (r *relay) send(ctx context.Context, messages []byte) error {
	r.writing.Lock()
	defer r.writing.Unlock()

	patience := writeTimeout
	if r.neighbor.export != nil {
		patience = max(patience, r.neighbor.settings.HoldTime)
	}

	lastProgress := time.Now()
	for rest := messages; len(rest) > 0; {
		if r.torn || ctx.Err() != nil {
			r.torn = r.torn || len(rest) < len(messages)
			return errors.Join(context.Cause(ctx), os.ErrClosed)
		}

		_ = r.toNeighbor.SetWriteDeadline(time.Now().Add(writeSlice))
		written, err := r.toNeighbor.Write(rest)
		rest = rest[written:]
		if written > 0 {
			lastProgress = time.Now()
		}

		blocked := errors.Is(err, os.ErrDeadlineExceeded)
		if blocked && time.Since(lastProgress) < patience {
			continue
		}
		if blocked {
			err = fmt.Errorf("the neighbor has read nothing for %v", patience)
		}
		if err != nil {
			r.torn = true
			r.cancel(err) // Before the lock is free, so that this is the cause.
			return err
		}
	}
	return nil
}
