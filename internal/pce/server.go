// Package pce is the PCE: it takes topology from PCCs and computes on it.
package pce

import (
	"context"
	"crypto/rand"
	"net"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/daemon"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/metrics"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/pce/web"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// Options are the flags of "pce run".
type Options struct {
	ConfigFile, Listen, Socket string
	// Hangup delivers the signals that ask for a reload.
	Hangup <-chan os.Signal
}

// Server is one PCE.
type Server struct {
	// TED holds what the PCCs have reported.
	TED *ted.DB
	// LSPs holds the LSPs that they and peer PCEs have reported.
	LSPs *lspdb.DB

	log      *logrus.Logger
	once     logging.Once
	settings atomic.Pointer[settings]
	// defaultID is the speaker ID where the config gives none.
	defaultID    string
	sessionID    atomic.Uint32
	registry     registry
	gate         gate
	queue        queue
	requestStats requestStats
	past         totals
	// running counts the sessions and the workers.
	running sync.WaitGroup

	mu    sync.Mutex
	peers []*peer

	preparing sync.Mutex
	prepared  *compute.Network
}

// New returns a PCE with no sessions.
func New(c *config.Server, log *logrus.Logger) (*Server, error) {
	// Two PCEs in containers or namespaces may have one host name.
	host, _ := os.Hostname()
	s := &Server{TED: ted.New(), log: log, defaultID: host + "-" + strings.ToLower(rand.Text()[:4])}
	s.LSPs = lspdb.New(log, func() *lspdb.Settings { return s.settings.Load().lsps }, s.network)
	s.queue.ready = make(chan struct{}, 1)
	first, err := s.prepare(c)
	s.settings.Store(first)
	return s, err
}

// Run runs a PCE until ctx ends, and returns once everything has stopped.
func Run(ctx context.Context, options Options) error {
	load := func() (*config.Server, error) { return config.LoadServer(options.ConfigFile, options.Listen) }
	c, err := load()
	if err != nil {
		return err
	}
	s, err := New(c, logrus.New())
	if err != nil {
		return err
	}
	d := &daemon.Daemon{Name: "pce", Socket: options.Socket, Log: s.log, Commands: s.commands(), Hangup: options.Hangup, Health: s.health}
	return d.Run(ctx, func(ctx context.Context, started func(logrus.Fields)) error {
		ctx, cancel := context.WithCancel(ctx)
		page := web.Handler(web.Source{Network: s.network, LSPs: s.LSPs, Sessions: s.Sessions})
		l := &listeners{
			Server: s, ctx: ctx, monitor: d.Monitor(metrics.Collector{Prefix: "pce", Read: s.metrics}),
			pcep: sock.Endpoint{Serve: func(accepting context.Context, l net.Listener) { s.acceptFrom(accepting, ctx, l) }},
			web:  sock.Endpoint{Serve: func(ctx context.Context, l net.Listener) { admin.Serve(ctx, l, page) }},
		}
		defer l.close()
		defer cancel()
		if err := l.apply(s.settings.Load()); err != nil {
			return err
		}
		s.startWorkers(ctx)
		d.Reload = func() error { return l.reload(load) }
		started(logrus.Fields{"listen": l.pcep.Addr()})
		<-ctx.Done()
		return nil
	})
}

// Serve takes sessions from l until ctx ends, then closes them and l.
func (s *Server) Serve(ctx context.Context, l net.Listener) {
	s.startWorkers(ctx)
	s.setPeers(ctx, s.settings.Load())
	s.acceptFrom(ctx, ctx, l)
	s.setPeers(ctx, nil)
	s.running.Wait()
}

func (s *Server) startWorkers(ctx context.Context) {
	// One core stays free for sessions.
	for range max(1, runtime.GOMAXPROCS(0)-1) {
		s.running.Go(func() { s.queue.work(ctx, s.answer) })
	}
	s.running.Go(func() { s.LSPs.Run(ctx, s.TED.Changed()) })
}

// acceptFrom takes connections until accepting ends. Their sessions last until ctx does.
func (s *Server) acceptFrom(accepting, ctx context.Context, l net.Listener) {
	sock.Serve(accepting, l, func(conn net.Conn) {
		if from := sock.Addr(conn.RemoteAddr()); !s.settings.Load().Allows(from) {
			s.gate.notAllowed.Add(1)
			s.log.WithField("address", from.String()).Log(s.once.Level("allow "+from.String()), "refused a connection: no [[pcc]] has the address")
			_ = conn.Close()
			return
		}
		s.running.Go(func() { s.serveConn(ctx, conn) })
	})
}
