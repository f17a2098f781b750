package pce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
)

// settings is a config and what follows from it. It is replaced whole.
type settings struct {
	*config.Server
	speakerID   string
	keys        sock.Keys
	credentials *pceps.Credentials
	policy      *compute.Policy
	lsps        *lspdb.Settings
}

func (s *Server) prepare(c *config.Server) (_ *settings, err error) {
	next := &settings{Server: c, speakerID: cmp.Or(c.Listener.SpeakerID, s.defaultID), keys: c.Keys()}
	next.policy = pathPolicy(&c.Paths)
	next.lsps = lspSettings(&c.LSPs, next.policy)
	if next.credentials, err = c.Listener.TLS.Credentials(logrus.NewEntry(s.log)); err == nil && slices.ContainsFunc(c.Peers, func(p config.Peer) bool { return p.Key() != "" }) {
		err = sock.CheckMD5()
	}
	return next, err
}

// sameSession says whether a session with an address would be set up as before.
func (c *settings) sameSession(before *settings, addr netip.Addr) bool {
	a, b := c.Listener, before.Listener
	a.Listen, a.MaxSessions, a.MaxHalfOpen, a.MD5 = b.Listen, b.MaxSessions, b.MaxHalfOpen, b.MD5
	return reflect.DeepEqual(a, b) && c.keys.For(addr) == before.keys.For(addr)
}

// checkCurrent ends a session that the config in force would not have allowed as it is.
func (p *pcc) checkCurrent() {
	if now := p.server.settings.Load(); now != p.config && !p.dialed && (!now.Allows(p.addr) || !now.sameSession(p.config, p.addr)) {
		p.session.Close(errors.New("a reload changed the session's settings"))
	}
}

// listeners is what a running PCE has open on the network.
type listeners struct {
	*Server
	ctx     context.Context
	monitor *sock.Endpoint

	applying  sync.Mutex
	pcep, web sock.Endpoint
}

func (l *listeners) reload(load func() (*config.Server, error)) error {
	c, err := load()
	if err != nil {
		return err
	}
	next, err := l.prepare(c)
	if err != nil {
		return err
	}
	if err := l.apply(next); err != nil {
		return errors.Join(err, l.apply(l.settings.Load()))
	}
	return nil
}

// apply brings everything in line with a config. What can fail comes first.
func (l *listeners) apply(c *settings) error {
	l.applying.Lock()
	defer l.applying.Unlock()
	if l.ctx.Err() != nil {
		return errors.New("the PCE is stopping")
	}
	if err := l.monitor.Set(l.ctx, c.Metrics.Listen, nil); err != nil {
		return fmt.Errorf("metrics.listen: %w", err)
	}
	if err := l.web.Set(l.ctx, c.Web.Listen, nil); err != nil {
		return fmt.Errorf("web.listen: %w", err)
	}
	if err := l.pcep.Set(l.ctx, c.Listener.Listen, c.keys); err != nil {
		return fmt.Errorf("server.listen: %w", err)
	}
	logging.Configure(l.log, c.Log)
	l.settings.Store(c)
	for _, p := range l.registry.up() {
		p.checkCurrent()
	}
	l.setPeers(l.ctx, c)
	return nil
}

func (l *listeners) close() {
	l.applying.Lock()
	defer l.applying.Unlock()
	l.monitor.Close()
	l.web.Close()
	l.pcep.Close()
	l.setPeers(l.ctx, nil)
	l.running.Wait()
}

// setPeers starts and stops the sessions that we dial. Nil stops them all.
func (s *Server) setPeers(ctx context.Context, c *settings) {
	var kept []*peer
	for _, d := range s.dialing() {
		if c != nil && slices.Contains(c.Peers, d.config) && c.sameSession(d.settings, netip.IPv4Unspecified()) {
			kept = append(kept, d)
		} else {
			d.task.Stop()
		}
	}
	for i := 0; c != nil && i < len(c.Peers); i++ {
		if !slices.ContainsFunc(kept, func(d *peer) bool { return d.config == c.Peers[i] }) {
			kept = append(kept, s.startPeer(ctx, c, c.Peers[i]))
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peers = kept
}

// dialing returns the configured peers. The slice is never changed, only replaced.
func (s *Server) dialing() []*peer {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peers
}
