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
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/trace"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// Server is one PCE.
type Server struct {
	// TED holds what the PCCs have reported.
	TED *ted.DB
	// LSPs holds the LSPs that they and peer PCEs have reported.
	LSPs *lspdb.DB
	// Events holds what has happened lately.
	Events events.History
	// Dial connects to a peer. A test on a network in memory replaces it before Serve.
	Dial func(sock.Dialer, context.Context, string) (net.Conn, error)

	network  *compute.Network
	log      *logrus.Logger
	once     logging.Once
	settings atomic.Pointer[settings]
	started  time.Time
	// defaultSpeakerID is used where the config gives none.
	defaultSpeakerID string
	// lastSessionID gives each Open its SID, which wraps (RFC 5440, section 7.3).
	lastSessionID atomic.Uint32
	// running counts the accepted connections and the workers.
	running sync.WaitGroup

	// naming keeps a neighbor's name from changing while it enters or leaves the databases.
	// It comes before the locks of the registry, the lost sessions and the databases.
	naming sync.Mutex

	// shortSessions keeps a PCC whose sessions end at once from flooding the log with warnings.
	shortSessions logging.Once

	halfOpen     halfOpenList
	routers      routerClaims
	registry     registry
	lost         lostSessions
	queue        queue
	cuts         cutSessions
	learnedPeers learnedPeers
	tracer       trace.Tracer
	// whatIfTurn is full while "pce path" is being computed.
	whatIfTurn chan struct{}

	refusals     refusalStats
	requestStats requestStats
	ended        endedSessions

	bgp       *bgpExport
	upstreams upstreams

	dialersMu sync.Mutex
	// dialers has one entry for each [[peer]]. The slice is never changed, only replaced.
	dialers []*peerDialer
}

// New returns a PCE with no sessions.
func New(c *config.Server, log *logrus.Logger) (*Server, error) {
	s := &Server{TED: ted.New(), Dial: sock.Dialer.Dial, log: log, defaultSpeakerID: randomSpeakerID()}
	s.whatIfTurn = make(chan struct{}, 1)
	s.started = time.Now()
	s.TED.SetHistory(&s.Events)
	s.network = compute.NewNetwork(s.TED)
	s.LSPs = lspdb.New(log, func() *lspdb.Settings { return s.settings.Load().lsps }, s.network)
	s.LSPs.SetHistory(&s.Events)
	s.queue.ready = make(chan struct{}, 1)

	first, err := s.newSettings(c)
	if err != nil {
		return nil, err
	}
	s.settings.Store(first)
	s.TED.SetLimit(*c.Listener.MaxTotalObjects)

	// The relay ID stays through a reload, or copies of what was exported before it would not be known.
	s.TED.SetRelayID(lsattr.RelayIDOf(first.speakerID))
	s.bgp = newBGPExport(s)
	s.upstreams.server = s
	return s, nil
}

// randomSpeakerID adds a suffix to the host name, which two PCEs in containers or namespaces may share.
func randomSpeakerID() string {
	const suffixLength = 4
	host, _ := os.Hostname() // The suffix alone will do.
	return host + "-" + strings.ToLower(rand.Text()[:suffixLength])
}

// Serve takes sessions from l until ctx ends, then closes them and l.
// It is the PCE without the daemon around it: no admin socket, metrics, map or reload.
func (s *Server) Serve(ctx context.Context, l net.Listener) {
	s.startWorkers(ctx)
	s.updateDialers(ctx, s.settings.Load())
	s.upstreams.configure(ctx, s.settings.Load())
	if err := s.bgp.configure(ctx, s.settings.Load()); err != nil {
		s.log.WithError(err).Error("cannot export BGP-LS")
	}

	s.acceptFrom(ctx, ctx, l)

	s.stopExports()
	s.stopDialers()
	s.running.Wait()
}

// startWorkers starts the goroutines that answer path requests, control delegated LSPs, record link events and
// restart GoBGP.
func (s *Server) startWorkers(ctx context.Context) {
	// One core stays free for sessions.
	workers := max(1, runtime.GOMAXPROCS(0)-1)
	for range workers {
		s.running.Go(func() { s.queue.work(ctx, s.answer) })
	}
	s.running.Go(func() { s.LSPs.Run(ctx, s.TED.Changed()) })
	s.running.Go(func() { s.TED.RecordLinks(ctx) })
	s.running.Go(func() { s.bgp.supervise(ctx) })
}

// acceptFrom takes connections until accepting ends. Their sessions last until ctx does,
// so that a reload can move the listener without ending them.
func (s *Server) acceptFrom(accepting, ctx context.Context, l net.Listener) {
	sock.Serve(accepting, l, func(conn net.Conn) {
		from := sock.Addr(conn.RemoteAddr())
		if s.settings.Load().allows(from) {
			s.running.Go(func() { s.serveConn(ctx, conn) })
			return
		}

		s.refusals.notAllowed.Add(1)
		level := s.once.Level("allow " + from.String())
		s.log.WithField("address", from.String()).Log(level, "refused a connection: no [[pcc]] has the address")
		_ = conn.Close()
	})
}

// serveConn takes an accepted connection through the handshake, and runs its session to the end.
func (s *Server) serveConn(ctx context.Context, conn net.Conn) {
	n := s.newNeighbor(conn, inbound)
	defer s.registry.release(n)

	if err := s.handshake(ctx, n, conn); err != nil {
		switch {
		case ctx.Err() != nil, n.lostCollision(err):
		case n.reachedLimit(err):
			n.noteCut(err)
		default:
			level := s.once.Level(n.addr.String() + logging.Topic(err))
			n.log.WithError(err).Log(level, "session did not come up")
			if level == logrus.WarnLevel {
				n.recordSession(events.Down, "did not come up: "+err.Error())
			}
		}
		return
	}

	err := n.run()
	switch {
	case ctx.Err() != nil:
	case n.reachedLimit(err):
		n.noteCut(err)
	default:
		n.log.WithError(err).WithField("stale_time", s.staleTime().String()).Log(n.lossLevel(err), "session down")
	}
}

// handshake opens the session on an accepted connection, which counts as half-open meanwhile.
func (s *Server) handshake(ctx context.Context, n *neighbor, conn net.Conn) error {
	remove, evicted := s.halfOpen.add(conn, n.settings.Listener.MaxHalfOpen)
	defer remove()
	if evicted > 0 {
		s.refusals.maxHalfOpen.Add(evicted)
		s.log.Log(s.once.Level("half-open"),
			"more connections than server.max_half_open are not yet sessions; closing the oldest")
	}

	c := n.sessionConfig()
	c.TLS = n.settings.credentials.Server()

	var err error
	n.session, err = session.Open(ctx, conn, c)
	return err
}
