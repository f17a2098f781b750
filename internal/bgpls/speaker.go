package bgpls

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/server"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

const (
	// startAttempts is how many free ports are tried, as another program may take one first.
	startAttempts     = 5
	maxSpareAddresses = 256
	// keepalivesPerHoldTime is what RFC 4271, section 4.4 suggests.
	keepalivesPerHoldTime = 3
	loopbackDevice        = "lo"
)

// speaker is the embedded GoBGP. It runs the state machine, the capabilities and
// the timers of each session, and talks only to our relays, on loopback.
type speaker struct {
	server *server.BgpServer
	// peers counts those that GoBGP has, as it must not stop while it has any.
	peers sync.WaitGroup
	// spareAddresses holds peers' addresses to use again, as GoBGP never forgets one.
	spareAddresses chan netip.Addr
	// acceptFailed says that GoBGP has stopped accepting, which it does after one failure.
	acceptFailed atomic.Bool

	// These are zero while GoBGP is stopped, and change only while no neighbour runs.
	address  netip.AddrPort
	device   string
	asn      uint32
	routerID netip.Addr
}

// newSpeaker returns a stopped speaker, which will signal on broken if it needs a new start.
func newSpeaker(log *logrus.Entry, broken chan<- struct{}) *speaker {
	s := &speaker{spareAddresses: make(chan netip.Addr, maxSpareAddresses)}
	s.server = server.NewBgpServer(server.LoggerOption(logger{
		entry: log.WithField("component", "gobgp"),
		onAcceptFailure: func() {
			s.acceptFailed.Store(true)
			task.Wake(broken)
		},
	}))

	go s.server.Serve() // GoBGP has no way to end this, so one serves for all restarts.
	return s
}

func (s *speaker) started() bool { return s.address.IsValid() }

// start has GoBGP listen on a free loopback port. It cannot take a listener, or choose a port for itself.
func (s *speaker) start(ctx context.Context, asn uint32, routerID netip.Addr) error {
	// Under "ip vrf exec" every socket starts in the VRF, which has no 127.0.0.1. Binding
	// to lo takes it out. That may need CAP_NET_RAW, and outside a VRF we can do without.
	s.device = loopbackDevice
	_, deviceErr := freeLoopbackPort(ctx, s.device)
	if deviceErr != nil {
		s.device = ""
	}

	var err error
	for range startAttempts {
		var address netip.AddrPort
		address, err = freeLoopbackPort(ctx, s.device)
		if err != nil {
			break
		}

		err = s.server.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
			Asn:             asn,
			RouterId:        routerID.String(),
			ListenAddresses: []string{address.Addr().String()},
			ListenPort:      int32(address.Port()),
			BindToDevice:    s.device,
		}})
		if err == nil {
			s.address = address
			s.asn = asn
			s.routerID = routerID
			return nil
		}
	}
	return fmt.Errorf("start GoBGP on 127.0.0.1 (is lo up?): %w", cmp.Or(deviceErr, err))
}

func freeLoopbackPort(ctx context.Context, device string) (netip.AddrPort, error) {
	l, err := sock.Listen(ctx, "127.0.0.1:0", device, nil)
	if err != nil {
		return netip.AddrPort{}, err
	}
	address := netip.MustParseAddrPort(l.Addr().String())
	_ = l.Close()
	return address, nil
}

// stop waits until every connection has been released, and stops GoBGP.
func (s *speaker) stop() {
	if !s.started() {
		return
	}
	s.peers.Wait()
	s.server.Stop()

	s.address = netip.AddrPort{}
	s.device = ""
	s.asn = 0
	s.routerID = netip.Addr{}
}

// connect gives GoBGP a peer that stands in for a neighbour, and connects as that
// peer. Each connection gets a new one, which avoids GoBGP's five seconds of idling
// after a session. The caller closes conn, and then calls release.
func (s *speaker) connect(ctx context.Context, n *neighbor) (conn net.Conn, release func(), err error) {
	from := s.takeAddress()
	peer := standInPeer(from, n.settings, n.export != nil)
	if err := s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: peer}); err != nil {
		return nil, nil, fmt.Errorf("add the peer to GoBGP: %w", err)
	}
	s.peers.Add(1)

	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	s.waitUntilActive(ctx, from)

	dialer := sock.Dialer{Source: netip.AddrPortFrom(from, 0), Device: s.device}
	conn, err = dialer.Dial(ctx, s.address.String())
	if err != nil {
		s.deletePeer(from)
		return nil, nil, fmt.Errorf("connect to GoBGP: %w", err)
	}
	return conn, func() { s.deletePeer(from) }, nil
}

// standInPeer returns GoBGP's settings for a neighbour that connects from a loopback address.
func standInPeer(from netip.Addr, n Neighbor, advertises bool) *api.Peer {
	holdSeconds := uint64(n.HoldTime / time.Second)
	linkState := &api.Family{Afi: api.Family_AFI_LS, Safi: api.Family_SAFI_LS}

	restart := &api.GracefulRestart{Enabled: n.GracefulRestart, HelperOnly: !advertises}
	if advertises {
		restart.RestartTime = uint32(n.StaleTime / time.Second)
	}

	return &api.Peer{
		Conf:      &api.PeerConf{NeighborAddress: from.String(), PeerAsn: n.ASN},
		Transport: &api.Transport{PassiveMode: true},
		Timers: &api.Timers{Config: &api.TimersConfig{
			HoldTime:          holdSeconds,
			KeepaliveInterval: holdSeconds / keepalivesPerHoldTime,
		}},
		GracefulRestart: restart,
		AfiSafis: []*api.AfiSafi{{
			Config:            &api.AfiSafiConfig{Family: linkState, Enabled: true},
			MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: n.GracefulRestart}},
		}},
	}
}

// waitUntilActive polls until a new peer has left Idle, in which GoBGP would hang up, or until ctx ends.
func (s *speaker) waitUntilActive(ctx context.Context, peer netip.Addr) {
	active := false
	for !active && ctx.Err() == nil {
		_ = s.server.ListPeer(ctx, &api.ListPeerRequest{Address: peer.String()}, func(p *api.Peer) {
			active = p.GetState().GetSessionState() == api.PeerState_ACTIVE
		})
		time.Sleep(time.Millisecond)
	}
}

// deletePeer undoes connect. GoBGP has the peer, so it cannot fail.
func (s *speaker) deletePeer(peer netip.Addr) {
	defer s.peers.Done()
	_ = s.server.DeletePeer(context.Background(), &api.DeletePeerRequest{Address: peer.String()})

	select {
	case s.spareAddresses <- peer:
	default:
	}
}

// takeAddress returns a loopback address for a peer. GoBGP admits only its peers'
// addresses, so a random one keeps other local users out.
func (s *speaker) takeAddress() netip.Addr {
	select {
	case spare := <-s.spareAddresses:
		return spare
	default:
	}

	raw := [4]byte{127}
	_, _ = rand.Read(raw[1:])
	raw[3] = raw[3]&^0b11 | 0b10 // It ends in neither 0, 1 nor 255.
	return netip.AddrFrom4(raw)
}
