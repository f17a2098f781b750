package lsp

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
)

// nodeSIDs is the state of the SRv6 SIDs that belong to no link.
type nodeSIDs struct {
	// layout is that of the locator in the settings.
	layout srv6.Layout
	// installed has the End SID and the one that decapsulates, or else failure says why not.
	installed []srv6.SID
	failure   error
	// noSource says why packets that the router encapsulates have no source that others would forward.
	noSource error
}

// applyLocator lays a new locator out. The SIDs follow when the kernel collector asks for them.
func (m *Manager) applyLocator() {
	locator := m.settings.Locator
	switch {
	case !locator.IsValid():
		m.node.layout = srv6.Layout{}
	case locator != m.node.layout.Locator:
		m.node.layout = srv6.NewLayout(locator, m.table.HasNextCSID)
	}
	m.endXs.enabled.Store(locator.IsValid())
}

// NodeSIDs installs the router's End SID and the one that decapsulates, and returns them if the kernel has both.
func (m *Manager) NodeSIDs() lsattr.SRv6Node {
	if !m.endXs.enabled.Load() {
		return lsattr.SRv6Node{}
	}

	m.mu.Lock()
	defer m.mu.Unlock()

	if m.settings.Locator.IsValid() {
		m.renewNodeSIDs()
	}

	var node lsattr.SRv6Node
	for _, sid := range m.node.installed {
		node.Locator = m.settings.Locator.Prefix
		node.SIDs = append(node.SIDs, sid.Advertised)
	}
	return node
}

// renewNodeSIDs brings the node's SIDs in line with the settings and the kernel.
func (m *Manager) renewNodeSIDs() {
	decapsulating := m.node.layout.Decapsulating()
	wanted := []srv6.SID{m.node.layout.End(), decapsulating}
	for i, sid := range m.node.installed {
		if sid.Key != wanted[i].Key {
			m.retire(sid.Key)
		}
	}

	before := m.node
	m.node.installed = wanted
	m.node.noSource = nil
	m.node.failure = m.installNodeSIDs(wanted)
	if m.node.failure == nil {
		m.node.noSource = m.table.OfferSource(decapsulating.Advertised.Addr)
	} else {
		m.node.installed = nil
		for _, sid := range wanted {
			m.unassign(sid.Key)
		}
	}

	err := cmp.Or(m.node.failure, m.node.noSource)
	if err != nil {
		m.log.WithError(err).Log(m.once.Level("locator "+err.Error()), "sr.locator cannot be used")
		m.retrySoon()
	}

	// The End.X SIDs and our own LSPs both rest on these.
	hasChanged := len(before.installed) != len(m.node.installed) || (before.noSource == nil) != (m.node.noSource == nil)
	if hasChanged {
		for link := range m.endXs.links {
			m.doubtSegments(link)
		}
	}
	hasMoved := len(before.installed) > 0 && before.installed[0].Key != wanted[0].Key
	if m.configured && (hasChanged || hasMoved) {
		m.sweepWithin(time.Now(), 0)
	}
}

func (m *Manager) installNodeSIDs(sids []srv6.SID) error {
	const loopbackName = "lo"
	if err := m.table.AcceptSIDs(loopbackName); err != nil {
		return err
	}

	for _, sid := range sids {
		if err := m.assign(sid.Key, sid.Route); err != nil {
			return err
		}
	}
	return nil
}

// removeSIDs takes all our SIDs out of the kernel, leftovers included.
func (m *Manager) removeSIDs() {
	m.removeSegments(m.endXs, m.isOwnSID)
	m.node = nodeSIDs{}
	clear(m.unheard)
}

// isOwnSID says that a route is that of the node's or an adjacency's SID, assigned or left over.
func (m *Manager) isOwnSID(key fib.Key) bool {
	return srv6.IsOwn(key, m.held[key]) || srv6.IsOwn(key, m.assigned[key])
}

// ownEndX returns the route of an End.X SID of ours that forwards, be it assigned or a leftover.
func (m *Manager) ownEndX(sid netip.Addr) (fib.Route, bool) {
	for _, key := range srv6.EndXKeys(sid) {
		if r := m.held[key]; r.Behavior.Action == fib.EndX {
			return r, true
		}
	}
	return fib.Route{}, false
}

// EndXSIDs is Label for SRv6. A SID is zero unless the kernel forwards it.
func (m *Manager) EndXSIDs(link int, name string, neighbors []netip.Addr) []lsattr.SRv6SID {
	if !m.endXs.enabled.Load() {
		return nil
	}

	m.mu.Lock()
	defer m.mu.Unlock()

	if !m.settings.Locator.IsValid() { // A reload has just removed it.
		return nil
	}
	m.noteUnheard(link, name, neighbors)

	sids := make([]lsattr.SRv6SID, len(neighbors))
	for i, key := range m.setNeighbors(m.endXs, link, name, neighbors) {
		if key.Prefix.IsValid() {
			sids[i] = endXPlane{m}.sid(key, fib.Neighbor{Link: link, Addr: neighbors[i]}).Advertised
		}
	}
	return sids
}

// endXPlane is the dataPlane of SRv6. A SID has two routes: its own, and that of its gateway.
type endXPlane struct{ m *Manager }

func (endXPlane) noun() string { return "End.X SID" }

func (endXPlane) count() uint32 { return srv6.AdjacencyCount }

func (p endXPlane) nth(n uint32) fib.Key {
	return p.m.settings.Locator.EndXKey(srv6.FirstAdjacency + srv6.Function(n))
}

func (p endXPlane) inRange(key fib.Key) bool {
	locator := p.m.settings.Locator
	f, isInLocator := locator.FunctionOf(key.Prefix.Addr())
	return isInLocator && f >= srv6.FirstAdjacency && f < srv6.FirstBinding && key == locator.EndXKey(f)
}

func (p endXPlane) exhausted() error {
	return fmt.Errorf("no End.X SID is free in %v", p.m.settings.Locator)
}

func (endXPlane) check(n fib.Neighbor) error {
	if !n.Addr.IsValid() {
		return errNeighborUnheard
	}
	return nil
}

func (p endXPlane) accept(name string) error {
	if p.m.node.failure != nil {
		return p.m.node.failure
	}
	return p.m.table.AcceptSIDs(name)
}

func (p endXPlane) sid(key fib.Key, n fib.Neighbor) srv6.SID {
	f, _ := p.m.node.layout.FunctionOf(key.Prefix.Addr()) // The key is in range.
	return p.m.node.layout.EndX(f, n)
}

func (p endXPlane) route(key fib.Key, n fib.Neighbor) fib.Route { return p.sid(key, n).Route }

func (p endXPlane) install(key fib.Key, n fib.Neighbor) error {
	err := p.m.assign(srv6.Gateway(key), fib.Route{Link: n.Link, Via: n.Addr})
	if err == nil {
		err = p.m.assign(key, p.route(key, n))
	}
	if err != nil {
		p.uninstall(key)
	}
	return err
}

func (p endXPlane) uninstall(key fib.Key) {
	p.m.unassign(key)
	p.m.unassign(srv6.Gateway(key))
}

// verify leaves it to install, as events keep our record of IPv6 routes true.
func (endXPlane) verify(fib.Key) bool { return false }
