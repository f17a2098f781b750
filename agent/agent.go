// Package agent runs one pcc-agent. A program can embed it to add collectors.
package agent

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/collector/bgpls"
	"github.com/pcc-agent/pcc-agent/internal/collector/kernel"
	"github.com/pcc-agent/pcc-agent/internal/config"
	"github.com/pcc-agent/pcc-agent/internal/fib"
	"github.com/pcc-agent/pcc-agent/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/lsp"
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
	// dial is sock.Dialer.Dial, but for tests on a fake network.
	dial func(sock.Dialer, context.Context, string) (net.Conn, error)

	mu     sync.Mutex
	config *config.Agent
	peers  []*peer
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
	a.kernel.OpenLLDP = lldp.Open
	if system.NoSpeeds != nil {
		a.log.WithError(system.NoSpeeds).Warn("ethtool is unavailable, so link speeds are unknown; set bandwidth in [[interface]]")
	}
	listener, err := admin.Listen(ctx, "pcc-agent", options.Socket)
	if err != nil {
		return err
	}
	a.log.WithField("socket", listener.Addr().String()).Info("pcc-agent started")
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return admin.Serve(ctx, listener, a.commands()) })
	tasks.Go(func() error { return a.run(ctx) })
	return tasks.Wait()
}

func newAgent(options Options, c *config.Agent, system netif.System, routes func(fib.Owner) (fib.Table, error)) *agent {
	a := &agent{options: options, log: cmp.Or(options.Log, logrus.New()), db: reporter.New(), dial: sock.Dialer.Dial, config: c}
	if options.Log == nil {
		logging.Configure(a.log, c.Log)
	}
	a.kernel = kernel.New(system, logrus.NewEntry(a.log), c.Node, c.Links)
	a.lsps = lsp.New(routes, logrus.NewEntry(a.log))
	a.kernel.Label = a.lsps.Label
	a.bgp = bgpls.New(a.db, logrus.NewEntry(a.log))
	for _, pce := range c.PCEs {
		a.peers = append(a.peers, newPeer(a, pce))
	}
	return a
}

func (a *agent) run(ctx context.Context) error {
	if len(a.peers) == 0 {
		a.log.Warn("no PCE is configured, so nothing is reported; use --pce or [[pce]]")
	}
	if err := a.lsps.Start(ctx, a.config); err != nil {
		return err
	}
	defer a.lsps.Close()
	tasks, ctx := errgroup.WithContext(ctx)
	for _, c := range append([]collector.Collector{a.kernel}, a.options.Collectors...) {
		tasks.Go(func() error {
			if err := c.Run(ctx, a.db); !errors.Is(err, context.Canceled) {
				return err
			}
			return nil
		})
	}
	// Sessions wait for the first snapshot, so that a sync is never a partial one.
	select {
	case <-a.kernel.Ready():
		defer a.bgp.Close()
		a.lsps.Configure(a.config.LSPs, a.kernel.Address)
		tasks.Go(func() error {
			a.lsps.Run(ctx)
			return nil
		})
		tasks.Go(func() error { return a.bgp.Configure(ctx, a.config.BGP, a.kernel.RouterID()) })
		for _, p := range a.peers {
			tasks.Go(func() error {
				p.run(ctx, cmp.Or(a.config.Node.SpeakerID, a.kernel.RouterID().String()))
				return nil
			})
		}
	case <-ctx.Done():
	}
	return tasks.Wait()
}
