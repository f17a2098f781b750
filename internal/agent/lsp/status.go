package lsp

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/events"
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
	// BindingSID is zero if the LSP has none. BindingFault says why, if it should have one.
	BindingSID   binding.SID
	BindingFault string
	// Why tells the operator why the LSP is down, or is about to lose its path.
	Why string
	// Probes is the verdict of the LSP's probes, or "" if none are sent.
	Probes protect.State
	// AddedAt is when this run first had the LSP. Moves counts those since, of which LastMove is the last.
	AddedAt  time.Time
	Moves    int
	LastMove *events.Event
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
			Report:       l.state(),
			DelegatedTo:  l.owner,
			Steer:        l.steer,
			MTU:          l.mtu(),
			BindingSID:   l.binding.inForce(),
			BindingFault: l.binding.fault,
			Why:          m.explain(l),
			Probes:       m.verdict(l),
			AddedAt:      l.addedAt,
			Moves:        l.moves,
			LastMove:     l.lastMove,
		})
	}
	return all
}

// explain says what is wrong with an LSP, or returns "" if nothing is.
func (m *Manager) explain(l *lsp) string {
	switch {
	case len(l.segments) == 0:
		return m.explainNoPath(l)

	case l.up && m.stateOf(l) == orphaned:
		left := describe.Duration(time.Until(l.orphanedAt.Add(m.settings.StateTimeout)))
		if m.canGoOnByRequests(l) {
			return "no PCE controls it; it goes on by path requests in " + left
		}
		return "no PCE controls it; its path goes in " + left

	case l.up && m.verdict(l) == protect.Silent:
		return whyProbesSilent
	}

	r := m.requests[l]
	switch {
	case r == nil || r.why == "":
		return l.why
	case l.up:
		return "keeping its path; " + r.explain()
	default:
		return l.why + "; " + r.explain()
	}
}

// explainNoPath says who should give an LSP its path, and why they have not.
func (m *Manager) explainNoPath(l *lsp) string {
	noSegments := m.labels.explainNone("a label")
	if l.setup == pcep.SetupSRv6 {
		noSegments = m.endXs.explainNone("an End.X SID")
	}
	if l.owner != "" && l.whyNoPath != "" {
		return "no path from " + l.owner + " yet" + noSegments + "; " + l.whyNoPath
	}
	if l.owner != "" {
		return "no path from " + l.owner + " yet" + noSegments
	}

	r := m.requests[l]
	var computers []*computer
	if r != nil {
		computers = m.computersFor(l)
	}
	returnedBy := m.returnedBy(l)

	switch {
	case len(computers) > 0 && r.why != "":
		return "no path; " + r.explain() + noSegments
	case len(computers) > 0:
		return "no path from " + computers[0].Name + " yet" + noSegments
	case m.hasEchoingPCE():
		return "no path, and a PCE that echoes our Open is told only of LSPs that have one: set segments"
	case len(returnedBy) > 0:
		return "no path, and the delegation was returned by " + strings.Join(returnedBy, ", ")
	case m.stateOf(l) == orphaned:
		return "no path, and the PCE that controlled it is gone"
	default:
		return fmt.Sprintf("no path, and no session with a PCE that can be asked for an %v path", l.setup)
	}
}

// returnedBy names the PCEs that have given an LSP back on their present session.
func (m *Manager) returnedBy(l *lsp) []string {
	names := slices.Sorted(maps.Keys(l.returnedAt))
	return slices.DeleteFunc(names, func(name string) bool { return m.peers[name] == nil })
}

// explain says what the last request came to, and when the next is due.
func (r *pathRequest) explain() string {
	if r.state != waiting {
		return r.why
	}
	return r.why + "; asking again in " + describe.Duration(time.Until(r.due))
}
