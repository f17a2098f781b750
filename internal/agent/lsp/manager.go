package lsp

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// After each look at the kernel's routes comes a hold-down of holdDownFactor
	// times as long as the look took. So however routes churn, following them takes
	// a tenth of a core at most.
	holdDownFactor = 9
	minHoldDown    = 10 * time.Millisecond

	// idleInterval is what the timer is set to when no deadline is sooner.
	idleInterval = time.Hour
)

// Manager holds the LSPs of one router.
type Manager struct {
	// Relabel, if set before Start, is told of each link for which Label and EndXSIDs must be called
	// again. The loopback stands for NodeSIDs. It runs without the manager's lock.
	Relabel func(link int)
	// Events, if set before Start, records what happens to the LSPs.
	Events *events.History
	// Prober, if set before Start, probes the LSPs that ask for it. Run runs it.
	Prober *protect.Prober

	log       *logrus.Entry
	once      logging.Once
	openTable func(fib.Owner) (fib.Table, error)
	// kernelChanged signals that links, labels or other programs' routes have changed.
	kernelChanged chan struct{}
	// refreshDue says that the next look must take in every route, not just those that have changed.
	refreshDue atomic.Bool
	// timer fires at the next deadline of any delegation.
	timer *time.Timer

	mu       sync.Mutex
	settings Settings
	byName   map[string]*lsp
	byID     map[uint32]*lsp
	// lastID is the PLSP-ID that was last given out.
	lastID         uint32
	initiatedCount int
	// peers holds the PCEs that have a session, and downSince when each other one
	// lost its own. Both are by name.
	peers     map[string]*Peer
	downSince map[string]time.Time
	// pendingReports holds the LSPs that have changed since their last report.
	pendingReports map[*lsp]bool
	// started says that Start has run.
	started bool
	// configured says that Configure has run, and with it the adoption of what an earlier run left.
	configured bool
	// frozen says that the agent is stopping.
	frozen bool
	// labels and endXs hold the segments of the adjacencies, and node the router's other SIDs.
	labels, endXs *adjacencies
	node          nodeSIDs
	// unheard holds, by index, the interfaces that wait for a neighbour's IPv6 address.
	unheard map[int]*unheardLink
	// probed holds the LSPs that are to be probed.
	probed map[*lsp]*probedPath
	routes
	followed
	bindings
	forwarding
	requesting
	saver
}

// New returns a manager that touches nothing until it is configured to.
func New(openTable func(fib.Owner) (fib.Table, error), log *logrus.Entry) *Manager {
	m := &Manager{
		log:            log,
		openTable:      openTable,
		kernelChanged:  make(chan struct{}, 1),
		timer:          time.NewTimer(idleInterval),
		byName:         map[string]*lsp{},
		byID:           map[uint32]*lsp{},
		peers:          map[string]*Peer{},
		downSince:      map[string]time.Time{},
		pendingReports: map[*lsp]bool{},
		routes:         newRoutes(),
		followed:       newFollowed(),
		bindings:       newBindings(),
		forwarding:     newForwarding(),
		requesting:     newRequesting(),
		unheard:        map[int]*unheardLink{},
		probed:         map[*lsp]*probedPath{},
		Relabel:        func(int) {},
		saver:          newSaver(),
	}
	m.labels = newAdjacencies(labelPlane{m})
	m.endXs = newAdjacencies(endXPlane{m})
	return m
}

// Run follows the kernel's routes and the delegation timers, asks for paths and keeps the state file, until ctx ends.
func (m *Manager) Run(ctx context.Context) {
	saving := task.Go(ctx, m.keepSaved)
	defer saving.Stop()
	asking := task.Go(ctx, m.sendRequests)
	defer asking.Stop()
	probing := task.Go(ctx, m.runProber)
	defer probing.Stop()

	holdDown := time.NewTimer(0)
	changed := m.kernelChanged // It is nil during a hold-down.

	for {
		select {
		case <-changed:
			start := time.Now()
			m.withLock(m.followKernel)
			changed = nil
			holdDown.Reset(max(minHoldDown, holdDownFactor*time.Since(start)))
		case <-holdDown.C:
			changed = m.kernelChanged
		case <-m.timer.C:
			m.withLock(m.reconcile)
		case <-ctx.Done():
			return
		}
	}
}

// withLock takes the lock and calls f.
func (m *Manager) withLock(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
}

// wake asks Run to look at what has changed in the kernel. It needs no lock.
func (m *Manager) wake() { task.Wake(m.kernelChanged) }

// refreshAll asks Run to compare every route with the kernel, at a cost that grows with the LSPs. It needs no lock.
func (m *Manager) refreshAll() {
	m.refreshDue.Store(true)
	m.wake()
}

// Stop says what becomes of the routes of the LSPs when the manager closes.
type Stop int

const (
	// KeepRoutes leaves them forwarding, for the next run to adopt.
	KeepRoutes Stop = iota
	// RemoveRoutes gives their traffic back to the routing daemon.
	RemoveRoutes
)

// Freeze keeps each LSP with its owner from here on. Call it before the sessions
// close at a stop, so that their end does not count as the loss of a PCE.
func (m *Manager) Freeze() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.frozen = true
}

// Close releases the kernel's table. Adjacency labels and SIDs stay in it however the agent
// stops, as they carry the LSPs of other routers. Nothing else may still be running.
func (m *Manager) Close(how Stop) {
	m.watcher.Stop()

	if how == RemoveRoutes {
		m.withLock(m.removeRoutes)
	}
	m.save()

	if m.table != nil {
		m.table.Close()
	}
}

// removeRoutes takes the LSPs out of the kernel and the state file, and tells no PCE.
func (m *Manager) removeRoutes() {
	m.removeBindings()
	for key := range m.held {
		if !m.isSegment(key) {
			m.remove(key)
		}
	}

	clear(m.unsaved)
	clear(m.records)
	m.lastID = 0
	m.markFileOutdated()
}

// register makes an LSP that has no path and no owner yet.
func (m *Manager) register(name string, source, endpoint netip.Addr) *lsp {
	return m.registerAs(m.nextID(), name, source, endpoint)
}

// registerAs is register with a given PLSP-ID, which must be free.
func (m *Manager) registerAs(id uint32, name string, source, endpoint netip.Addr) *lsp {
	l := &lsp{
		id:         id,
		name:       name,
		source:     source,
		endpoint:   endpoint,
		delegation: delegation{returnedAt: map[string]time.Time{}},
	}
	m.byName[name] = l
	m.byID[l.id] = l
	return l
}

// nextID returns the next free PLSP-ID, and skips the reserved 0 and MaxPLSPID. It
// ends because the limits on LSPs are far below the number of IDs.
func (m *Manager) nextID() uint32 {
	for {
		m.lastID++
		if m.lastID >= pcep.MaxPLSPID {
			m.lastID = 1
		}
		if m.byID[m.lastID] == nil {
			return m.lastID
		}
	}
}

// unregister deletes an LSP. The caller reports that, and takes the routes away with
// steer, which it can put off until a successor has replaced them.
func (m *Manager) unregister(l *lsp) {
	delete(m.byName, l.name)
	delete(m.byID, l.id)
	if l.initiated() {
		m.initiatedCount--
	}

	l.removed = true
	l.up = false
	m.endRequests(l)
	m.endProbes(l)
}

// sorted returns the LSPs by PLSP-ID.
func (m *Manager) sorted() []*lsp { return slices.SortedFunc(maps.Values(m.byID), compareIDs) }
