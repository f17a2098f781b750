package lsp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// minSegmentHold is the least time for which a leftover label or SID stays. Other routers' LSPs
// use it, so it must outlast the wait for a neighbour's next LLDP frame.
const minSegmentHold = time.Minute

// leftover is a route of ours that no LSP or adjacency stands behind, as an earlier run
// or an earlier config made it. It goes on forwarding until something takes its place,
// a PCE says that there is no path, or the state timeout ends.
type leftover struct {
	since time.Time
}

// adoptTable takes over the kernel's table as it is. Nothing is removed before the
// first Configure, so a start that fails does no harm.
func (m *Manager) adoptTable(table fib.Table) error {
	held, err := table.List()
	if err != nil {
		return err
	}

	m.held = held
	m.table = table
	m.markFileOutdated()
	for key := range held {
		m.leftovers[key] = &leftover{since: time.Now()}
	}
	if len(held) > 0 {
		m.log.WithField("routes", len(held)).Info("found routes from an earlier run")
	}
	return nil
}

// isLiveLeftover says that a route is a leftover, and still forwards.
func (m *Manager) isLiveLeftover(key fib.Key) bool {
	return m.leftovers[key] != nil && !m.held[key].IsDead()
}

// hasLeftover says that a leftover route forwards one of an LSP's prefixes.
func (m *Manager) hasLeftover(l *lsp) bool {
	return slices.ContainsFunc(l.steer, func(p netip.Prefix) bool { return m.isLiveLeftover(fib.Key{Prefix: p}) })
}

// leaveRoutes makes leftovers of the routes of an LSP that a reload is about to change or
// delete. They last beyond the next install only if some LSP awaits a path for them.
func (m *Manager) leaveRoutes(l *lsp) {
	if !l.up {
		return
	}
	for _, prefix := range l.steer {
		m.leftovers[fib.Key{Prefix: prefix}] = &leftover{since: time.Now()}
	}
}

// removeUnwantedLeftovers removes the routes that no LSP can claim. An initiated LSP
// steers only its endpoint, so any host route may be one's.
func (m *Manager) removeUnwantedLeftovers() {
	for key := range m.leftovers {
		mayBeInitiated := m.settings.AcceptInitiated && key.Prefix.IsSingleIP()
		wanted := m.isSegment(key) || m.held[key].IsBindingSID() || mayBeInitiated || len(m.steering[key.Prefix]) > 0
		if !wanted {
			m.remove(key)
		}
	}
}

// expireLeftovers removes the leftovers whose time is up, and lets other LSPs have their prefixes.
func (m *Manager) expireLeftovers(timers *deadlines) {
	var prefixes []netip.Prefix
	for key, left := range m.leftovers {
		hold := m.settings.StateTimeout
		if m.isSegment(key) {
			hold = max(hold, minSegmentHold)
		}
		if !timers.expired(left.since.Add(hold)) {
			continue
		}

		if m.isSegment(key) {
			m.remove(key)
		} else {
			delete(m.leftovers, key)
			prefixes = append(prefixes, key.Prefix)
		}
	}
	m.install(prefixes)
}

// recoverPath gives an LSP that awaits its path the one that its leftover routes show, if
// they can be no other LSP's and stand for exactly one segment list.
func (m *Manager) recoverPath(l *lsp) {
	if !l.awaitsPath || l.fromPCE || len(l.steer) == 0 {
		return
	}

	recovered := *l
	first := l.steer[0]
	recovered.setup, recovered.segments = m.segmentsOf(first, m.held[fib.Key{Prefix: first}])
	recovered.pathMTU = m.held[fib.Key{Prefix: first}].MTU
	if len(recovered.segments) > m.settings.MSD {
		return
	}

	for _, prefix := range l.steer {
		if !m.isLiveLeftover(fib.Key{Prefix: prefix}) || !m.givesHeldRoute(&recovered, prefix) {
			return
		}
		hasClaim := func(other *lsp) bool {
			return other != l && other.awaitsPath || m.givesHeldRoute(other, prefix)
		}
		if slices.ContainsFunc(m.steering[prefix], hasClaim) {
			return
		}
	}

	l.setup = recovered.setup
	l.segments = recovered.segments
	l.pathMTU = recovered.pathMTU
	l.fromPCE = true
	l.orphanedAt = time.Now()
	if !l.definition.Delegate && l.setup == l.definition.Setup {
		l.keepAsRequested()
	}
}

// givesHeldRoute says whether an LSP's path comes to the route that the kernel has for a prefix.
func (m *Manager) givesHeldRoute(l *lsp, prefix netip.Prefix) bool {
	route, err := m.resolve(l)
	return err == nil && m.steeringRoute(route, prefix).Equal(m.held[fib.Key{Prefix: prefix}])
}

// segmentsOf is the reverse of resolve. It returns no segments for an SR-MPLS route whose
// next hop has no adjacency label.
func (m *Manager) segmentsOf(prefix netip.Prefix, route fib.Route) (pcep.SetupType, []pcep.Segment) {
	var segments []pcep.Segment
	for _, sid := range m.withoutOwnEnd(route.SIDs) {
		segments = append(segments, pcep.Segment{Setup: pcep.SetupSRv6, SID: sid})
	}
	if segments != nil {
		return pcep.SetupSRv6, segments
	}

	pushed := route.Labels
	if prefix.Addr().Is6() && slices.Equal(pushed, []uint32{explicitNullV6}) {
		pushed = nil
	}
	for adjacency, first := range m.labels.segments[route.Link] {
		if adjacency.via != route.Via {
			continue
		}
		for _, label := range slices.Concat([]uint32{first.Label}, pushed) {
			segments = append(segments, pcep.Segment{Setup: pcep.SetupSRMPLS, Label: label})
		}
	}
	return pcep.SetupSRMPLS, segments
}
