package pce

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
)

// peer is our attempt to have a session with another PCE. If both sides list each
// other, whichever connects first wins and the other waits.
type peer struct {
	config   config.Peer
	settings *settings
	client   client.Client
	task     *task.Task
	// name is the peer's, once an Open has told it.
	name atomic.Pointer[string]
}

func (s *Server) startPeer(ctx context.Context, settings *settings, c config.Peer) *peer {
	d, key := &peer{config: c, settings: settings}, cmp.Or(c.Key(), settings.Listener.Key())
	host, _, _ := net.SplitHostPort(c.Address)
	log := s.log.WithField("address", c.Address)
	var once logging.Once
	var p *pcc
	d.client.Dial = func(ctx context.Context) (net.Conn, error) {
		if d.connected(s) {
			return nil, errConnected
		}
		conn, err := sock.Dialer{Source: netip.AddrPortFrom(c.SourceAddress, 0), MD5Key: key}.Dial(ctx, c.Address)
		if err == nil {
			p = s.newSession(conn, true)
			d.client.Session = p.sessionConfig()
			d.client.Session.TLS = p.config.credentials.Client(host)
			d.client.Session.Accept = func(open pcep.Open) error {
				if open.SpeakerID() == p.config.speakerID {
					return pcep.ErrInvalidSpeakerID.Errorf("the peer is this PCE, or has its speaker_id")
				}
				defer func() { d.name.Store(&p.name) }()
				return p.accept(open)
			}
		}
		return conn, err
	}
	d.client.Serve = func(opened *session.Session) error {
		p.session = opened
		once.Reset()
		return p.run()
	}
	d.client.OnFailure = func(status client.Status) {
		if p != nil {
			s.registry.release(p)
		}
		if err := sock.Explain(status.LastError, key != ""); !errors.Is(err, errConnected) && !d.connected(s) {
			log.WithField("peer", *cmp.Or(d.name.Load(), &c.Address)).WithError(err).Log(once.Level(logging.Topic(err)), "no session with the peer")
		}
	}
	d.task = task.Go(ctx, func(ctx context.Context) {
		if d.client.Run(ctx); p != nil {
			s.registry.release(p)
		}
	})
	return d
}

var errConnected = errors.New("the peer has connected to us")

func (d *peer) connected(s *Server) bool {
	name := d.name.Load()
	return name != nil && s.registry.find(*name) != nil
}

// status describes a peer that has no session.
func (d *peer) status() view.Session {
	status := d.client.Status()
	v := view.Session{
		Name: d.config.Address, Address: d.config.Address, State: string(client.Connecting), Capabilities: []string{}, Sync: "none",
		Since: view.SecondsOf(time.Since(status.Since)), LastError: view.ErrorText(status.LastError),
		Sent: map[string]uint64{}, Received: map[string]uint64{},
	}
	if status.State == client.Retrying {
		v.State, v.NextRetry = string(status.State), new(view.SecondsOf(time.Until(status.NextRetry)))
	}
	return v
}
