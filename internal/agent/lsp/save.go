package lsp

import (
	"bytes"
	"context"
	"encoding/json"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// minSaveHoldDown is the least time between two writes of the state file.
	minSaveHoldDown = 20 * time.Millisecond
	// saveRetry is the wait after a write that failed.
	saveRetry = 5 * time.Second
)

// saver keeps the state file up to date. Only the LSPs that changed are encoded again,
// and a burst of changes is one write.
type saver struct {
	// earlier is what the last run saved. It is nil if there is nothing, or once it is restored.
	earlier *savedState
	// records holds each LSP's line of the file, and unsaved the LSPs whose line may be out of date.
	records map[*lsp][]byte
	unsaved map[*lsp]bool
	// fileOutdated says that the file differs from records.
	fileOutdated bool
	saveDue      chan struct{}
}

func newSaver() saver {
	return saver{records: map[*lsp][]byte{}, unsaved: map[*lsp]bool{}, saveDue: make(chan struct{}, 1)}
}

// markUnsaved has an LSP saved soon.
func (m *Manager) markUnsaved(l *lsp) {
	if m.settings.StateFile == "" {
		return
	}
	m.unsaved[l] = true
	task.Wake(m.saveDue)
}

// markFileOutdated has the file written soon, even if no LSP has changed.
func (m *Manager) markFileOutdated() {
	m.fileOutdated = true
	task.Wake(m.saveDue)
}

// routeChanged has the LSPs saved whose records name the route, and those resolved again that start with it.
func (m *Manager) routeChanged(key fib.Key) {
	if !key.Prefix.IsSingleIP() { // A label, or what may be an End.X SID.
		m.firstHopChanged(key)
	}
	for _, l := range m.steering[key.Prefix] {
		m.markUnsaved(l)
	}
}

// keepSaved saves each change until ctx ends, with a tenth of a core at most. It takes the lock.
func (m *Manager) keepSaved(ctx context.Context) {
	for {
		select {
		case <-m.saveDue:
		case <-ctx.Done():
			return
		}

		start := time.Now()
		saved := m.save()
		holdDown := max(minSaveHoldDown, holdDownFactor*time.Since(start))
		if !saved {
			holdDown = saveRetry
		}

		select {
		case <-time.After(holdDown):
		case <-ctx.Done():
		}
	}
}

// save brings the state file up to date, and says whether it now is. It takes the lock,
// and writes without it.
func (m *Manager) save() bool {
	m.mu.Lock()
	m.encodeUnsaved()
	path := m.settings.StateFile
	// Before the first Configure, the file of the last run says more than we know.
	due := m.fileOutdated && m.configured && m.table != nil && path != ""
	if !due {
		m.mu.Unlock()
		return true
	}

	m.fileOutdated = false
	records := slices.Collect(maps.Values(m.records))
	header := stateHeader{
		Version:   stateVersion,
		Namespace: m.settings.Namespace,
		Owner:     m.settings.RouteOwner,
		LastID:    m.lastID,
		LSPs:      len(records),
	}
	m.mu.Unlock()

	err := writeState(path, header, records)
	if err != nil {
		m.log.WithError(err).Log(m.once.Level("save"),
			"cannot write the state file, so a restart will know only the kernel's routes")
		_ = os.Remove(path) // No file is better than an outdated one.
		m.withLock(m.markFileOutdated)
	}
	return err == nil
}

// encodeUnsaved brings records up to date.
func (m *Manager) encodeUnsaved() {
	for l := range m.unsaved {
		line := m.encode(l)
		if !bytes.Equal(line, m.records[l]) {
			m.fileOutdated = true
		}

		if line == nil {
			delete(m.records, l)
		} else {
			m.records[l] = line
		}
	}
	clear(m.unsaved)
}

// encode returns an LSP's line of the state file, or nil if it has none.
func (m *Manager) encode(l *lsp) []byte {
	if l.removed {
		return nil
	}

	s := l.state()
	s.Recorded = nil
	report, err := s.Message(pcep.MsgReport).MarshalBinary()
	if err != nil {
		return nil // No PCE can have heard of it either.
	}

	r := record{Report: report, Intent: l.intent, Owner: l.owner, FromPCE: l.fromPCE, AwaitsPath: l.awaitsPath}
	r.PathMTU = l.pathMTU
	r.Binding = l.binding
	r.Requested = l.requested
	r.Outdated = l.outdated
	r.Left = l.left
	r.Probes = m.failureOf(l)
	if l.configured() {
		r.PCEBandwidth = l.bandwidth != nil
		r.DefinedSetup = l.definition.Setup
		r.DefinedRate = rateOf(l.definition.Attributes.Bandwidth)
	}
	for _, prefix := range l.steer {
		r.Routes = append(r.Routes, savedRoute{
			Prefix:    prefix,
			Route:     m.held[fib.Key{Prefix: prefix}],
			Displaced: m.table.Displaced(prefix),
		})
	}

	line, err := json.Marshal(r)
	if err != nil {
		return nil
	}
	return append(line, '\n')
}
