package bgpls

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	gobgplog "github.com/osrg/gobgp/v3/pkg/log"
	"github.com/osrg/gobgp/v3/pkg/server"
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// speaker is the embedded GoBGP. It runs the state machine, the capabilities and
// the timers of each session, and talks only to our relay, on loopback.
type speaker struct {
	server *server.BgpServer
	// peers counts those that GoBGP has, as it must not stop while it has any.
	peers    sync.WaitGroup
	address  netip.AddrPort
	asn      uint32
	routerID netip.Addr
	// spare holds peers' addresses to use again, as GoBGP never forgets one.
	spare chan netip.Addr
	// deaf says that GoBGP has stopped accepting, which it does after one failure.
	deaf atomic.Bool
}

func newSpeaker(log *logrus.Entry, broken chan<- struct{}) *speaker {
	s := &speaker{spare: make(chan netip.Addr, 256)}
	s.server = server.NewBgpServer(server.LoggerOption(logger{log.WithField("component", "gobgp"), func() {
		s.deaf.Store(true)
		task.Wake(broken)
	}}))
	go s.server.Serve() // GoBGP has no way to end this, so one serves for all restarts.
	return s
}

// start gives GoBGP a free port. It cannot take a listener or choose for itself.
func (s *speaker) start(ctx context.Context, asn uint32, routerID netip.Addr) (err error) {
	for range 5 {
		var free *sock.Listener
		if free, err = sock.Listen(ctx, "127.0.0.1:0", nil); err != nil {
			break
		}
		address := netip.MustParseAddrPort(free.Addr().String())
		_ = free.Close()
		err = s.server.StartBgp(ctx, &api.StartBgpRequest{Global: &api.Global{
			Asn: asn, RouterId: routerID.String(), ListenAddresses: []string{address.Addr().String()}, ListenPort: int32(address.Port()),
		}})
		if err == nil {
			s.address, s.asn, s.routerID = address, asn, routerID
			return nil
		}
	}
	return fmt.Errorf("start GoBGP on 127.0.0.1 (is lo up?): %w", err)
}

func (s *speaker) stop() {
	if s.address.IsValid() {
		s.peers.Wait()
		s.server.Stop()
		s.address, s.asn, s.routerID = netip.AddrPort{}, 0, netip.Addr{}
	}
}

func (s *speaker) takeAddress() netip.Addr {
	select {
	case from := <-s.spare:
		return from
	default:
	}
	raw := [4]byte{127}
	_, _ = rand.Read(raw[1:])
	raw[3] = raw[3]&^1 | 2 // Neither 127.0.0.1 nor the broadcast address.
	return netip.AddrFrom4(raw)
}

// connect makes GoBGP a peer for one connection and connects to it as that peer.
// A new peer avoids GoBGP's five seconds of idling after a session. Its address
// is random, and is all that GoBGP admits, which keeps other local users out.
func (s *speaker) connect(ctx context.Context, n Neighbor) (_ net.Conn, release func(), err error) {
	from := s.takeAddress()
	hold := uint64(n.HoldTime / time.Second)
	err = s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: &api.Peer{
		Conf:            &api.PeerConf{NeighborAddress: from.String(), PeerAsn: n.ASN},
		Transport:       &api.Transport{PassiveMode: true},
		Timers:          &api.Timers{Config: &api.TimersConfig{HoldTime: hold, KeepaliveInterval: hold / 3}},
		GracefulRestart: &api.GracefulRestart{Enabled: n.GracefulRestart, HelperOnly: true},
		AfiSafis: []*api.AfiSafi{{
			Config:            &api.AfiSafiConfig{Family: &api.Family{Afi: api.Family_AFI_LS, Safi: api.Family_SAFI_LS}, Enabled: true},
			MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: n.GracefulRestart}},
		}},
	}})
	if err != nil {
		return nil, nil, fmt.Errorf("add the peer to GoBGP: %w", err)
	}
	s.peers.Add(1)
	release = func() {
		defer s.peers.Done()
		_ = s.server.DeletePeer(context.Background(), &api.DeletePeerRequest{Address: from.String()}) // It was just added.
		select {
		case s.spare <- from:
		default:
		}
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	for active := false; !active && ctx.Err() == nil; time.Sleep(time.Millisecond) { // While Idle it would hang up.
		_ = s.server.ListPeer(ctx, &api.ListPeerRequest{Address: from.String()}, func(p *api.Peer) {
			active = p.GetState().GetSessionState() == api.PeerState_ACTIVE
		})
	}
	conn, err := sock.Dialer{Source: netip.AddrPortFrom(from, 0)}.Dial(ctx, s.address.String())
	if err != nil {
		release()
		return nil, nil, fmt.Errorf("connect to GoBGP: %w", err)
	}
	return conn, release, nil
}

// logger sends GoBGP's log through ours. Below errors it is all debug: it speaks
// of loopback stand-ins, and we log the same events with the real neighbour.
type logger struct {
	entry *logrus.Entry
	deaf  func()
}

func (l logger) log(level logrus.Level, message string, fields gobgplog.Fields) {
	if message == "Failed to AcceptTCP" {
		level = logrus.ErrorLevel
		l.deaf()
	}
	l.entry.WithFields(logrus.Fields(fields)).Log(level, message)
}

func (l logger) Panic(m string, f gobgplog.Fields) { l.log(logrus.PanicLevel, m, f) }
func (l logger) Fatal(m string, f gobgplog.Fields) { l.log(logrus.PanicLevel, m, f) }
func (l logger) Error(m string, f gobgplog.Fields) { l.log(logrus.ErrorLevel, m, f) }
func (l logger) Warn(m string, f gobgplog.Fields)  { l.log(logrus.DebugLevel, m, f) }
func (l logger) Info(m string, f gobgplog.Fields)  { l.log(logrus.DebugLevel, m, f) }
func (l logger) Debug(m string, f gobgplog.Fields) { l.log(logrus.TraceLevel, m, f) }
func (logger) SetLevel(gobgplog.LogLevel)          {}
func (logger) GetLevel() gobgplog.LogLevel         { return gobgplog.InfoLevel }
