package lsp

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// silentHoldDown is how long a PCE that has let a request time out is asked last.
const silentHoldDown = time.Minute

// RequestSession is what the manager needs of a session on which it may send PCReq.
type RequestSession struct {
	// Name and Precedence are those of Session.
	Name       string
	Precedence uint8
	// Setups lists the kinds of path that the PCE can be asked for.
	Setups []pcep.SetupType
	// Active says that the PCE takes delegations.
	Active bool

	// Ask sends a request and waits for its reply. It is called without the manager's lock.
	Ask func(context.Context, pcep.Request) (pcep.Reply, error)
	// Send queues a message.
	Send func(pcep.Message)
}

// computer is a PCE that computes paths on request.
type computer struct {
	RequestSession
	// since is when its session came up, and silentAt when it last let a request time out.
	since, silentAt time.Time
}

// AttachComputer lets the LSPs ask a PCE for their paths, until detach is called. If the session is
// stateful, Attach comes first, so that the PCE knows the LSPs (RFC 8231, section 5.8.1).
func (m *Manager) AttachComputer(session RequestSession) (detach func()) {
	m.mu.Lock()
	defer m.mu.Unlock()

	c := &computer{RequestSession: session, since: time.Now()}
	m.computers[c.Name] = c

	for _, l := range m.sorted() {
		r := m.requests[l]
		switch {
		case r == nil || !c.serves(l):
		case m.needsNewPath(l):
			m.askAfresh(r, 0)
		case r.state == idle:
			m.askAtInterval(r)
		}
	}
	return func() { m.withLock(func() { delete(m.computers, c.Name) }) }
}

// serves says whether the PCE may be asked for an LSP's path. One that could take the LSP's
// delegation gets that instead, and is not asked if it has returned it.
func (c *computer) serves(l *lsp) bool {
	takesDelegation := c.Active && l.definition.Delegate
	return !takesDelegation && slices.Contains(c.Setups, l.definition.Setup)
}

// computersFor returns the PCEs to ask for an LSP's path, best first.
func (m *Manager) computersFor(l *lsp) []*computer {
	var list []*computer
	for _, c := range m.computers {
		if c.serves(l) {
			list = append(list, c)
		}
	}

	now := time.Now()
	rank := func(c *computer) int { return c.rank(l, now) }
	slices.SortFunc(list, func(a, b *computer) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a.Name, b.Name))
	})

	// An LSP keeps to one PCE, as two may choose differently between equal paths.
	if m.settings.Requests.Spread {
		Spread(list, rank, l.id)
	}
	return list
}

// rank orders the PCEs for one LSP. The lowest is the best.
func (c *computer) rank(l *lsp, now time.Time) int {
	const behindAnyPrecedence = 256
	switch {
	case now.Before(c.silentAt.Add(silentHoldDown)):
		return behindAnyPrecedence + int(c.Precedence)
	case l.definition.PreferredPCE == c.Name:
		return aheadOfAnyPrecedence
	default:
		return int(c.Precedence)
	}
}

// Spread rotates each run of equal rank in a sorted list of PCEs, so that successive turns
// start with successive PCEs.
func Spread[PCE any](sorted []PCE, rank func(PCE) int, turn uint32) {
	for len(sorted) > 0 {
		equals := 1
		for equals < len(sorted) && rank(sorted[equals]) == rank(sorted[0]) {
			equals++
		}

		first := turn % uint32(equals)
		copy(sorted, slices.Concat(sorted[first:equals], sorted[:first]))
		sorted = sorted[equals:]
	}
}
