// Package lsp is the agent as a stateful PCC: its LSPs, who controls them, and
// the routes that carry them.
package lsp

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Manager holds the LSPs of one router.
type Manager struct {
	log  *logrus.Entry
	once logging.Once
	open func(fib.Owner) (fib.Table, error)
	// changed signals that others have changed links or routes.
	changed chan struct{}
	timer   *time.Timer
	// labeling spares the collector the lock while adjacency labels are off.
	labeling atomic.Bool

	mu        sync.Mutex
	settings  Settings
	byName    map[string]*lsp
	byID      map[uint32]*lsp
	lastID    uint32
	initiated int
	peers     map[string]*Peer
	// lost holds when each PCE's session ended.
	lost map[string]time.Time
	// stale holds the LSPs whose next report is due.
	stale map[*lsp]bool
	routes
}

// New returns a manager that touches nothing until it is configured to.
func New(open func(fib.Owner) (fib.Table, error), log *logrus.Entry) *Manager {
	return &Manager{
		log: log, open: open, changed: make(chan struct{}, 1), timer: time.NewTimer(time.Hour), routes: newRoutes(),
		byName: map[string]*lsp{}, byID: map[uint32]*lsp{}, peers: map[string]*Peer{}, lost: map[string]time.Time{}, stale: map[*lsp]bool{},
	}
}

// Start prepares the kernel's table. It comes before the first Label or Configure.
func (m *Manager) Start(ctx context.Context, c Settings) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	before := m.settings
	if m.table != nil && c.RouteOwner != before.RouteOwner {
		return errors.New("sr.route_protocol, route_table and route_metric can change only with a restart")
	}
	m.settings = c
	if m.table == nil && c.UsesRoutes {
		table, err := m.open(c.RouteOwner)
		if err != nil {
			return err
		}
		if err := m.adoptTable(table, c); err != nil {
			table.Close()
			return err
		}
		m.watcher = task.Go(ctx, func(ctx context.Context) {
			if err := table.Watch(ctx, m.signal); err != nil {
				m.log.WithError(err).Error("cannot watch routes, so an LSP may be shown up after its route has gone")
			}
		})
	}
	if m.labeling.Store(c.AdjacencyLabels); !c.AdjacencyLabels || c.FirstLabel != before.FirstLabel || c.LabelCount != before.LabelCount {
		for link := range m.adjacencies {
			m.setAdjacencies(link, nil)
		}
	}
	return nil
}

func (m *Manager) signal() { task.Wake(m.changed) }

// Configure applies the [[lsp]] tables. An LSP whose table is the same is left alone.
func (m *Manager) Configure(tables []Definition, source func(v4 bool) netip.Addr) {
	sources := map[bool]netip.Addr{true: source(true), false: source(false)}
	m.mu.Lock()
	defer m.mu.Unlock()
	wanted := map[string]bool{}
	var dropped []*lsp
	for i := range tables {
		c := &tables[i]
		l, source := m.byName[c.Name], sources[c.Endpoint.Is4()]
		samePolicy := l != nil && l.config != nil && l.config.Endpoint == c.Endpoint && l.config.Color == c.Color && l.policy.ASN == m.settings.ASN && l.source == source
		if wanted[c.Name] = true; samePolicy && reflect.DeepEqual(l.config, c) {
			continue
		}
		// An LSP may not change its policy (RFC 9862, section 4.1), so it is made anew.
		if !samePolicy {
			if l != nil {
				m.forget(l, nil, pcep.SRP{})
				dropped = append(dropped, l)
			}
			l = m.add(c.Name, source, c.Endpoint)
		}
		l.configure(c, m.settings.ASN)
		m.steer(l, c.Steer)
	}
	for _, l := range m.sorted() {
		if l.config != nil && !wanted[l.name] {
			m.forget(l, nil, pcep.SRP{})
			dropped = append(dropped, l)
		}
	}
	for _, l := range dropped {
		m.steer(l, nil)
	}
	m.settle()
}

// Run follows the kernel and the timers until ctx ends.
func (m *Manager) Run(ctx context.Context) {
	changed, rested := m.changed, time.NewTimer(0)
	for {
		select {
		case <-changed:
			// However routes churn, looking at them takes a tenth of a core at most.
			start := time.Now()
			m.locked(m.refresh)
			changed = nil
			rested.Reset(max(10*time.Millisecond, 9*time.Since(start)))
		case <-rested.C:
			changed = m.changed
		case <-m.timer.C:
			m.locked(m.settle)
		case <-ctx.Done():
			return
		}
	}
}

func (m *Manager) locked(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

// Close takes our routes out of the kernel. Nothing else may still be running.
func (m *Manager) Close() {
	m.watcher.Stop()
	m.mu.Lock()
	defer m.mu.Unlock()
	for key := range m.held {
		m.remove(key)
	}
	if m.table != nil {
		m.table.Close()
	}
}

func (m *Manager) add(name string, source, endpoint netip.Addr) *lsp {
	for m.lastID++; m.lastID >= pcep.MaxPLSPID || m.byID[m.lastID] != nil; m.lastID++ {
		m.lastID %= pcep.MaxPLSPID
	}
	l := &lsp{id: m.lastID, name: name, source: source, endpoint: endpoint, delegation: delegation{returned: map[string]time.Time{}}}
	m.byName[name], m.byID[l.id] = l, l
	return l
}

// forget tells the PCEs that an LSP is gone. Its routes stay until steer takes them.
func (m *Manager) forget(l *lsp, asker *Peer, srp pcep.SRP) {
	delete(m.byName, l.name)
	delete(m.byID, l.id)
	if l.gone, l.up = true, false; l.config == nil {
		m.initiated--
	}
	m.report(l, asker, srp)
}

func byID(a, b *lsp) int { return cmp.Compare(a.id, b.id) }

func (m *Manager) sorted() []*lsp { return slices.SortedFunc(maps.Values(m.byID), byID) }
