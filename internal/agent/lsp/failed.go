package lsp

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

var errProbesFailed = errors.New("is on a link that has failed its probes")

// NoteFailed takes the neighbours on an interface that probes have shown to be out of reach. The
// kernel still holds the link to be up, so it would go on sending LSPs' packets there.
func (m *Manager) NoteFailed(link int, neighbors []netip.Prefix) {
	m.mu.Lock()
	defer m.mu.Unlock()

	m.unreachable[link] = neighbors
	if len(neighbors) == 0 {
		delete(m.unreachable, link)
	}
	m.linkChanged(link)
}

func (m *Manager) hasFailedProbes(n fib.Neighbor) bool {
	return slices.ContainsFunc(m.unreachable[n.Link], func(failed netip.Prefix) bool { return failed.Contains(n.Addr) })
}
