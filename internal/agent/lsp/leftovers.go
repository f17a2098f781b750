package lsp

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// minLabelHold is the least time for which a leftover label stays. Other routers' LSPs
// use it, so it must outlast the wait for a neighbour's next LLDP frame.
const minLabelHold = time.Minute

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
	for key := range held {
		m.leftovers[key] = &leftover{since: time.Now()}
	}
	if len(held) > 0 {
		m.log.WithField("routes", len(held)).Info("found routes from an earlier run")
	}
	return nil
}

func (m *Manager) reviewLeftovers() {
	steered := map[fib.Key]bool{}
	for _, prefix := range m.settings.Steered {
		steered[fib.Key{Prefix: prefix}] = true
	}
	for key := range m.leftovers {
		if !key.IsLabel() && !steered[key] {
			m.remove(key)
		}
	}
}

// expireLeftovers removes the leftovers whose time is up, and lets other LSPs have their prefixes.
func (m *Manager) expireLeftovers(timers *deadlines) {
	for key, left := range m.leftovers {
		hold := m.settings.StateTimeout
		if key.IsLabel() {
			hold = max(hold, minLabelHold)
		}
		if timers.expired(left.since.Add(hold)) {
			m.remove(key)
		}
	}
}
