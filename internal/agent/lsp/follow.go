package lsp

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// followed links the LSPs with the labels and addresses that they start with, so that a change
// in the kernel costs only as much as the LSPs that it touches.
type followed struct {
	firstHops  map[*lsp][]fib.Key
	dependents map[fib.Key]map[*lsp]bool
	// maybeUnused are the keys that the table may be following for no LSP.
	maybeUnused map[fib.Key]bool
	// changedHops are the keys whose dependents must be resolved again.
	changedHops map[fib.Key]bool
}

func newFollowed() followed {
	return followed{
		firstHops:   map[*lsp][]fib.Key{},
		dependents:  map[fib.Key]map[*lsp]bool{},
		maybeUnused: map[fib.Key]bool{},
		changedHops: map[fib.Key]bool{},
	}
}

// lookup asks the table, which then follows the key until forgetUnused finds it unused.
func (m *Manager) lookup(key fib.Key) (fib.Match, error) {
	if m.dependents[key] == nil {
		m.maybeUnused[key] = true
	}
	return m.table.Lookup(key)
}

// follow records what an LSP's present path starts with.
func (m *Manager) follow(l *lsp) {
	keys := l.firstHopKeys()
	if l.removed || slices.Equal(keys, m.firstHops[l]) {
		return
	}

	m.unfollow(l)
	m.firstHops[l] = keys
	for _, key := range keys {
		if m.dependents[key] == nil {
			m.dependents[key] = map[*lsp]bool{}
		}
		m.dependents[key][l] = true
	}
}

func (m *Manager) unfollow(l *lsp) {
	for _, key := range m.firstHops[l] {
		delete(m.dependents[key], l)
		if len(m.dependents[key]) == 0 {
			delete(m.dependents, key)
			m.maybeUnused[key] = true
		}
	}
	delete(m.firstHops, l)
}

// forgetUnused ends the lookups that no LSP depends on.
func (m *Manager) forgetUnused() {
	for key := range m.maybeUnused {
		if m.dependents[key] == nil {
			m.table.Forget(key)
		}
	}
	clear(m.maybeUnused)
}

// firstHopChanged has the LSPs that start with a label or an address resolved again soon.
func (m *Manager) firstHopChanged(key fib.Key) {
	if m.dependents[key] != nil {
		m.changedHops[key] = true
		m.wake()
	}
}

// followKernel brings the routes that a change in the kernel has touched back to what they should be.
func (m *Manager) followKernel() {
	if m.table == nil {
		return
	}
	changes := m.table.Changes()
	refreshDue := m.refreshDue.Swap(false)
	all := refreshDue || changes.All

	// A route that counts as dead is written again if it is wanted, and else deleted.
	touched := slices.Concat(changes.Overwritten, m.routesOnlyOn(changes.LinksDown))
	for _, key := range touched {
		if _, held := m.held[key]; held {
			m.held[key] = fib.Route{}
		}
	}
	if all || m.holdsRouteOn(changes.Links) {
		touched = append(touched, m.relist()...)
	}

	prefixes := changes.Contested
	for _, key := range touched {
		if m.isSegment(key) {
			m.changedHops[key] = true
			m.restoreSegment(key)
			m.bindingTouched(key)
		} else {
			m.routeChanged(key)
			prefixes = append(prefixes, key.Prefix)
		}
	}

	switch {
	case all:
		for key := range m.assigned {
			m.restoreSegment(key)
		}
		prefixes = slices.AppendSeq(prefixes, maps.Keys(m.steering))
	case len(changes.Links) > 0:
		prefixes = append(prefixes, m.refusedPrefixes()...)
	}

	m.install(append(prefixes, m.takeDependents(changes.Lookups)...))
	m.sendPendingReports()
}

// routesOnlyOn returns our routes that have no next hop but on some links. It spares a
// repair the wait for a listing, for which the kernel walks its whole table.
func (m *Manager) routesOnlyOn(links []int) []fib.Key {
	if len(links) == 0 {
		return nil
	}

	var keys []fib.Key
	elsewhere := func(hop fib.Hop) bool { return !slices.Contains(links, hop.Link) }
	for key, route := range m.held {
		if slices.Contains(links, route.Link) && !slices.ContainsFunc(route.Multipath, elsewhere) {
			keys = append(keys, key)
		}
	}
	return keys
}

// holdsRouteOn says whether one of our routes may lead over one of some links. A dead one does not show its link.
func (m *Manager) holdsRouteOn(links []int) bool {
	if len(links) == 0 {
		return false
	}
	for _, route := range m.held {
		if route.Link == 0 || slices.ContainsFunc(links, route.Uses) {
			return true
		}
	}
	return false
}

// relist reads our routes again, and returns those that have changed.
func (m *Manager) relist() []fib.Key {
	listed, err := m.table.List()
	if err != nil {
		m.log.WithError(err).Log(m.once.Level("list"), "trying again")
		m.refreshAll()
		return nil
	}

	var changed []fib.Key
	for key, before := range m.held {
		route, remains := listed[key]
		if !remains || !route.Equal(before) {
			changed = append(changed, key)
		}
		// A prefix whose route has vanished must still be replaced or deleted, or zebra never hears of it.
		if !remains && !key.IsLabel() {
			listed[key] = fib.Route{}
		}
	}
	m.held = listed
	return changed
}

// refusedPrefixes returns those of the LSPs whose route the kernel would not take.
func (m *Manager) refusedPrefixes() []netip.Prefix {
	var prefixes []netip.Prefix
	for _, l := range m.byID {
		if l.code == pcep.LSPInternal {
			prefixes = append(prefixes, l.steer...)
		}
	}
	return prefixes
}

// takeDependents returns the prefixes of the LSPs that start with one of some keys or of changedHops, and empties that.
func (m *Manager) takeDependents(keys []fib.Key) []netip.Prefix {
	var prefixes []netip.Prefix
	for _, key := range slices.AppendSeq(keys, maps.Keys(m.changedHops)) {
		for l := range m.dependents[key] {
			prefixes = append(prefixes, l.steer...)
		}
	}
	clear(m.changedHops)
	return prefixes
}
