package lsp

import (
	"errors"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

const (
	// confirmTime is how long a suspect neighbour has to answer. The kernel asks twice in that time.
	confirmTime = 1500 * time.Millisecond
	// solicitInterval is how often a failed neighbour is asked. No traffic goes there, so nothing else would ask.
	solicitInterval = time.Second
)

var errNeighborFailed = errors.New("does not answer ARP or neighbor discovery")

// reachability is our verdict on a neighbour.
//
//	           its entry is FAILED             no answer in confirmTime
//	reachable ---------------------> suspect --------------------------> failed
//	    ^                               |                                  |
//	    +-------------------------------+----------------------------------+
//	                           its entry is resolved
//
// An entry also turns FAILED when somebody flushes it, so that alone proves nothing. One that is
// STALE, or has been dropped for being idle, changes no verdict.
type reachability uint8

const (
	reachable reachability = iota
	suspect
	failed
)

// nextHop is a neighbour that a label or an LSP forwards to, or would.
type nextHop struct {
	state reachability
	// due is when a suspect has failed, or a failed one is asked again.
	due time.Time
	// wanted says that it has been checked since the last sweep.
	wanted bool
}

// checkNeighbor returns an error if a neighbour has failed, and follows it from here on.
// inUse says that traffic may be going there, which only a confirmed failure may stop.
func (m *Manager) checkNeighbor(n fib.Neighbor, inUse bool) error {
	hop := m.nextHops[n]
	if hop == nil {
		hop = new(nextHop)
		m.nextHops[n] = hop
		if len(m.nextHops) > 2*m.sweptNextHops+spareNextHops {
			m.sweepWithin(time.Now(), sweepInterval)
		}

		// An earlier run that gave the neighbour up has left its entry in one of these states.
		resolution := m.table.Resolution(n)
		unanswered := resolution == fib.Failed || resolution == fib.Incomplete
		switch {
		case unanswered && !inUse:
			m.solicit(n, failed, solicitInterval)
		case resolution == fib.Failed:
			m.solicit(n, suspect, confirmTime)
		}
	}

	hop.wanted = true
	if hop.state == failed {
		return errNeighborFailed
	}
	return nil
}

// solicit puts a neighbour in a state that waits for its answer, and asks for that.
func (m *Manager) solicit(n fib.Neighbor, state reachability, wait time.Duration) {
	hop := m.nextHops[n]
	hop.state = state
	hop.due = time.Now().Add(wait)

	m.table.Solicit(n)
	m.checkBy(hop.due)
}

// noteResolution takes the new state of a neighbour's entry.
func (m *Manager) noteResolution(n fib.Neighbor, resolution fib.Resolution) {
	hop := m.nextHops[n]
	switch {
	case hop == nil:
	case resolution == fib.Failed && hop.state == reachable:
		m.solicit(n, suspect, confirmTime)
	case resolution == fib.Resolved && hop.state == suspect:
		hop.state = reachable
	case resolution == fib.Resolved && hop.state == failed:
		hop.state = reachable
		m.log.WithField("neighbor", n.Addr).Info("the neighbor answers")
		m.linkChanged(n.Link)
	}
}

// checkNeighbors deals with the neighbours whose answer is overdue.
func (m *Manager) checkNeighbors(now time.Time) {
	for n, hop := range m.nextHops {
		if hop.state == reachable {
			continue
		}
		if now.Before(hop.due) {
			m.checkBy(hop.due)
			continue
		}
		if m.table.Resolution(n) == fib.Resolved { // Its event is still on the way.
			m.noteResolution(n, fib.Resolved)
			continue
		}

		if hop.state == suspect {
			m.log.WithField("neighbor", n.Addr).
				Log(m.once.Level("neighbor "+n.Addr.String()), "the neighbor "+errNeighborFailed.Error())
			m.linkChanged(n.Link)
		}
		m.solicit(n, failed, solicitInterval)
		m.sweepWithin(now, sweepInterval)
	}
}

// forgetUnwantedNeighbors ends a sweep, in which every LSP has checked its next hops.
func (m *Manager) forgetUnwantedNeighbors() {
	for n, hop := range m.nextHops {
		if !hop.wanted && !m.isAdjacent(n) {
			delete(m.nextHops, n)
		}
	}
}
