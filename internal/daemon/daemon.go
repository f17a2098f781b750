// Package daemon is the life of both programs: their admin socket, reloads, health,
// and what they tell systemd.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// stuckAfter is how long the program may take to say how it is.
const stuckAfter = 10 * time.Second

// Daemon runs one program.
type Daemon struct {
	Name, Socket string
	Log          *logrus.Logger
	// Commands holds the program's own commands.
	Commands *http.ServeMux
	// Reload reads the config anew. It is never called twice at once.
	Reload func() error
	// Hangup, if not nil, delivers the signals that ask for a reload.
	Hangup <-chan os.Signal
	// Health must take the locks that the program cannot work without.
	Health func() view.Health

	reloading sync.Mutex
	// checking counts the calls of Health that have not returned.
	checking atomic.Int32
}

// Run serves commands around run, which calls started once nothing more can stop the start.
func (d *Daemon) Run(ctx context.Context, run func(ctx context.Context, started func(logrus.Fields)) error) error {
	listener, err := admin.Listen(ctx, d.Name, d.Socket)
	if err != nil {
		return err
	}
	defer listener.Close()
	admin.Reload.Handle(d.Commands, func(context.Context, admin.None) (admin.None, error) { return admin.None{}, d.reload() })
	admin.Health.Handle(d.Commands, func(context.Context, admin.None) (view.Health, error) { return d.check() })
	ctx, cancel := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer cancel()
	return run(ctx, func(fields logrus.Fields) {
		d.Log.WithFields(fields).WithField("socket", listener.Addr().String()).Info(d.Name + " started")
		tasks.Go(func() { admin.Serve(ctx, listener, d.Commands) })
		tasks.Go(func() { d.supervise(ctx) })
	})
}

func notify(state string) { _, _ = systemd.SdNotify(false, state) } // There may be no systemd.

func (d *Daemon) supervise(ctx context.Context) {
	notify(systemd.SdNotifyReady)
	defer notify(systemd.SdNotifyStopping)
	var tick <-chan time.Time
	if limit, _ := systemd.SdWatchdogEnabled(false); limit > 0 {
		tick = time.Tick(min(limit/3, 10*time.Second))
	}
	for {
		select {
		case <-d.Hangup:
			_ = d.reload() // It is in the log.
		case <-tick:
			if health, err := d.check(); err == nil {
				notify(systemd.SdNotifyWatchdog + "\nSTATUS=" + escape.Text(health.Status))
			}
		case <-ctx.Done():
			return
		}
	}
}

func (d *Daemon) reload() error {
	d.reloading.Lock()
	defer d.reloading.Unlock()
	notify(systemd.SdNotifyReloading)
	defer notify(systemd.SdNotifyReady)
	if err := d.Reload(); err != nil {
		d.Log.WithError(err).Error("reload failed; the running config stays")
		return fmt.Errorf("%w (the running config stays)", err)
	}
	d.Log.Info("config reloaded")
	return nil
}

func (d *Daemon) check() (view.Health, error) {
	const maxChecks = 256
	if answer := make(chan view.Health, 1); d.checking.Load() < maxChecks {
		d.checking.Add(1)
		go func() {
			defer d.checking.Add(-1)
			answer <- d.Health()
		}()
		select {
		case health := <-answer:
			return health, nil
		case <-time.After(stuckAfter):
		}
	}
	return view.Health{}, errors.New(d.Name + " is stuck")
}

// Monitor returns the endpoint for /metrics, /healthz and /readyz.
func (d *Daemon) Monitor(metrics prometheus.Collector) *sock.Endpoint {
	return &sock.Endpoint{Serve: func(ctx context.Context, l net.Listener) {
		registry, mux := prometheus.NewRegistry(), http.NewServeMux()
		registry.MustRegister(metrics, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
		mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
		for path, needsReady := range map[string]bool{"/healthz": false, "/readyz": true} {
			mux.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) {
				switch health, err := d.check(); {
				case err != nil:
					http.Error(w, err.Error(), http.StatusServiceUnavailable)
				case needsReady && !health.Ready:
					http.Error(w, health.Status, http.StatusServiceUnavailable)
				default:
					_, _ = fmt.Fprintln(w, health.Status)
				}
			})
		}
		admin.Serve(ctx, l, mux)
	}}
}
