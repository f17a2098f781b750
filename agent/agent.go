// Package agent runs one pcc-agent. A program can embed it to add collectors.
package agent

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/bgpls"
	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/daemon"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// Options are the flags of "pcc-agent run". All may be left out.
type Options struct {
	ConfigFile string
	// PCEs are added to those in the file, each as HOST[:PORT].
	PCEs []string
	// RouterID overrides the file's.
	RouterID netip.Addr
	// Socket is the path of the admin socket.
	Socket string
	// Collectors run beside the built-in ones.
	Collectors []collector.Collector
	// Log replaces the logger that the [log] table would set up.
	Log *logrus.Logger
	// Hangup delivers the signals that ask for a reload.
	Hangup <-chan os.Signal
}

func (o Options) load() (*config.Agent, error) {
	return config.LoadAgent(o.ConfigFile, o.PCEs, o.RouterID)
}

// agent is the state of one Run.
type agent struct {
	options Options
	log     *logrus.Logger
	db      *reporter.Reporter
	kernel  *kernel.Collector
	bgp     *bgpls.Collector
	lsps    *lsp.Manager
	daemon  daemon.Daemon
	monitor *sock.Endpoint
	// realInterfaces is false on a fake kernel, whose interfaces cannot carry LLDP.
	realInterfaces bool
	// dial is sock.Dialer.Dial, but for tests on a fake network.
	dial func(sock.Dialer, context.Context, string) (net.Conn, error)

	// applying guards config, ctx and ready, and is held while a config is applied.
	applying sync.Mutex
	config   *config.Agent
	// ctx is that of run, under which a reload starts things.
	ctx context.Context
	// ready says that the first snapshot has been taken.
	ready bool

	mu    sync.Mutex
	peers []*peer
}

// Run runs an agent until ctx ends, and returns once everything has stopped.
// GoBGP has global state, so run one agent at a time in a process.
func Run(ctx context.Context, options Options) error {
	c, err := options.load()
	if err != nil {
		return err
	}
	system := netif.Open()
	defer system.Close()
	a := newAgent(options, c, system, fib.Open)
	a.realInterfaces = true
	a.kernel.Configure(a.kernelSettings(c))
	if system.NoSpeeds != nil {
		a.log.WithError(system.NoSpeeds).Warn("ethtool is unavailable, so link speeds are unknown; set bandwidth in [[interface]]")
	}
	return a.daemon.Run(ctx, a.run)
}

func newAgent(options Options, c *config.Agent, system netif.System, routes func(fib.Owner) (fib.Table, error)) *agent {
	a := &agent{options: options, log: cmp.Or(options.Log, logrus.New()), db: reporter.New(), dial: sock.Dialer.Dial, config: c}
	if options.Log == nil {
		logging.Configure(a.log, c.Log)
	}
	log := logrus.NewEntry(a.log)
	a.kernel = kernel.New(system, log, a.kernelSettings(c))
	a.bgp = bgpls.New(a.db, log)
	a.lsps = lsp.New(routes, log)
	a.kernel.Label = a.lsps.Label
	a.daemon = daemon.Daemon{Name: "pcc-agent", Socket: options.Socket, Log: a.log, Commands: a.commands(), Reload: a.reload, Hangup: options.Hangup, Health: a.health}
	a.monitor = a.daemon.Monitor(metrics.Collector{Prefix: "pcc_agent", Read: a.metrics})
	return a
}

func (a *agent) run(ctx context.Context, started func(logrus.Fields)) error {
	tasks, ctx := errgroup.WithContext(ctx)
	defer a.stop()
	if err := a.advance(func() { a.ctx = ctx }); err != nil {
		return err
	}
	started(nil)
	for _, c := range append([]collector.Collector{a.kernel}, a.options.Collectors...) {
		tasks.Go(func() error {
			if err := c.Run(ctx, a.db); !errors.Is(err, context.Canceled) {
				return err
			}
			return nil
		})
	}
	tasks.Go(func() error {
		// Sessions wait for the first snapshot, so that a sync is never a partial one.
		select {
		case <-a.kernel.Ready():
		case <-ctx.Done():
			return nil
		}
		err := a.advance(func() { a.ready = true })
		tasks.Go(func() error {
			a.lsps.Run(ctx)
			return nil
		})
		for err == nil && ctx.Err() == nil {
			select {
			case <-a.bgp.Broken():
				time.Sleep(time.Second) // Whatever ran out may be back by then.
				err = a.advance(func() {})
			case <-ctx.Done():
			}
		}
		return err
	})
	return tasks.Wait()
}

// advance takes a step of the start, and applies as much of the config as it allows.
func (a *agent) advance(step func()) error {
	a.applying.Lock()
	defer a.applying.Unlock()
	step()
	return a.apply(a.config)
}

func (a *agent) stop() {
	a.applying.Lock()
	defer a.applying.Unlock()
	for _, p := range a.pces() {
		p.task.Stop()
	}
	a.monitor.Close()
	a.bgp.Close()
	a.lsps.Close()
}

// pces returns the peers. The slice is never changed, only replaced.
func (a *agent) pces() []*peer {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.peers
}
