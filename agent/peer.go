package agent

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/trace"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// peerSettings is all that a session depends on. A reload that changes any of it
// replaces the peer.
type peerSettings struct {
	config    config.PCE
	speakerID string
	// msd is the maximum SID depth, or 0 if the peer is not offered segment routing.
	msd int
}

// peer is one configured PCE. It outlives its sessions.
type peer struct {
	peerSettings
	agent       *agent
	credentials *pceps.Credentials
	// task is nil until there is a router ID. agent.applying guards it.
	task     *task.Task
	dialect  *pcep.Dialect
	log      *logrus.Entry
	once     logging.Once
	events   *events.Session
	client   client.Client
	counters session.Counters
	// requests counts path requests by their outcome.
	requests struct{ found, noPath, failed atomic.Uint64 }
	// refusedSetup says that the PCE has refused a path setup type, which ends a session (RFC 8408, section 5).
	refusedSetup atomic.Bool
	// uplink is nil before the first connection, and for one from a loopback or link-local address.
	uplink atomic.Pointer[uplink]

	mu sync.Mutex
	// current is set while a session is up.
	current *activeSession
	// pastStats sums the report counters of the sessions that have ended.
	pastStats reporter.Stats
	lastError error
}

// newPeer fails if a security setting cannot be applied.
func newPeer(a *agent, settings peerSettings) (*peer, error) {
	log := a.log.WithField("pce", settings.config.Name)
	credentials, err := settings.config.TLS.Credentials(log)
	if err != nil {
		return nil, err
	}
	if settings.config.Key() != "" {
		if err := sock.CheckMD5(); err != nil {
			return nil, err
		}
	}

	host, _, _ := net.SplitHostPort(settings.config.Address) // The config has checked it.
	return &peer{
		events:       a.events.Session(settings.config.Name, settings.config.Name, host),
		peerSettings: settings,
		agent:        a,
		credentials:  credentials,
		dialect:      settings.config.Dialect(),
		log:          log,
	}, nil
}

// run keeps a session up until ctx ends.
func (p *peer) run(ctx context.Context) {
	host, _, _ := net.SplitHostPort(p.config.Address) // The config has checked it.
	p.client.Session = p.config.SessionConfig(p.speakerID, p.capabilities()...)
	p.client.Session.Counters = &p.counters
	traced := trace.Session{Name: p.config.Name, Address: p.config.Address, Dialect: p.dialect}
	p.client.Session.Tap = p.agent.tracer.Tap(func() trace.Session { return traced })
	p.client.Session.Accept = p.checkOpen
	p.client.Session.TLS = p.credentials.Client(host)

	dialer := p.config.Dialer()
	p.client.Dial = func(ctx context.Context) (net.Conn, error) {
		conn, err := p.agent.dial(dialer, ctx, p.config.Address)
		if err == nil {
			p.noteUplink(conn)
		}
		return conn, err
	}
	p.client.Serve = p.serve
	p.client.OnFailure = p.logFailure
	p.client.IsRefusal = func(err error) bool { return limit.Reached(err, p.dialect) }

	p.client.Run(ctx)
	p.events.Down(events.ErrUnconfigured)
}

// logFailure logs the end of a stable session, and after that each new cause once.
func (p *peer) logFailure(status client.Status) {
	err := sock.Explain(status.LastError, p.config.Key() != "")
	err = p.explainRefusal(err)
	err = limit.Explain(err, p.dialect)
	p.setError(err)
	p.events.Down(err)
	p.events.Failed(err)

	if status.Failures == 1 {
		p.once.Reset()
	}
	retryIn := time.Until(status.NextRetry).Round(time.Millisecond)
	p.log.WithError(err).WithField("retry_in", retryIn.String()).
		Log(p.once.Level(logging.Topic(err)), "session down")
}

// explainRefusal adds the likely cause if the PCE has a session under our speaker ID
// already (RFC 8232, section 3.3.2).
func (p *peer) explainRefusal(err error) error {
	refusal, ok := errors.AsType[*session.PeerError](err)
	switch {
	case ok && refusal.Code == pcep.ErrInvalidSpeakerID:
		return fmt.Errorf("%w (if this lasts, two routers collide: another has %q as its speaker ID; "+
			"give each its own node.router_id, and node.speaker_id if set)", err, p.speakerID)
	case ok && refusal.Code == pcep.ErrSecondSession:
		return fmt.Errorf("%w (if this lasts, two PCCs collide: another at our address has a session, perhaps as %q)",
			err, p.speakerID)
	default:
		return err
	}
}

func (p *peer) setError(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastError = err
}

// session returns the session that is up, or nil.
func (p *peer) session() *activeSession {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.current
}

func (p *peer) sessionStarted(s *activeSession) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = s
}

// sessionEnded keeps the session's counters, so that the totals never go back.
func (p *peer) sessionEnded() {
	p.mu.Lock()
	defer p.mu.Unlock()

	total := p.reportStats()
	p.pastStats = reporter.Stats{Reports: total.Reports, Merged: total.Merged, Dropped: total.Dropped}
	p.current = nil
}

// reportStats returns the feed's stats, with its counters running on from past
// sessions. The caller holds p.mu.
func (p *peer) reportStats() reporter.Stats {
	if p.current == nil || p.current.feed == nil {
		return p.pastStats
	}

	stats := p.current.feed.Stats()
	stats.Reports += p.pastStats.Reports
	stats.Merged += p.pastStats.Merged
	stats.Dropped += p.pastStats.Dropped
	return stats
}
