package pce

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// registry holds the neighbors whose Opens we accepted, and allows each one session.
type registry struct {
	mu     sync.Mutex
	byName map[string]*neighbor
}

// claim registers a neighbor, or returns the PCEP error that refuses its session.
// The limit does not hold for the peers that we dial.
func (r *registry) claim(n *neighbor, maxSessions int) error {
	r.mu.Lock()
	defer r.mu.Unlock()

	if existing := r.byName[n.name()]; existing != nil {
		return refuseDuplicate(n, existing)
	}
	if n.direction == inbound && len(r.byName) >= maxSessions {
		n.server.refusals.maxSessions.Add(1)
		return pcep.ErrNonNegotiable.Errorf("there are server.max_sessions, %d, already", maxSessions)
	}

	if r.byName == nil {
		r.byName = map[string]*neighbor{}
	}
	r.byName[n.name()] = n
	return nil
}

// claimant returns the neighbor of this name, whether or not its session is up yet.
func (r *registry) claimant(name string) *neighbor {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byName[name]
}

// rename gives the neighbor of this name, if there is one, a name that is free.
func (r *registry) rename(from, to string) {
	r.mu.Lock()
	defer r.mu.Unlock()

	if n := r.byName[from]; n != nil {
		delete(r.byName, from)
		n.currentName.Store(&to)
		r.byName[to] = n
	}
}

// refuseDuplicate keeps the session that exists, and returns the error for the new one.
func refuseDuplicate(n, existing *neighbor) error {
	// If the other side has rebooted, this message draws a TCP reset,
	// and its next attempt succeeds without waiting for the dead timer.
	if existing.up.Load() {
		existing.session.Send(pcep.Message{Type: pcep.MsgKeepalive})
	}

	if existing.addr == n.addr {
		return pcep.ErrSecondSession.Errorf("%q already has a session", existing.name())
	}
	// RFC 8232, section 3.3.2.
	existing.lastRefusal.Store(&refusal{from: n.addr, at: time.Now()})
	return pcep.ErrInvalidSpeakerID.Errorf("%q is in use by %v, so two routers collide unless one has just moved; %s",
		n.name(), existing.addr, collisionAdvice)
}

// release frees a neighbor's name. It does nothing if the neighbor does not hold it.
func (r *registry) release(n *neighbor) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName[n.name()] != n {
		return
	}

	delete(r.byName, n.name())
}

// find returns the neighbor of this name, if its session is up.
func (r *registry) find(name string) *neighbor {
	r.mu.Lock()
	defer r.mu.Unlock()
	if n := r.byName[name]; n != nil && n.up.Load() {
		return n
	}
	return nil
}

// up returns the neighbors whose sessions are up, ordered by name.
func (r *registry) up() []*neighbor {
	r.mu.Lock()
	defer r.mu.Unlock()

	found := make([]*neighbor, 0, len(r.byName))
	for _, n := range r.byName {
		if n.up.Load() {
			found = append(found, n)
		}
	}
	slices.SortFunc(found, func(a, b *neighbor) int { return strings.Compare(a.name(), b.name()) })
	return found
}
