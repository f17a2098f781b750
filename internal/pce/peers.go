package pce

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// errPeerConnected is why a dialer does not dial.
var errPeerConnected = errors.New("the peer has connected to us")

// peerDialer keeps up a session with the PCE of one [[peer]] table. If both sides list each
// other, whichever connects first wins and the other waits.
type peerDialer struct {
	server *Server
	peer   config.Peer
	// settings are those that the dialer was started with.
	settings *settings
	md5Key   string
	client   client.Client
	task     *task.Task
	// name is the peer's, once an Open has told it.
	name atomic.Pointer[string]

	// The client's callbacks own the rest.
	once logging.Once
	// attempts records those that fail. A session that comes up is recorded by its neighbor.
	attempts *events.Session
	// neighbor belongs to the latest connection, and is nil before the first.
	neighbor *neighbor
}

// updateDialers starts and stops dialers to match settings. One that nothing has changed for keeps its session.
func (s *Server) updateDialers(ctx context.Context, next *settings) {
	var dialers []*peerDialer
	for _, d := range s.currentDialers() {
		if d.unchangedBy(next) {
			dialers = append(dialers, d)
		} else {
			d.task.Stop()
		}
	}

	for _, peer := range next.Peers {
		running := slices.ContainsFunc(dialers, func(d *peerDialer) bool { return d.peer == peer })
		if !running {
			dialers = append(dialers, s.startDialer(ctx, next, peer))
		}
	}
	s.setDialers(dialers)
}

// stopDialers ends all outbound sessions, and waits for them.
func (s *Server) stopDialers() {
	for _, d := range s.currentDialers() {
		d.task.Stop()
	}
	s.setDialers(nil)
}

func (s *Server) currentDialers() []*peerDialer {
	s.dialersMu.Lock()
	defer s.dialersMu.Unlock()
	return s.dialers
}

func (s *Server) setDialers(dialers []*peerDialer) {
	s.dialersMu.Lock()
	defer s.dialersMu.Unlock()
	s.dialers = dialers
}

func (s *Server) startDialer(ctx context.Context, current *settings, peer config.Peer) *peerDialer {
	d := &peerDialer{
		server:   s,
		peer:     peer,
		settings: current,
		md5Key:   cmp.Or(peer.Key(), current.Listener.Key()),
	}
	d.attempts = s.Events.Session(peer.Address)
	d.client.Dial = d.dial
	d.client.Serve = d.serve
	d.client.OnFailure = d.onFailure
	d.client.IsRefusal = d.reachedLimit

	d.task = task.Go(ctx, func(ctx context.Context) {
		d.client.Run(ctx)
		d.releaseNeighbor()
	})
	return d
}

// unchangedBy says whether other settings would dial the same peer in the same way.
func (d *peerDialer) unchangedBy(next *settings) bool {
	// The peer's own key is part of its table. The unspecified address selects the default key.
	return slices.Contains(next.Peers, d.peer) && next.sameSession(d.settings, netip.IPv4Unspecified())
}

// connected says whether a session with the peer is up, whichever side opened it.
func (d *peerDialer) connected() bool {
	name := d.name.Load()
	return name != nil && d.server.registry.find(*name) != nil
}

// dial connects to the peer, and sets the client up for the handshake on that connection.
func (d *peerDialer) dial(ctx context.Context) (net.Conn, error) {
	if d.connected() {
		return nil, errPeerConnected
	}
	dialer := sock.Dialer{
		Source: netip.AddrPortFrom(d.peer.SourceAddress, 0),
		Device: d.settings.DeviceFor(d.peer),
		MD5Key: d.md5Key,
	}
	conn, err := d.server.Dial(dialer, ctx, d.peer.Address)
	if err != nil {
		return nil, err
	}

	host, _, _ := net.SplitHostPort(d.peer.Address) // The config has checked it.
	d.neighbor = d.server.newNeighbor(conn, outbound)
	d.client.Session = d.neighbor.sessionConfig()
	d.client.Session.TLS = d.neighbor.settings.credentials.Client(host)
	d.client.Session.Accept = d.acceptOpen
	return conn, nil
}

func (d *peerDialer) acceptOpen(open pcep.Open) error {
	n := d.neighbor
	if open.SpeakerID() == n.settings.speakerID {
		return errPeerIsUs()
	}

	// The name is kept even from a refused Open, so that connected finds the session that won a collision.
	err := n.acceptOpen(open)
	d.name.Store(new(n.name()))
	return err
}

func (d *peerDialer) serve(opened *session.Session) error {
	d.neighbor.session = opened
	d.once.Reset()
	d.attempts = d.server.Events.Session(d.neighbor.name(), d.neighbor.name(), d.neighbor.addr.String())
	return d.neighbor.run()
}

func (d *peerDialer) reachedLimit(err error) bool {
	return d.neighbor != nil && d.neighbor.reachedLimit(err)
}

// onFailure logs why there is no outbound session, unless an inbound one does the job.
func (d *peerDialer) onFailure(status client.Status) {
	d.releaseNeighbor()

	err := sock.Explain(status.LastError, d.md5Key != "")
	if errors.Is(err, errPeerConnected) || d.connected() {
		return
	}

	if d.reachedLimit(err) {
		d.neighbor.noteCut(err)
		return
	}

	// The neighbor has recorded the end of a session that was up.
	wasSession := d.neighbor != nil && d.neighbor.up.Load() && status.Failures == 1
	if !wasSession {
		d.attempts.Failed(err)
	}

	name := d.peer.Address
	if learned := d.name.Load(); learned != nil {
		name = *learned
	}
	log := d.server.log.WithFields(logrus.Fields{"address": d.peer.Address, "peer": name})
	log.WithError(err).Log(d.once.Level(logging.Topic(err)), "no session with the peer")
}

// releaseNeighbor frees the peer's name, which a handshake may have claimed before it failed.
func (d *peerDialer) releaseNeighbor() {
	if d.neighbor != nil {
		d.server.registry.release(d.neighbor)
	}
}
