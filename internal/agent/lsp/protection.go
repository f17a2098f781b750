package lsp

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file has the LSPs probed, and ranks the candidates for a prefix or a binding SID by the prober's verdicts
// (RFC 9256, section 9.3). A verdict never takes a route away: it only lets another LSP have it.

const (
	whyProbesFailed = "its probes were lost, while the tail end answered those of another path"
	whyProbesSilent = "keeping its path; its probes are lost, but so are all others to this endpoint"
)

// probedPath is what the prober has been told of an LSP.
type probedPath struct {
	segments []pcep.Segment
	// running is false while the LSP has no route to probe. failure then keeps what failureOf returns.
	running bool
	failure protect.State
}

// standing ranks the candidates before their preference does. The lowest wins.
type standing uint8

const (
	eligible standing = iota
	// onTrial is a path that is new or has recovered. It takes the traffic only if no eligible one can.
	onTrial
	// failedInUse keeps the traffic if all candidates have failed, as a move would gain nothing.
	failedInUse
	failedStandby
)

// runProber acts on the prober's verdicts until ctx ends. It takes the lock.
func (m *Manager) runProber(ctx context.Context) {
	if m.Prober == nil {
		return
	}

	m.Prober.Run(ctx, func(ids []uint32) {
		m.mu.Lock()
		defer m.mu.Unlock()

		var changed []*lsp
		for _, id := range ids {
			if l := m.byID[id]; l != nil {
				changed = append(changed, l)
				m.markUnsaved(l)
			}
		}
		m.reinstall(changed...)
	})
}

func (m *Manager) wantsProbes(l *lsp) bool {
	switch {
	case m.Prober == nil || l.removed:
		return false
	case l.configured():
		return l.definition.Probe
	}
	return m.settings.ProbeInitiated
}

// steerProbes has the probes follow what an LSP has just been resolved to.
func (m *Manager) steerProbes(l *lsp, o *outcome) {
	if !m.wantsProbes(l) {
		m.endProbes(l)
		return
	}
	p := m.probed[l]
	if p == nil {
		p = new(probedPath)
		m.probed[l] = p
	}

	if o.unusable != nil {
		m.suspendProbes(l, p)
		return
	}

	route := forFamily(o.route, sock.Host(l.endpoint))
	samePath := sameSIDs(p.segments, l.segments)
	if p.running && samePath {
		m.Prober.Reroute(l.id, route)
		return
	}

	// A new path has not failed, but its LSP is still on hold if the old one had.
	state := cmp.Or(m.failureOf(l), protect.Pending)
	if state == protect.Failed && !samePath {
		state = protect.Holding
	}
	p.segments = l.segments
	p.running = true
	m.Prober.Start(l.id, protect.Path{Source: l.source, Endpoint: l.endpoint, Route: route}, state)
}

// suspendProbes stops probing an LSP that has no route. If its first hop has failed, it comes back on hold.
func (m *Manager) suspendProbes(l *lsp, p *probedPath) {
	if !p.running {
		return
	}

	p.failure = m.failureOf(l)
	if l.hasEnabledPath() {
		p.failure = protect.Holding
	}
	p.running = false
	m.Prober.Stop(l.id)
	m.markUnsaved(l)
}

func (m *Manager) endProbes(l *lsp) {
	if m.probed[l] != nil {
		delete(m.probed, l)
		m.Prober.Stop(l.id)
	}
}

// verdict returns the state of an LSP's probes, or "" if none are sent.
func (m *Manager) verdict(l *lsp) protect.State {
	if m.probed[l] == nil {
		return ""
	}
	return m.Prober.State(l.id)
}

// failureOf returns what outlasts the probing of one path, and one run: Failed, Holding, or else "".
func (m *Manager) failureOf(l *lsp) protect.State {
	state := m.verdict(l)
	if p := m.probed[l]; p != nil && !p.running {
		state = p.failure
	}

	if state == protect.Failed || state == protect.Holding {
		return state
	}
	return ""
}

// restoreProbes keeps a restart from giving the traffic back to a path that had failed.
func (m *Manager) restoreProbes(l *lsp, saved protect.State) {
	if m.Prober != nil && saved != "" {
		m.probed[l] = &probedPath{segments: l.segments, failure: saved}
	}
}

// standingFor ranks an LSP for one of its prefixes.
func (m *Manager) standingFor(l *lsp, prefix netip.Prefix, o *outcome) standing {
	if o.verdict == "" {
		return eligible
	}
	return standingOf(l, o.verdict, m.steeringRoute(o.route, prefix), m.held[fib.Key{Prefix: prefix}])
}

// standingOf ranks an LSP that would give a route to a prefix or a binding SID, for which the kernel holds one.
func standingOf(l *lsp, verdict protect.State, route, held fib.Route) standing {
	inUse := l.up || route.Equal(held)
	wouldDisplace := !inUse && !held.IsDead()
	switch {
	case verdict == protect.Failed && inUse:
		return failedInUse
	case verdict == protect.Failed:
		return failedStandby
	case verdict == protect.Holding && !inUse, verdict == protect.Pending && wouldDisplace:
		return onTrial
	}
	return eligible
}

// whyOutranked says why an LSP stands by. The PCEs hear of all these as preemption, and so leave the path alone.
func whyOutranked(l, winner *lsp, prefix netip.Prefix, verdict protect.State) error {
	err := fmt.Errorf("%w for %v: %q", errOutranked, prefix, winner.name)
	switch {
	case l.preference() < winner.preference():
		return err
	case verdict == protect.Holding:
		return fmt.Errorf("%w, until this one has worked for the hold time", err)
	case verdict == protect.Pending:
		return fmt.Errorf("%w, until a probe of this one is answered", err)
	}
	return err
}

// compareForBinding ranks the candidate paths for a binding SID, best first. The SID's own route shows which is
// in use, as another policy may have their prefixes.
func (m *Manager) compareForBinding(key fib.Key, a, b *lsp) int {
	rank := func(l *lsp) standing { return standingOf(l, m.verdict(l), m.bindingRoute(key, l), m.held[key]) }
	return cmp.Or(
		cmp.Compare(rank(a), rank(b)),
		cmp.Compare(b.preference(), a.preference()),
		compareIDs(a, b),
	)
}
