package pce

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// registry holds the neighbors whose Opens we accepted, and allows each one session.
type registry struct {
	mu     sync.Mutex
	byName map[string]*neighbor
	// byAddr may hold several neighbors at one address, if each has its own Speaker Entity Identifier.
	byAddr map[netip.Addr]map[*neighbor]bool
}

// claim registers a neighbor, or returns the PCEP error that refuses its session.
// The limit does not hold for the peers that we dial.
func (r *registry) claim(n *neighbor, maxSessions int) error {
	r.mu.Lock()
	defer r.mu.Unlock()

	if existing := r.conflicting(n); existing != nil {
		return refuseDuplicate(n, existing)
	}
	if n.direction == inbound && len(r.byName) >= maxSessions {
		n.server.refusals.maxSessions.Add(1)
		return pcep.ErrNonNegotiable.Errorf("there are server.max_sessions, %d, already", maxSessions)
	}

	if r.byName == nil {
		r.byName = map[string]*neighbor{}
		r.byAddr = map[netip.Addr]map[*neighbor]bool{}
	}
	if r.byAddr[n.addr] == nil {
		r.byAddr[n.addr] = map[*neighbor]bool{}
	}
	r.byName[n.name] = n
	r.byAddr[n.addr][n] = true
	return nil
}

// conflicting returns the registered neighbor that n cannot be told apart from, if there is one:
// it has the same name, or the same address while one of the two has no identifier.
func (r *registry) conflicting(n *neighbor) *neighbor {
	if sameName := r.byName[n.name]; sameName != nil {
		return sameName
	}
	for other := range r.byAddr[n.addr] {
		if n.speakerID == "" || other.speakerID == "" {
			return other
		}
		break // One without an identifier is alone at its address, so the rest have one too.
	}
	return nil
}

// refuseDuplicate keeps the session that exists, and returns the error for the new one.
func refuseDuplicate(n, existing *neighbor) error {
	// If the other side has rebooted, this message draws a TCP reset,
	// and its next attempt succeeds without waiting for the dead timer.
	if existing.up.Load() {
		existing.session.Send(pcep.Message{Type: pcep.MsgKeepalive})
	}

	if existing.addr == n.addr {
		return pcep.ErrSecondSession.Errorf("%q already has a session", existing.name)
	}
	// RFC 8232, section 3.3.2.
	return pcep.ErrInvalidSpeakerID.Errorf("%q is in use by %v", n.name, existing.addr)
}

// release frees a neighbor's name and address. It does nothing if the neighbor does not hold them.
func (r *registry) release(n *neighbor) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName[n.name] != n {
		return
	}

	delete(r.byName, n.name)
	delete(r.byAddr[n.addr], n)
	if len(r.byAddr[n.addr]) == 0 {
		delete(r.byAddr, n.addr)
	}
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
	slices.SortFunc(found, func(a, b *neighbor) int { return strings.Compare(a.name, b.name) })
	return found
}
