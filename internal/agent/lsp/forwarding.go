package lsp

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// retryInterval is how often a label or a route that the kernel has refused is tried again.
	// No event tells that a module has been loaded, or that a setting can be written again.
	retryInterval = 2 * time.Second
	// sweepInterval is how long a failed neighbour may be asked after its last LSP has gone.
	sweepInterval = time.Minute
	// spareNextHops is how many neighbours may come, beyond twice those at the last sweep, before the next.
	spareNextHops = 1024
)

// forwarding follows what a route needs, besides being in the kernel, to carry packets: a link that
// takes labels and a neighbour that answers.
type forwarding struct {
	// linkInfo holds the interfaces that routes lead over, and nextHops their neighbours.
	linkInfo map[int]fib.Link
	nextHops map[fib.Neighbor]*nextHop
	// unreachable holds, by interface, the next hops whose links have failed their probes.
	unreachable map[int][]netip.Prefix

	// toRelabel holds the links whose labels the kernel collector must ask for again.
	toRelabel map[int]bool
	// refusedLSPs holds the LSPs whose route the kernel would not take.
	refusedLSPs map[*lsp]bool

	// retryAt is when refused labels and routes are tried again, and sweepAt when all LSPs
	// are resolved again. Both are zero if there is no need.
	retryAt, sweepAt time.Time
	// sweptNextHops is how many neighbours the last sweep left.
	sweptNextHops int
	// checkTimer fires at checkAt, which is the earliest of those and of the neighbours' deadlines.
	checkTimer *time.Timer
	checkAt    time.Time
}

func newForwarding() forwarding {
	return forwarding{
		linkInfo:    map[int]fib.Link{},
		nextHops:    map[fib.Neighbor]*nextHop{},
		unreachable: map[int][]netip.Prefix{},
		toRelabel:   map[int]bool{},
		refusedLSPs: map[*lsp]bool{},
		checkTimer:  time.NewTimer(idleInterval),
	}
}

// followLinks acts on the kernel's events and on the deadlines until ctx ends. It takes the lock.
func (m *Manager) followLinks(ctx context.Context, table fib.Table) {
	events := task.Go(ctx, func(ctx context.Context) {
		err := table.WatchLinks(ctx, func(event fib.LinkEvent) {
			m.withLock(func() { m.noteLinkEvent(event) })
		})
		if err != nil {
			m.log.WithError(err).Error("cannot watch links and neighbors, so an LSP may be shown up that drops packets")
		}
	})
	defer events.Stop()

	for {
		select {
		case <-m.checkTimer.C:
		case <-ctx.Done():
			return
		}

		start := time.Now()
		for _, link := range m.check() {
			m.Relabel(link)
		}

		select {
		case <-time.After(max(minHoldDown, holdDownFactor*time.Since(start))):
		case <-ctx.Done():
		}
	}
}

func (m *Manager) noteLinkEvent(event fib.LinkEvent) {
	m.doubtBindingInput(event.Kind)

	switch event.Kind {
	case fib.NeighborChanged:
		m.noteResolution(fib.Neighbor{Link: event.Link, Addr: event.Addr}, event.Resolution)
	case fib.LinkChanged:
		m.rereadLink(event.Link)
	case fib.InputChanged:
		m.doubtSegments(event.Link)
	case fib.LabelChanged:
		if route, ours := m.assigned[fib.Key{Label: event.Label}]; ours {
			m.doubtSegments(route.Link)
		}
	case fib.EventsLost:
		for link := range m.linkInfo {
			m.rereadLink(link)
		}
		m.doubtAllSegments()
		for n := range m.nextHops {
			m.noteResolution(n, m.table.Resolution(n))
		}
	}
}

// link describes an interface. One that cannot be read has just gone, and its routes with it.
func (m *Manager) link(index int) fib.Link {
	link, known := m.linkInfo[index]
	if known {
		return link
	}

	link, err := m.table.Link(index)
	if err == nil {
		m.linkInfo[index] = link
	}
	return link
}

func (m *Manager) rereadLink(index int) {
	before, known := m.linkInfo[index]
	if !known {
		return
	}

	delete(m.linkInfo, index)
	link := m.link(index)
	if gone := link == (fib.Link{}); !gone && link != before {
		m.linkChanged(index)
	}
}

// linkChanged has the labels and the LSPs looked at again, after a change in what a link can carry.
func (m *Manager) linkChanged(link int) {
	m.relabel(link)
	m.sweepWithin(time.Now(), 0)
}

// relabel has the kernel collector ask for a link's segments again, if it should have any.
func (m *Manager) relabel(link int) {
	if m.wantsSegments(link) {
		m.toRelabel[link] = true
		m.checkBy(time.Now())
	}
}

// checkBy has check called no later than a time.
func (m *Manager) checkBy(at time.Time) {
	if m.checkAt.IsZero() || at.Before(m.checkAt) {
		m.checkAt = at
		m.checkTimer.Reset(time.Until(at))
	}
}

func (m *Manager) sweepWithin(now time.Time, wait time.Duration) {
	if at := now.Add(wait); m.sweepAt.IsZero() || at.Before(m.sweepAt) {
		m.sweepAt = at
	}
	m.checkBy(m.sweepAt)
}

func (m *Manager) retrySoon() {
	if m.retryAt.IsZero() {
		m.retryAt = time.Now().Add(retryInterval)
	}
	m.checkBy(m.retryAt)
}

// check does all that is due, and returns the links to relabel. It takes the lock.
func (m *Manager) check() []int {
	m.mu.Lock()
	defer m.mu.Unlock()

	now := time.Now()
	isDue := func(at time.Time) bool { return !at.IsZero() && !now.Before(at) }
	m.checkAt = time.Time{}

	m.checkNeighbors(now)
	m.warnOfUnheard(now)
	if isDue(m.retryAt) {
		m.retryAt = time.Time{}
		m.retrySegments()
		m.retryRoutes()
		m.retryBindings()
	}
	if isDue(m.sweepAt) {
		m.sweepAt = time.Time{}
		m.sweep()
	}

	for _, at := range []time.Time{m.retryAt, m.sweepAt} {
		if !at.IsZero() {
			m.checkBy(at)
		}
	}
	links := slices.Collect(maps.Keys(m.toRelabel))
	clear(m.toRelabel)
	return links
}

// sweep resolves every LSP again, and so finds out which neighbours still matter.
func (m *Manager) sweep() {
	for _, hop := range m.nextHops {
		hop.wanted = false
	}
	m.reinstall(m.sorted()...)
	m.forgetUnwantedNeighbors()
	m.sweptNextHops = len(m.nextHops)
}

// noteRefusal keeps track of the LSPs whose route the kernel would not take.
func (m *Manager) noteRefusal(l *lsp, code pcep.LSPError) {
	if code != pcep.LSPInternal {
		delete(m.refusedLSPs, l)
		return
	}
	m.refusedLSPs[l] = true
	m.retrySoon()
}

// retryRoutes tries the refused LSPs, in any order, until one is refused again. Each
// refusal may cost the kernel a search for a module.
func (m *Manager) retryRoutes() {
	for l := range m.refusedLSPs {
		delete(m.refusedLSPs, l)
		if l.removed {
			continue
		}

		m.reinstall(l)
		if m.refusedLSPs[l] {
			return
		}
	}
}

// reinstall resolves LSPs again, and reports what that changes.
func (m *Manager) reinstall(lsps ...*lsp) {
	var prefixes []netip.Prefix
	for _, l := range lsps {
		prefixes = append(prefixes, l.steer...)
	}
	m.install(prefixes)
	m.sendPendingReports()
}

// usableHops leaves out the next hops that are known to drop packets. It fails if that leaves none.
func (m *Manager) usableHops(hops []fib.Hop) ([]fib.Hop, error) {
	var usable []fib.Hop
	var firstErr error
	for _, hop := range hops {
		if err := m.checkNextHop(fib.Neighbor{Link: hop.Link, Addr: hop.Via}, len(hop.Labels) > 0); err != nil {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		usable = append(usable, hop)
	}

	if len(usable) == 0 {
		return nil, firstErr
	}
	return usable, nil
}

// checkLink returns an error if a link drops labelled packets.
func (m *Manager) checkLink(index int) error {
	if kind := m.link(index).IPOnly; kind != "" {
		return fmt.Errorf("this %s interface cannot carry MPLS", kind)
	}
	return nil
}

// checkNextHop returns an error if what an LSP sends to a next hop is known to be dropped.
func (m *Manager) checkNextHop(n fib.Neighbor, labeled bool) error {
	if !n.Addr.IsValid() {
		return nil
	}
	if err := m.checkLink(n.Link); err != nil && labeled {
		return fmt.Errorf("the way to the next hop, %v: %w", n.Addr, err)
	}
	if m.hasFailedProbes(n) {
		return fmt.Errorf("the next hop, %v, %w", n.Addr, errProbesFailed)
	}

	const inUse = true
	if err := m.checkNeighbor(n, inUse); err != nil {
		return fmt.Errorf("the next hop, %v, %w", n.Addr, err)
	}
	return nil
}
