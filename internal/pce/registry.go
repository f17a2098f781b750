package pce

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// registry knows the PCCs whose Opens we accepted, and allows each one session.
type registry struct {
	mu     sync.Mutex
	byName map[string]*pcc
	// byAddr may hold several PCCs, if each has its own Speaker Entity Identifier.
	byAddr map[netip.Addr]map[*pcc]bool
}

// claim registers a PCC, or returns the error for a second session.
func (r *registry) claim(p *pcc, limit int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	rival := r.byName[p.name]
	for other := range r.byAddr[p.addr] {
		if rival == nil && (p.speakerID == "" || other.speakerID == "") {
			rival = other
		}
		break // One without an identifier is alone at its address.
	}
	if rival == nil && len(r.byName) >= limit && !p.dialed {
		p.server.gate.overLimit.Add(1)
		return pcep.ErrNonNegotiable.Errorf("there are server.max_sessions, %d, already", limit)
	}
	if rival == nil {
		if r.byName == nil {
			r.byName, r.byAddr = map[string]*pcc{}, map[netip.Addr]map[*pcc]bool{}
		}
		if r.byAddr[p.addr] == nil {
			r.byAddr[p.addr] = map[*pcc]bool{}
		}
		r.byName[p.name], r.byAddr[p.addr][p] = p, true
		return nil
	}
	// The session that exists is kept. If its PCC has rebooted, this message
	// draws a reset, and the next attempt succeeds without awaiting the dead timer.
	if rival.up.Load() {
		rival.session.Send(pcep.Message{Type: pcep.MsgKeepalive})
	}
	if rival.addr == p.addr {
		return pcep.ErrSecondSession.Errorf("%q already has a session", rival.name)
	}
	return pcep.ErrInvalidSpeakerID.Errorf("%q is in use by %v", p.name, rival.addr) // RFC 8232, section 3.3.2.
}

func (r *registry) release(p *pcc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName[p.name] != p {
		return
	}
	delete(r.byName, p.name)
	if delete(r.byAddr[p.addr], p); len(r.byAddr[p.addr]) == 0 {
		delete(r.byAddr, p.addr)
	}
}

// find returns the session of this name, if it is up.
func (r *registry) find(name string) *pcc {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p := r.byName[name]; p != nil && p.up.Load() {
		return p
	}
	return nil
}

// up returns the PCCs whose sessions are up, by name.
func (r *registry) up() []*pcc {
	r.mu.Lock()
	defer r.mu.Unlock()
	list := slices.DeleteFunc(slices.Collect(maps.Values(r.byName)), func(p *pcc) bool { return !p.up.Load() })
	slices.SortFunc(list, func(a, b *pcc) int { return strings.Compare(a.name, b.name) })
	return list
}
