package lsp

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// Label gives each neighbour of an interface a label, and takes back those of
// neighbours that have gone. A label is 0 unless the kernel forwards it.
func (m *Manager) Label(link int, name string, neighbors []netip.Addr) []uint32 {
	labels := make([]uint32, len(neighbors))
	if !m.labels.enabled.Load() {
		return labels
	}

	m.mu.Lock()
	defer m.mu.Unlock()

	if !m.settings.AdjacencyLabels { // A reload has just turned them off.
		return labels
	}
	for i, key := range m.setNeighbors(m.labels, link, name, neighbors) {
		labels[i] = key.Label
	}
	return labels
}

// labelPlane is the dataPlane of SR-MPLS. A label pops, and forwards to its neighbour.
type labelPlane struct{ m *Manager }

func (labelPlane) noun() string { return "adjacency label" }

func (p labelPlane) count() uint32 { return p.m.settings.LabelCount }

func (p labelPlane) nth(n uint32) fib.Key { return fib.Key{Label: p.m.settings.FirstLabel + n} }

func (p labelPlane) inRange(key fib.Key) bool {
	return key.IsLabel() && p.m.settings.isAdjacencyLabel(key.Label)
}

func (p labelPlane) exhausted() error {
	return fmt.Errorf("no label is free from %d on; raise sr.label_count", p.m.settings.FirstLabel)
}

func (p labelPlane) check(n fib.Neighbor) error {
	if !n.Addr.IsValid() {
		return errors.New("the neighbor has no address to forward to")
	}
	return p.m.checkLink(n.Link)
}

func (p labelPlane) accept(name string) error {
	return p.m.table.AcceptLabels(name, p.m.settings.FirstLabel+p.m.settings.LabelCount)
}

func (labelPlane) route(_ fib.Key, n fib.Neighbor) fib.Route {
	return fib.Route{Link: n.Link, Via: n.Addr}
}

func (p labelPlane) install(key fib.Key, n fib.Neighbor) error {
	return p.m.assign(key, p.route(key, n))
}

func (p labelPlane) uninstall(key fib.Key) { p.m.unassign(key) }

// verify asks the kernel, which drops labels with no event when platform_labels is lowered.
func (p labelPlane) verify(key fib.Key) bool {
	if p.m.table.HasLabel(key.Label) {
		return true
	}
	delete(p.m.held, key)
	return false
}
