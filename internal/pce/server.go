// Package pce is the PCE: it takes topology from PCCs and computes on it.
package pce

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/compute"
	"github.com/pcc-agent/pcc-agent/internal/config"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/ted"
)

// Options are the flags of "pce run".
type Options struct {
	ConfigFile, Listen, Socket string
}

// Server is one PCE.
type Server struct {
	// TED holds what the PCCs have reported.
	TED *ted.DB
	// LSPs holds the LSPs that they and peer PCEs have reported.
	LSPs *lspdb.DB

	log          *logrus.Logger
	once         logging.Once
	config       atomic.Pointer[config.Server]
	speakerID    string
	sessionID    atomic.Uint32
	registry     registry
	queue        queue
	requestStats requestStats

	mu    sync.Mutex
	peers []*peer

	preparing sync.Mutex
	prepared  *compute.Network
}

// New returns a PCE with no sessions.
func New(c *config.Server, log *logrus.Logger) *Server {
	// Two PCEs in containers or namespaces may have one host name.
	host, _ := os.Hostname()
	s := &Server{TED: ted.New(), log: log, speakerID: cmp.Or(c.Listener.SpeakerID, fmt.Sprintf("%s-%s", host, strings.ToLower(rand.Text()[:4])))}
	s.LSPs = lspdb.New(log, s.config.Load, s.network)
	s.queue.ready = make(chan struct{}, 1)
	s.config.Store(c)
	return s
}

// Run runs a PCE until ctx ends, and returns once everything has stopped.
func Run(ctx context.Context, options Options) error {
	c, err := config.LoadServer(options.ConfigFile, options.Listen)
	if err != nil {
		return err
	}
	s := New(c, logrus.New())
	logging.Configure(s.log, c.Log)
	listener, err := sock.Listen(ctx, c.Listener.Listen, nil)
	if err != nil {
		return err
	}
	defer listener.Close()
	commands, err := admin.Listen(ctx, "pce", options.Socket)
	if err != nil {
		return err
	}
	s.log.WithFields(logrus.Fields{"listen": listener.Addr().String(), "socket": commands.Addr().String()}).Info("pce started")
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return admin.Serve(ctx, commands, s.commands()) })
	tasks.Go(func() error {
		s.Serve(ctx, listener)
		return nil
	})
	return tasks.Wait()
}

// Serve takes sessions from l until ctx ends, then closes them and l.
func (s *Server) Serve(ctx context.Context, l net.Listener) {
	var sessions sync.WaitGroup
	// One core stays free for sessions.
	for range max(1, runtime.GOMAXPROCS(0)-1) {
		sessions.Go(func() { s.queue.work(ctx, s.answer) })
	}
	sessions.Go(func() { s.LSPs.Run(ctx, s.TED.Changed()) })
	s.mu.Lock()
	for _, c := range s.config.Load().Peers {
		d := s.startPeer(ctx, c)
		s.peers = append(s.peers, d)
		defer d.task.Stop()
	}
	s.mu.Unlock()
	sock.Serve(ctx, l, func(conn net.Conn) { sessions.Go(func() { s.serveConn(ctx, conn) }) })
	sessions.Wait()
}
