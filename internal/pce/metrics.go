package pce

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// refusalStats counts the connections that were closed by the allow-list or a limit.
type refusalStats struct {
	notAllowed  atomic.Uint64
	maxHalfOpen atomic.Uint64
	maxSessions atomic.Uint64
}

// requestStats counts path requests by their outcome.
type requestStats struct {
	found      atomic.Uint64
	noPath     atomic.Uint64
	refused    atomic.Uint64
	overloaded atomic.Uint64
}

// sessionCounters is the sum of some sessions' counters.
type sessionCounters struct {
	sessions  uint64
	reports   uint64
	dropped   uint64
	corrupted uint64
	responses uint64
	waited    view.Seconds
	// sent and received count messages by the name of their type.
	sent     map[string]uint64
	received map[string]uint64
}

func (c *sessionCounters) add(s view.Session) {
	c.sessions++
	c.reports += s.Reports
	c.dropped += s.Dropped
	c.corrupted += s.Corrupted
	if s.Responses != nil {
		c.responses += s.Responses.Count
		c.waited += s.Responses.Total
	}

	if c.sent == nil {
		c.sent = map[string]uint64{}
		c.received = map[string]uint64{}
	}
	for name, count := range s.Sent {
		c.sent[name] += count
	}
	for name, count := range s.Received {
		c.received[name] += count
	}
}

func (c *sessionCounters) clone() sessionCounters {
	copied := *c
	copied.sent = maps.Clone(c.sent)
	copied.received = maps.Clone(c.received)
	return copied
}

// endedSessions keeps the counters of sessions that have ended, so that no total goes down.
type endedSessions struct {
	mu       sync.Mutex
	counters sessionCounters
}

// retire moves a session from the registry to the ended sessions in one step, so that a scrape counts it once.
func (s *Server) retire(n *neighbor) {
	s.ended.mu.Lock()
	defer s.ended.mu.Unlock()
	s.ended.counters.add(n.status())
	s.registry.release(n)
}

// sessionSummary is what a scrape says of the sessions.
type sessionSummary struct {
	// total includes the sessions that have ended. The rest is about those that are up.
	total         sessionCounters
	syncing       int
	byRole        map[string]int
	objectsByKind map[string]int
}

func (s *Server) summarizeSessions() sessionSummary {
	s.ended.mu.Lock()
	defer s.ended.mu.Unlock()

	summary := sessionSummary{
		total:         s.ended.counters.clone(),
		byRole:        map[string]int{string(rolePCC): 0, string(rolePeer): 0},
		objectsByKind: metrics.Kinds(0, 0, 0, 0),
	}
	for _, n := range s.registry.up() {
		status := n.status()
		summary.total.add(status)
		summary.byRole[string(n.role)]++
		if status.Sync == view.SyncState(false) {
			summary.syncing++
		}
		for kind, count := range metrics.Kinds(status.Nodes, status.Links, status.Prefixes, status.SIDs) {
			summary.objectsByKind[kind] += count
		}
	}
	return summary
}

// metrics answers a scrape. It sums over all PCCs: a label for each would have no bound.
func (s *Server) metrics(out metrics.Sink) {
	sessions := s.summarizeSessions()
	metrics.PutEach(out, "sessions", "Sessions that are up.", "role", sessions.byRole)
	metrics.Put(out, "sessions_syncing", "Sessions that have not finished their sync.", sessions.syncing)
	metrics.Put(out, "sessions_half_open", "Connections that are not yet sessions.", s.halfOpen.len())
	metrics.Put(out, "sessions_established_total", "Sessions that have come up.", sessions.total.sessions)
	metrics.PutEach(out, "connections_refused_total", "Connections closed by the allow-list or a limit.", "reason",
		map[string]uint64{
			"not_allowed":   s.refusals.notAllowed.Load(),
			"max_half_open": s.refusals.maxHalfOpen.Load(),
			"max_sessions":  s.refusals.maxSessions.Load(),
		})

	metrics.PutEach(out, "objects", "Link-state objects, counted once for each PCC that reports them.", "kind",
		sessions.objectsByKind)
	metrics.Put(out, "reports_total", "Link-state reports received.", sessions.total.reports)
	metrics.Put(out, "reports_dropped_total", "Link-state reports refused.", sessions.total.dropped)
	metrics.PutMessages(out, sessions.total.sent, sessions.total.received)
	metrics.PutMonitoring(out, sessions.total.corrupted, sessions.total.responses, float64(sessions.total.waited))

	metrics.PutEach(out, "requests_total", "Path requests.", "result", map[string]uint64{
		"found":      s.requestStats.found.Load(),
		"no_path":    s.requestStats.noPath.Load(),
		"refused":    s.requestStats.refused.Load(),
		"overloaded": s.requestStats.overloaded.Load(),
	})
	metrics.Put(out, "requests_queued", "Computations that wait for a worker.", s.Queued())

	lsps := s.LSPs.Count()
	metrics.PutEach(out, "lsps", "LSPs.", "state",
		map[string]int{"up": lsps.Up, "down": lsps.Down, "pending": lsps.Pending})
	metrics.Put(out, "lsps_stale", "LSPs that are known only from sessions that have ended.", lsps.Stale)
	s.staleMetrics(out)
	s.exportMetrics(out)
	s.limitMetrics(out)
}

func (s *Server) staleMetrics(out metrics.Sink) {
	var sessions, objects int
	var oldest view.Seconds
	for _, v := range s.Sessions() {
		if v.State == stateStale {
			sessions++
		}
		objects += v.StaleObjects
		if v.Stale != nil {
			oldest = max(oldest, v.Stale.For)
		}
	}

	metrics.Put(out, "sessions_stale", "Sessions that have ended within server.stale_time.", sessions)
	metrics.Put(out, "objects_stale", "Link-state objects that are kept from a lost session or feed.", objects)
	metrics.Put(out, "stale_oldest_seconds", "How long the oldest stale state has been stale.", oldest)
}
