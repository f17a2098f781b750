package pce

import "github.com/pcc-agent/pcc-agent/internal/metrics"

// Metrics returns what /metrics is served from.
func (s *Server) Metrics() metrics.Collector {
	return metrics.Collector{Prefix: "pce", Read: s.metrics}
}

// PauseWorkers stops all computation until the function returned is called.
func (s *Server) PauseWorkers() (resume func()) {
	s.networkMu.Lock()
	return s.networkMu.Unlock
}
