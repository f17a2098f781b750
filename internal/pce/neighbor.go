package pce

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// direction says who opened a TCP connection.
type direction int

const (
	inbound direction = iota
	// outbound connections are to the peer PCEs in the config. A PCC is never dialed.
	outbound
)

// neighbor is the other end of one session: a PCC or a peer PCE.
type neighbor struct {
	// These are set when the connection is made. The settings are those in force at that time.
	server   *Server
	settings *settings
	dialect  *pcep.Dialect
	addr     netip.Addr
	// remote is addr with the port.
	remote    string
	direction direction
	log       *logrus.Entry

	// These are set from the neighbor's Open.
	role role
	// rolePresumed says that it is taken for a PCC only for want of a sign that it is a PCE.
	rolePresumed bool
	speakerID    string
	// stateful is the neighbor's capabilities, with only the flags that both sides set.
	stateful pcep.Stateful

	// These are set as the session comes up.
	session *session.Session
	since   time.Time
	// linkState is what was negotiated for link-state reports, and source is where they go.
	linkState ted.Negotiated
	source    *ted.Session
	// lsps is nil unless the session is stateful.
	lsps lspSession

	// up is set last. The fields above do not change from then on, and other goroutines may read them.
	up atomic.Bool

	// collisionUnchecked says that its own node has changed. The session's goroutine owns it.
	collisionUnchecked bool
	pacer              pacer

	// These synchronise themselves.
	// currentName is set from the Open, and changes only under Server.naming.
	currentName atomic.Pointer[string]
	lastRefusal atomic.Pointer[refusal]
	once        logging.Once
	counters    session.Counters
	lastError   atomic.Pointer[error]
	requests    pendingRequests
}

// lspSession is the LSP database's side of a stateful session: an *lspdb.PCC or an *lspdb.Peer.
type lspSession interface {
	Receive(pcep.Message) error
	Synced() bool
	Close(staleTime time.Duration)
}

func (s *Server) newNeighbor(conn net.Conn, direction direction) *neighbor {
	current := s.settings.Load()
	return &neighbor{
		server:    s,
		settings:  current,
		dialect:   current.Listener.Dialect(),
		addr:      sock.Addr(conn.RemoteAddr()),
		remote:    conn.RemoteAddr().String(),
		direction: direction,
		log:       s.log.WithField("address", conn.RemoteAddr().String()),
		role:      rolePCC, // Until its Open shows it to be a PCE.
	}
}

// run serves a session whose handshake is done. It returns why the session ended,
// once all that the neighbor reported is marked stale.
func (n *neighbor) run() error {
	n.linkState = n.negotiateLinkState()
	n.server.naming.Lock()
	n.source = n.server.TED.Open(n.name(), n.linkState)
	n.since = time.Now()
	n.lsps = n.openLSPs()
	n.up.Store(true)
	_, returned := n.server.lost.find(n.name())
	n.server.lost.remove(n.name())
	n.server.naming.Unlock()

	// A reload during the handshake did not see this session, as it was not up.
	n.closeIfOutdated()
	n.log.WithField("capabilities", n.capabilityNames()).Info("session up")
	n.recordUp()

	// The state turns stale the moment the session ends, without waiting for the last messages to be written.
	retired := make(chan struct{})
	context.AfterFunc(n.session.Context(), func() {
		defer close(retired)
		n.retireState(returned)
	})

	var relaying sync.WaitGroup
	if peer, ok := n.lsps.(*lspdb.Peer); ok {
		relaying.Go(func() { n.session.Close(peer.Run(n.session.Context(), n.session.Write)) })
	}

	err := n.session.Run(n.receive)
	n.server.routers.forget(n)
	n.cancelAllRequests()
	relaying.Wait()
	<-retired
	return err
}

// openLSPs joins the LSP database. It returns nil if the session is not stateful.
func (n *neighbor) openLSPs() lspSession {
	negotiated := lspdb.Negotiated{
		Name:     n.name(),
		Identity: cmp.Or(n.speakerID, n.name()),
		Address:  n.addr,
		Local:    sock.Addr(n.session.LocalAddr()),
		Stateful: n.stateful,
		Dialect:  n.dialect,
		Send:     n.session.Send,

		KeepsIntent: n.advertises(n.dialect.Intent),
		TakesMTU:    n.advertises(n.dialect.PathMTU),
		TakesReason: n.advertises(n.dialect.Reason),
		IsAgent:     n.isAgent(),
	}

	switch {
	case n.role == rolePeer:
		// The report that ends our synchronisation of a peer is about no PCC, so it names us.
		negotiated.Identity = n.settings.speakerID
		return n.server.LSPs.OpenPeer(negotiated)
	case n.stateful.Enabled:
		return n.server.LSPs.OpenPCC(negotiated)
	default:
		return nil
	}
}

// retireState marks stale what the neighbor reported, and only then frees its name for a new session.
// returned says that an earlier session's state may still be kept.
func (n *neighbor) retireState(returned bool) {
	n.server.naming.Lock()
	defer n.server.naming.Unlock()

	staleTime := n.server.staleTime()
	last := n.status()
	n.recordDown(context.Cause(n.session.Context()))

	// A session that could only carry requests leaves nothing, and must not push out those that do.
	mayHoldState := returned || n.reportsState()
	if !mayHoldState {
		staleTime = 0
	}

	if n.lsps != nil {
		n.lsps.Close(staleTime)
	}
	n.source.Close(staleTime)
	n.server.noteLost(last, context.Cause(n.session.Context()), staleTime)
	n.server.retire(n)
}

// closeIfOutdated ends an inbound session that the settings in force would refuse, or set up differently.
// For outbound sessions, updateDialers does the same.
func (n *neighbor) closeIfOutdated() {
	current := n.server.settings.Load()
	if current == n.settings || n.direction == outbound {
		return
	}
	if !current.allows(n.addr) || !current.sameSession(n.settings, n.addr) {
		n.session.Close(errReloaded)
	}
}
