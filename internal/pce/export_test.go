package pce

import (
	"net/http"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/metrics"
)

// Metrics returns what /metrics is served from.
func (s *Server) Metrics() metrics.Collector {
	return metrics.Collector{Prefix: "pce", Read: s.metrics}
}

// PauseWorkers stops all computation until the function returned is called.
func (s *Server) PauseWorkers() (resume func()) {
	// A change cannot be applied while there is a reader, and later readers wait for it.
	resume = s.network.Read()
	s.TED.Forget("nobody")
	return resume
}

// Log returns the PCE's log.
func (s *Server) Log() *logrus.Logger { return s.log }

// Commands returns the handler of the admin socket.
func (s *Server) Commands() http.Handler { return s.commands() }
