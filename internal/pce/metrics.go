package pce

import (
	"maps"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// counts is the counters of some sessions together.
type counts struct {
	sessions, reports, dropped uint64
	sent, received             map[string]uint64
}

func (c *counts) add(s view.Session) {
	if c.sent == nil {
		c.sent, c.received = map[string]uint64{}, map[string]uint64{}
	}
	c.sessions, c.reports, c.dropped = c.sessions+1, c.reports+s.Reports, c.dropped+s.Dropped
	for name, n := range s.Sent {
		c.sent[name] += n
	}
	for name, n := range s.Received {
		c.received[name] += n
	}
}

// totals keeps the counters of sessions that have ended, so that none goes down.
type totals struct {
	mu sync.Mutex
	counts
}

// retire moves a session's counters from the present to the past, in one step.
func (s *Server) retire(p *pcc) {
	s.past.mu.Lock()
	defer s.past.mu.Unlock()
	s.past.add(p.status())
	s.registry.release(p)
}

// metrics sums over all PCCs: a label for each would have no bound.
func (s *Server) metrics(out metrics.Sink) {
	sessions, objects := map[string]int{"pcc": 0, "peer": 0}, metrics.Kinds(0, 0, 0)
	var syncing int
	s.past.mu.Lock()
	all := s.past.counts
	all.sent, all.received = maps.Clone(all.sent), maps.Clone(all.received)
	for _, p := range s.registry.up() {
		v := p.status()
		if all.add(v); v.Sync == view.SyncState(false) {
			syncing++
		}
		sessions[map[bool]string{false: "pcc", true: "peer"}[p.isPeer]]++
		for kind, n := range metrics.Kinds(v.Nodes, v.Links, v.Prefixes) {
			objects[kind] += n
		}
	}
	s.past.mu.Unlock()
	up, down, pending := s.LSPs.Len()
	r := &s.requestStats
	metrics.PutEach(out, "sessions", "Sessions that are up.", "role", sessions)
	metrics.Put(out, "sessions_syncing", "Sessions that have not finished their sync.", syncing)
	metrics.Put(out, "sessions_half_open", "Connections that are not yet sessions.", s.gate.len())
	metrics.Put(out, "sessions_established_total", "Sessions that have come up.", all.sessions)
	metrics.PutEach(out, "connections_refused_total", "Connections closed by the allow-list or a limit.", "reason",
		map[string]uint64{"not_allowed": s.gate.notAllowed.Load(), "max_half_open": s.gate.evicted.Load(), "max_sessions": s.gate.overLimit.Load()})
	metrics.PutEach(out, "objects", "Link-state objects, counted once for each PCC that reports them.", "kind", objects)
	metrics.Put(out, "reports_total", "Link-state reports received.", all.reports)
	metrics.Put(out, "reports_dropped_total", "Link-state reports refused.", all.dropped)
	metrics.PutMessages(out, all.sent, all.received)
	metrics.PutEach(out, "requests_total", "Path requests.", "result",
		map[string]uint64{"found": r.found.Load(), "no_path": r.noPath.Load(), "refused": r.refused.Load(), "overloaded": r.overloaded.Load()})
	metrics.Put(out, "requests_queued", "Computations that wait for a worker.", s.Queued())
	metrics.PutEach(out, "lsps", "LSPs.", "state", map[string]int{"up": up, "down": down, "pending": pending})
}
