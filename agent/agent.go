// Package agent runs one pcc-agent. A program can embed it to add collectors: see
// [Run], and the examples of package collector.
//
// The package is wiring. Collectors write to one reporter, and each configured PCE
// is a peer (peer.go) that keeps a session up, negotiates what to send
// (negotiate.go), and then carries reports, LSPs and path requests (session.go).
// The config is translated for each part here, and each part's status for the
// admin socket.
//
// The start and every reload go through one function, apply (reload.go), under the
// lock agent.applying. Each peer has a goroutine of its own, and a lock for what
// the admin socket reads of it.
//
// Start reading at Run.
package agent

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/bgpls"
	"github.com/pcc-agent/pcc-agent/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/linkprobe"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/agent/stamp"
	"github.com/pcc-agent/pcc-agent/internal/daemon"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/trace"
	"github.com/pcc-agent/pcc-agent/reporter"
)

const programName = "pcc-agent"

// bgpRestartPause is the wait before a broken BGP collector is started again.
// Whatever resource ran out may be back by then.
const bgpRestartPause = time.Second

// Options are the flags of "pcc-agent run". All may be left out.
type Options struct {
	ConfigFile string
	// PCEs are added to those in the file, each as HOST[:PORT].
	PCEs []string
	// RouterID overrides the file's.
	RouterID netip.Addr
	// Socket is the path of the admin socket.
	Socket string
	// Collectors run beside the built-in ones. Each can learn this router's identity
	// from collector.WatchNode.
	Collectors []collector.Collector
	// Log replaces the logger that the [log] table would set up.
	Log *logrus.Logger
	// Hangup delivers the signals that ask for a reload.
	Hangup <-chan os.Signal
	// Restart stops the agent for a restart, when it delivers a signal or is closed. The
	// routes of the LSPs then stay in the kernel, and the next run adopts them.
	Restart <-chan os.Signal
}

func (o Options) load() (*config.Agent, error) {
	return config.LoadAgent(o.ConfigFile, o.PCEs, o.RouterID)
}

// agent is the state of one Run.
type agent struct {
	events  events.History
	tracer  trace.Tracer
	options Options
	log     *logrus.Logger
	// db holds what the collectors have found.
	db         *reporter.Reporter
	kernel     *kernel.Collector
	linkProber *linkprobe.Prober
	bgp        *bgpls.Collector
	lsps       *lsp.Manager
	daemon     daemon.Daemon
	// reflector answers STAMP probes, and responder is its rule for those of LSPs.
	reflector *stamp.Reflector
	responder *protect.Responder
	// monitor is the listener for metrics.
	monitor *sock.Endpoint
	// realInterfaces is false on a fake kernel, whose interfaces cannot carry LLDP or probes.
	realInterfaces bool
	// dial is sock.Dialer.Dial, except in tests on a fake network.
	dial func(sock.Dialer, context.Context, string) (net.Conn, error)

	// applying guards config, ctx, ready and stopping, and is held while a config is applied.
	applying sync.Mutex
	config   *config.Agent
	// ctx is that of run, under which a reload starts things.
	ctx context.Context
	// ready says that there is a router ID and a first snapshot of the interfaces.
	ready bool
	// stopping says that the sessions have been closed for good.
	stopping bool

	// requestSettings is the [requests] table in force, and requestTurn counts the "path" commands.
	requestSettings atomic.Pointer[config.Requests]
	requestTurn     atomic.Uint32

	mu    sync.Mutex
	peers []*peer
}

// Run runs an agent until ctx ends, and returns once everything has stopped.
// That takes the routes of the LSPs out of the kernel, which a stop by Options.Restart
// or by an error does not. Adjacency labels and the router's own SRv6 SIDs carry other
// routers' traffic, and always stay.
//
// GoBGP has global state, so run one agent at a time in a process.
func Run(ctx context.Context, options Options) error {
	c, err := options.load()
	if err != nil {
		return err
	}

	// The state files lie beside the socket, so its default place must be known.
	options.Socket, err = admin.SocketPath(programName, options.Socket)
	if err != nil {
		return err
	}
	presence, err := sock.Announce(programName)
	if err != nil {
		return err
	}
	defer presence.Close()

	system := netif.Open()
	defer system.Close()

	a := newAgent(options, c, system, fib.Open)
	a.realInterfaces = true
	a.kernel.Configure(a.kernelSettings(c))
	if system.NoSpeeds != nil {
		a.log.WithError(system.NoSpeeds).
			Warn("ethtool is unavailable, so link speeds are unknown; set bandwidth in [[interface]]")
	}
	return a.daemon.Run(ctx, a.run)
}

// newAgent connects the parts, and starts none of them.
func newAgent(options Options, c *config.Agent, system netif.System, routes func(fib.Owner) (fib.Table, error)) *agent {
	a := &agent{
		options: options,
		log:     cmp.Or(options.Log, logrus.New()),
		db:      reporter.New(),
		dial:    sock.Dialer.Dial,
		config:  c,
	}
	a.configureLog(c)
	a.requestSettings.Store(&c.Requests)

	log := logrus.NewEntry(a.log)
	a.kernel = kernel.New(system, log, a.kernelSettings(c))
	a.reflector = stamp.NewReflector(stamp.Port)
	a.linkProber = linkprobe.New(log, admin.StateFile(options.Socket, probesStateName))
	a.linkProber.Changed = a.kernel.Refresh
	a.kernel.Probe = a.linkProber.Follow
	a.bgp = bgpls.New(a.db, log)
	a.lsps = lsp.New(routes, log)
	a.lsps.Events = &a.events
	a.lsps.Prober = protect.NewProber(protect.OpenWire, log)
	a.responder = protect.NewResponder(a.reflector, a.lsps.Prober)
	a.kernel.Label = a.lsps.Label
	a.kernel.SIDs = a.lsps
	a.kernel.OnLoad = a.lsps.NoteLoad
	a.kernel.OnFailed = a.lsps.NoteFailed
	a.lsps.Relabel = a.kernel.Refresh
	a.kernel.StateFile = admin.StateFile(options.Socket, linksStateName)

	a.daemon = daemon.Daemon{
		Name:     programName,
		Socket:   options.Socket,
		Log:      a.log,
		Commands: a.commands(),
		Reload:   a.reload,
		Warnings: a.configWarnings,
		Hangup:   options.Hangup,
		Health:   a.health,
	}
	a.monitor = a.daemon.Monitor(metrics.Collector{Prefix: "pcc_agent", Read: a.metrics})
	return a
}

// configureLog applies the [log] table, unless the embedding program gave a logger.
func (a *agent) configureLog(c *config.Agent) {
	if a.options.Log == nil {
		logging.Configure(a.log, c.Log)
	}
}

// run starts the agent in two stages. Listeners and collectors start at once. Sessions,
// BGP and LSPs wait for the kernel's first snapshot, so that no sync is a partial one.
func (a *agent) run(ctx context.Context, started func(logrus.Fields)) error {
	// A task that fails ends the run as the caller does. But the parts have a context of
	// their own, which outlasts the sessions: a PCE must not hear what a part withdraws as it stops.
	tasks, running := errgroup.WithContext(ctx)
	parts, stopParts := context.WithCancel(context.WithoutCancel(ctx))
	parts = events.NewContext(parts, &a.events)
	parts, setNode := collector.WithNode(parts)
	a.kernel.OnNode = setNode

	how := lsp.KeepRoutes
	defer func() {
		stopParts()
		a.release(how)
	}()

	if err := a.start(parts); err != nil {
		return err
	}
	started(nil)

	a.runParts(parts, tasks)
	how = a.awaitStop(ctx, running)
	a.closeSessions()
	stopParts()
	return tasks.Wait()
}

// runParts starts the collectors, and the rest once the kernel's first snapshot is there.
func (a *agent) runParts(ctx context.Context, tasks *errgroup.Group) {
	tasks.Go(func() error { return a.collect(ctx, a.kernel) })
	for _, c := range a.options.Collectors {
		tasks.Go(func() error { return a.collect(ctx, c) })
	}

	tasks.Go(func() error {
		select {
		case <-a.kernel.Ready():
		case <-ctx.Done():
			return nil
		}

		err := a.becomeReady()
		tasks.Go(func() error {
			a.lsps.Run(ctx)
			return nil
		})
		tasks.Go(func() error {
			a.linkProber.Run(ctx)
			return nil
		})
		if err != nil {
			return err
		}
		return a.superviseBGP(ctx)
	})
}

// start applies the part of the config that needs no router ID.
func (a *agent) start(ctx context.Context) error {
	a.applying.Lock()
	defer a.applying.Unlock()
	a.ctx = ctx
	return a.apply(a.config)
}

// becomeReady applies the rest.
func (a *agent) becomeReady() error {
	a.applying.Lock()
	defer a.applying.Unlock()
	a.ready = true
	return a.apply(a.config)
}

// reapply restarts whatever the config wants and is not running.
func (a *agent) reapply() error {
	a.applying.Lock()
	defer a.applying.Unlock()
	return a.apply(a.config)
}

// collect runs a collector. Being cancelled is no failure.
func (a *agent) collect(ctx context.Context, c collector.Collector) error {
	err := c.Run(ctx, a.db)
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// superviseBGP restarts the BGP collector each time that it breaks, until ctx ends.
func (a *agent) superviseBGP(ctx context.Context) error {
	for ctx.Err() == nil {
		select {
		case <-a.bgp.Broken():
			time.Sleep(bgpRestartPause)
			if err := a.reapply(); err != nil {
				return err
			}
		case <-ctx.Done():
		}
	}
	return nil
}

// pces returns the peers. The slice is never changed, only replaced.
func (a *agent) pces() []*peer {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.peers
}

// peerNamed returns the peer that has a name, or else that is at HOST[:PORT], or nil.
func (a *agent) peerNamed(nameOrAddress string) *peer {
	peers := a.pces()
	configs := make([]config.PCE, len(peers))
	for i, p := range peers {
		configs[i] = p.config
	}

	if at := config.IndexOfPCE(configs, nameOrAddress); at >= 0 {
		return peers[at]
	}
	return nil
}
