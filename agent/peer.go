package agent

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/config"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// peer is our permanent relation with one PCE.
type peer struct {
	agent    *agent
	config   config.PCE
	dialect  *pcep.Dialect
	log      *logrus.Entry
	once     logging.Once
	client   client.Client
	counters session.Counters

	mu sync.Mutex
	// session, terms and feed are set while a session is up.
	session *session.Session
	terms   terms
	feed    *reporter.Feed
	// earlier sums the counters of past sessions' feeds.
	earlier   reporter.Stats
	lastError error
}

func newPeer(a *agent, c config.PCE) *peer {
	return &peer{agent: a, config: c, dialect: c.Dialect(), log: a.log.WithField("pce", c.Name)}
}

func (p *peer) run(ctx context.Context, speakerID string) {
	dialer := sock.Dialer{Source: netip.AddrPortFrom(p.config.SourceAddress, p.config.SourcePort)}
	p.client.Dial = func(ctx context.Context) (net.Conn, error) { return p.agent.dial(dialer, ctx, p.config.Address) }
	p.client.Session = p.config.SessionConfig(speakerID, p.capabilities()...)
	p.client.Session.Counters = &p.counters
	p.client.Serve, p.client.OnFailure = p.serve, p.failed
	p.client.Run(ctx)
}

// failed logs the end of a stable session, and after that each new cause once.
func (p *peer) failed(status client.Status) {
	p.setError(status.LastError)
	if status.Failures == 1 {
		p.once.Reset()
	}
	p.log.WithError(status.LastError).WithField("retry_in", time.Until(status.NextRetry).Round(time.Millisecond).String()).
		Log(p.once.Level(logging.Topic(status.LastError)), "session down")
}

func (p *peer) setError(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastError = err
}

func (p *peer) serve(s *session.Session) error {
	t := p.negotiate(s)
	level := logrus.InfoLevel
	if p.client.Status().Failures > 2 && p.once.Level("up") == logrus.DebugLevel {
		level = logrus.DebugLevel // The PCE accepts and closes.
	}
	p.log.WithFields(logrus.Fields{"address": s.RemoteAddr().String(), "capabilities": t.names()}).Log(level, "session up")
	if t.why != "" {
		p.log.Log(p.once.Level(t.why), t.why)
	}

	var tasks sync.WaitGroup
	var feed *reporter.Feed
	if t.report {
		feed = p.agent.db.Open(p.policy(s, t))
		tasks.Go(func() { s.Close(feed.Run(s.Context(), s.Write)) })
		tasks.Go(func() { p.afterSync(s, feed, level) })
	}
	p.mu.Lock()
	p.session, p.terms, p.feed = s, t, feed
	p.mu.Unlock()

	err := s.Run(func(m pcep.Message) error { return p.handle(s, m) })
	tasks.Wait()

	p.mu.Lock()
	defer p.mu.Unlock()
	total := p.totals()
	p.earlier = reporter.Stats{Reports: total.Reports, Merged: total.Merged, Dropped: total.Dropped}
	p.session, p.terms, p.feed = nil, terms{}, nil
	return err
}

func (p *peer) afterSync(s *session.Session, feed *reporter.Feed, level logrus.Level) {
	select {
	case <-feed.Synced():
		stats := feed.Stats()
		p.log.WithFields(logrus.Fields{
			"nodes": stats.Nodes, "links": stats.Links, "prefixes": stats.Prefixes, "took": stats.SyncTime.Round(time.Microsecond).String(),
		}).Log(level, "link state synchronized")
	case <-s.Context().Done():
	}
}

func (p *peer) handle(_ *session.Session, m pcep.Message) error {
	switch m.Type {
	case pcep.MsgError:
		return p.receiveErrors(m)
	case pcep.MsgNotification:
		list, err := pcep.ParseNotifications(m)
		for _, n := range list {
			p.log.WithField("notification", n.Code.String()).Log(p.once.Level(n.Code.String()), "received PCNtf")
		}
		return err
	}
	return session.ErrUnknownMessage
}

func (p *peer) receiveErrors(m pcep.Message) error {
	list, err := pcep.ParseErrors(m)
	for _, e := range list {
		received, d := &session.PeerError{Code: e.Code}, p.dialect
		// After these the PCE lacks part of our state, and only a new sync mends that.
		if e.Code == d.ErrCannotProcess || e.Code == d.ErrResourceLimit || e.Code == d.ErrNotNegotiated {
			return received
		}
		p.setError(received)
		p.log.WithError(e).Log(p.once.Level(e.Error()), "received PCErr")
	}
	return err
}
