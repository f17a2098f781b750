package lsp

import (
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Status is a snapshot of one LSP. It shares memory with the manager, so it is only for reading.
type Status struct {
	// Report is the LSP as the PCEs are told of it.
	Report pcep.State
	// DelegatedTo names the PCE that controls the LSP, if one does.
	DelegatedTo string
	Steer       []netip.Prefix
	// MTU is the smallest on the path, or 0 if nobody has given it.
	MTU uint32
	// Why tells the operator why the LSP is down, or is about to lose its path.
	Why string
}

// Len returns the number of LSPs.
func (m *Manager) Len() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.byID)
}

// LSPs returns the status of each LSP, by PLSP-ID.
func (m *Manager) LSPs() []Status {
	m.mu.Lock()
	defer m.mu.Unlock()

	all := make([]Status, 0, len(m.byID))
	for _, l := range m.sorted() {
		all = append(all, Status{
			Report:      l.state(),
			DelegatedTo: l.owner,
			Steer:       l.steer,
			MTU:         l.mtu(),
			Why:         m.explain(l),
		})
	}
	return all
}

// explain says what is wrong with an LSP, or returns "" if nothing is.
func (m *Manager) explain(l *lsp) string {
	hasPath := len(l.segments) > 0
	switch {
	case !hasPath && l.owner == "" && m.hasEchoingPCE():
		return "no path, and a PCE that echoes our Open is told only of LSPs that have one: set segments"

	case !hasPath && l.owner == "":
		return "no path, and no PCE to delegate to: that needs a session with stateful = true"

	case !hasPath:
		why := "no path from " + l.owner + " yet"
		if m.unlabeled != nil && len(m.labels) == 0 {
			why += ", and no link has a label: " + m.unlabeled.Error()
		}
		return why

	case l.up && m.stateOf(l) == orphaned:
		left := time.Until(l.orphanedAt.Add(m.settings.StateTimeout))
		return "no PCE controls it; its path goes in " + describe.Duration(left)
	}
	return l.why
}
