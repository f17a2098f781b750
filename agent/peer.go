package agent

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// settings is all that a session depends on: if it changes, the session starts anew.
type settings struct {
	config    config.PCE
	speakerID string
	msd       int
}

// peer is our permanent relation with one PCE.
type peer struct {
	settings
	agent       *agent
	credentials *pceps.Credentials
	// task is nil until there is a router ID. Whoever applies the config owns it.
	task     *task.Task
	dialect  *pcep.Dialect
	log      *logrus.Entry
	once     logging.Once
	client   client.Client
	counters session.Counters
	// requests counts path requests by their outcome.
	requests struct{ found, noPath, failed atomic.Uint64 }

	mu sync.Mutex
	// current is set while a session is up.
	current *live
	// earlier sums the counters of past sessions' feeds.
	earlier   reporter.Stats
	lastError error
}

// live is a session that is up.
type live struct {
	*session.Session
	terms
	// feed is nil if no link state is sent.
	feed *reporter.Feed
	// synced is closed once the PCE has been sent all our state.
	synced    chan struct{}
	requester requester
	// lsps is set, once synced is closed, on a stateful session.
	lsps *lsp.Peer
}

func newPeer(a *agent, s settings) (p *peer, err error) {
	p = &peer{settings: s, agent: a, dialect: s.config.Dialect(), log: a.log.WithField("pce", s.config.Name)}
	p.credentials, err = s.config.TLS.Credentials(p.log)
	return p, err
}

func (p *peer) run(ctx context.Context) {
	dialer := sock.Dialer{Source: netip.AddrPortFrom(p.config.SourceAddress, p.config.SourcePort), MD5Key: p.config.Key()}
	p.client.Dial = func(ctx context.Context) (net.Conn, error) { return p.agent.dial(dialer, ctx, p.config.Address) }
	p.client.Session = p.config.SessionConfig(p.speakerID, p.capabilities()...)
	p.client.Session.Counters, p.client.Session.Accept = &p.counters, p.accept
	host, _, _ := net.SplitHostPort(p.config.Address)
	p.client.Session.TLS = p.credentials.Client(host)
	p.client.Serve, p.client.OnFailure = p.serve, p.failed
	p.client.Run(ctx)
}

// failed logs the end of a stable session, and after that each new cause once.
func (p *peer) failed(status client.Status) {
	status.LastError = sock.Explain(status.LastError, p.config.Key() != "")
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

	l := &live{Session: s, terms: t, synced: make(chan struct{}), requester: requester{session: s, pending: map[uint32]*call{}}}
	var tasks sync.WaitGroup
	if t.report {
		l.feed = p.agent.db.Open(p.policy(s, t))
		tasks.Go(func() { s.Close(l.feed.Run(s.Context(), s.Write)) })
	}
	tasks.Go(func() {
		if p.synchronize(l, level); l.lsps != nil {
			<-s.Context().Done() // The redelegation timer does not wait for our goodbye.
			l.lsps.Detach()
		}
	})
	p.mu.Lock()
	p.current = l
	p.mu.Unlock()

	err := s.Run(func(m pcep.Message) error { return p.noteSent(p.handle(l, m)) })
	tasks.Wait()

	p.mu.Lock()
	defer p.mu.Unlock()
	total := p.totals()
	p.earlier, p.current = reporter.Stats{Reports: total.Reports, Merged: total.Merged, Dropped: total.Dropped}, nil
	return err
}

// synchronize waits for the link-state sync, and then lets the rest begin.
func (p *peer) synchronize(l *live, level logrus.Level) {
	defer close(l.synced)
	if l.feed != nil {
		select {
		case <-l.feed.Synced():
		case <-l.Context().Done():
			return
		}
		stats := l.feed.Stats()
		p.log.WithFields(logrus.Fields{
			"nodes": stats.Nodes, "links": stats.Links, "prefixes": stats.Prefixes, "took": stats.SyncTime.Round(time.Microsecond).String(),
		}).Log(level, "link state synchronized")
	}
	if l.stateful.Enabled {
		l.lsps = p.agent.attachLSPs(&p.config, l.stateful, l.Session)
	}
}

// noteSent logs the PCErr that a session survives.
func (p *peer) noteSent(err error) error {
	if sent, ok := errors.AsType[*pcep.Error](err); ok && !sent.Fatal {
		p.setError(fmt.Errorf("sent PCErr: %w", sent))
		p.log.WithError(sent).Log(p.once.Level("sent "+sent.Code.String()), "sent PCErr")
	}
	return err
}

func (l *live) receiveLSPs(m pcep.Message) error {
	switch {
	case !l.stateful.Enabled && m.Type == pcep.MsgUpdate:
		return pcep.ErrUpdateNotNegotiated.Fatalf("PCUpd needs stateful = true")
	case !l.stateful.Enabled:
		return pcep.ErrNotCapable.Errorf("PCInitiate needs stateful = true and accept_initiated = true")
	}
	// A PCE should not send these during the sync. If it does, they wait.
	if <-l.synced; l.lsps == nil {
		return nil
	}
	return l.lsps.Receive(m)
}

func (p *peer) handle(l *live, m pcep.Message) error {
	switch m.Type {
	case pcep.MsgReply:
		return l.requester.receiveReplies(m)
	case pcep.MsgUpdate, pcep.MsgInitiate:
		return l.receiveLSPs(m)
	case pcep.MsgError:
		return p.receiveErrors(l, m)
	case pcep.MsgNotification:
		list, err := pcep.ParseNotifications(m)
		for _, n := range list {
			l.requester.receiveNotification(n)
			p.log.WithField("notification", n.Code.String()).Log(p.once.Level(n.Code.String()), "received PCNtf")
		}
		return err
	}
	return session.ErrUnknownMessage
}

func (p *peer) receiveErrors(l *live, m pcep.Message) error {
	list, err := pcep.ParseErrors(m)
	for _, e := range list {
		received, d := &session.PeerError{Code: e.Code}, p.dialect
		// After these the PCE lacks part of our state, and only a new sync mends that.
		if e.Code == d.ErrCannotProcess || e.Code == d.ErrResourceLimit || e.Code == d.ErrNotNegotiated || e.Code == pcep.ErrCannotProcessLSP {
			return received
		}
		l.requester.receiveError(e)
		p.setError(received)
		p.log.WithError(e).Log(p.once.Level(e.Error()), "received PCErr")
	}
	return err
}
