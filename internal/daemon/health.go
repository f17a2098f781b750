package daemon

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	// healthTimeout is how long the program may take to say how it is.
	healthTimeout = 10 * time.Second
	// maxPendingChecks bounds the goroutines that pile up on a stuck program.
	maxPendingChecks = 256
	// maxScrapes bounds the requests for /metrics that are served at once.
	maxScrapes = 8
)

// checkHealth asks the program how it is. It fails only if the program is stuck.
func (d *Daemon) checkHealth() (view.Health, error) {
	if d.pendingChecks.Load() >= maxPendingChecks {
		return view.Health{}, d.stuckError()
	}

	// A wait for a lock cannot be cancelled, so Health gets a goroutine of its
	// own. The buffer lets that end even if its answer comes too late.
	answer := make(chan view.Health, 1)
	d.pendingChecks.Add(1)
	go func() {
		defer d.pendingChecks.Add(-1)
		answer <- d.Health()
	}()

	select {
	case health := <-answer:
		return health, nil
	case <-time.After(healthTimeout):
		return view.Health{}, d.stuckError()
	}
}

func (d *Daemon) stuckError() error {
	return fmt.Errorf("%s is stuck", d.Name)
}

// Monitor returns the endpoint for /metrics, /healthz and /readyz. It listens
// once the program gives it an address.
func (d *Daemon) Monitor(metrics prometheus.Collector) *sock.Endpoint {
	serve := func(ctx context.Context, l net.Listener) {
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", metricsHandler(metrics))
		mux.HandleFunc("GET /healthz", d.serveLiveness)
		mux.HandleFunc("GET /readyz", d.serveReadiness)
		admin.Serve(ctx, l, mux)
	}
	return &sock.Endpoint{Serve: serve, Log: d.Log}
}

// metricsHandler serves the program's metrics, with those of Go and of the process.
func metricsHandler(metrics prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		metrics,
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// serveLiveness answers 200 unless the program is stuck.
func (d *Daemon) serveLiveness(w http.ResponseWriter, _ *http.Request) {
	health, err := d.checkHealth()
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, health.Status)
}

// serveReadiness answers 200 only if the program also says that it is ready.
func (d *Daemon) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	health, err := d.checkHealth()
	switch {
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case !health.Ready:
		http.Error(w, health.Status, http.StatusServiceUnavailable)
	default:
		_, _ = fmt.Fprintln(w, health.Status)
	}
}
