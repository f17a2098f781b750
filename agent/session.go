package agent

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/agent/requester"
	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// flappingFailures is the number of failures in a row beyond which a session that
// comes up is no longer news.
const flappingFailures = 2

// activeSession is a session that is up, with all that ends when it does.
type activeSession struct {
	*session.Session
	negotiated
	// feed is nil if no link state is sent.
	feed *reporter.Feed
	// synced is closed once the PCE has been sent all our state, or the session ends.
	synced    chan struct{}
	requester *requester.Requester
	// lsps is set on a stateful session. Read it only once synced is closed.
	lsps *lsp.Peer
}

// serve runs a session that has just come up, and returns why it ended.
func (p *peer) serve(s *session.Session) error {
	active := &activeSession{
		Session:    s,
		negotiated: p.negotiate(s),
		synced:     make(chan struct{}),
		requester:  requester.New(s),
	}
	level := p.logSessionUp(active)
	p.events.Up("PCEP with " + s.RemoteAddr().String())

	if active.sendsLinkState {
		active.feed = p.agent.db.Open(p.policy(active))
	}
	// This comes before any report, so that a reload finds every session whose PCE has heard of an LSP.
	p.sessionStarted(active)

	var tasks sync.WaitGroup
	if active.feed != nil {
		tasks.Go(func() {
			err := active.feed.Run(s.Context(), s.Write)
			s.Close(err)
		})
	}
	tasks.Go(func() {
		p.synchronize(active, level)
		if active.lsps != nil {
			tasks.Go(func() { active.lsps.Run(s.Context()) })
			defer active.lsps.Detach()
		}
		if len(active.segmentSetups) > 0 && s.Context().Err() == nil {
			detach := p.attachComputer(active)
			defer detach()
		}

		// Detach at once, not after our Close is sent: it starts the redelegation timer.
		<-s.Context().Done()
	})

	err := s.Run(func(m pcep.Message) error {
		err := p.receive(active, m)
		p.logSentError(err)
		return err
	})
	tasks.Wait()
	p.sessionEnded()
	return err
}

// logSessionUp returns the level at which to log the rest of the session's start.
func (p *peer) logSessionUp(s *activeSession) logrus.Level {
	// A PCE that accepts each session and then closes it must not flood the log.
	level := logrus.InfoLevel
	if p.client.Status().Failures > flappingFailures {
		if repeat := p.once.Level("up"); repeat == logrus.DebugLevel {
			level = logrus.DebugLevel
		}
	}

	p.log.WithFields(logrus.Fields{
		"address":      s.RemoteAddr().String(),
		"capabilities": s.capabilityNames(),
	}).Log(level, "session up")
	if s.whyNoLinkState != "" {
		p.log.Log(p.once.Level(s.whyNoLinkState), s.whyNoLinkState)
	}
	return level
}

// synchronize waits for the link-state sync and then reports the LSPs, so that the
// PCE knows the links that they use.
func (p *peer) synchronize(s *activeSession, level logrus.Level) {
	defer close(s.synced)

	if s.feed != nil {
		select {
		case <-s.feed.Synced():
		case <-s.Context().Done():
			return
		}
		stats := s.feed.Stats()
		p.log.WithFields(logrus.Fields{
			"nodes":    stats.Nodes,
			"links":    stats.Links,
			"prefixes": stats.Prefixes,
			"sids":     stats.SIDs,
			"took":     stats.SyncTime.Round(time.Microsecond).String(),
		}).Log(level, "link state synchronized")
	}

	if s.stateful.Enabled {
		s.lsps = p.agent.attachLSPs(&p.config, s)
	}
}

// receive handles one message. The session sends a *pcep.Error that it returns as a PCErr.
func (p *peer) receive(s *activeSession, m pcep.Message) error {
	switch m.Type {
	case pcep.MsgReply:
		if err := binding.Forbid(m); err != nil {
			return err
		}
		return s.requester.ReceiveReplies(m)
	case pcep.MsgUpdate, pcep.MsgInitiate:
		return s.receiveLSPs(m)
	case pcep.MsgError:
		return p.receiveErrors(s, m)
	case pcep.MsgNotification:
		return p.receiveNotifications(s, m)
	}
	return session.ErrUnknownMessage
}

// logSentError logs a PCErr that the session survives. A fatal one is logged as the
// cause of the session's end.
func (p *peer) logSentError(err error) {
	sent, ok := errors.AsType[*pcep.Error](err)
	if !ok || sent.Fatal {
		return
	}
	p.setError(fmt.Errorf("sent PCErr: %w", sent))
	p.log.WithError(sent).Log(p.once.Level("sent "+sent.Code.String()), "sent PCErr")
}

func (s *activeSession) receiveLSPs(m pcep.Message) error {
	if !s.stateful.Enabled {
		if m.Type == pcep.MsgUpdate {
			return pcep.ErrUpdateNotNegotiated.Fatalf("PCUpd needs stateful = true")
		}
		return pcep.ErrNotCapable.Errorf("PCInitiate needs stateful = true and accept_initiated = true")
	}

	// A PCE should not send these during the sync. If it does, they wait.
	<-s.synced
	if s.lsps == nil {
		return nil // The session ended first.
	}
	return s.lsps.Receive(m)
}

func (p *peer) receiveNotifications(s *activeSession, m pcep.Message) error {
	notifications, err := pcep.ParseNotifications(m)
	for _, n := range notifications {
		if n.Code == pcep.NotifyLSPLimit {
			return limit.ErrNotified // This ends the session, as the PCE is about to.
		}

		s.requester.ReceiveNotification(n)
		name := n.Code.String()
		p.log.WithField("notification", name).Log(p.once.Level(name), "received PCNtf")
	}
	return err
}

func (p *peer) receiveErrors(s *activeSession, m pcep.Message) error {
	list, err := pcep.ParseErrors(m)
	for _, e := range list {
		received := &session.PeerError{Code: e.Code}
		if p.needsResync(e.Code) {
			return received // This ends the session.
		}

		if e.Code == pcep.ErrUnsupportedSetup {
			p.refusedSetup.Store(true)
		}
		s.requester.ReceiveError(e)
		p.setError(received)
		p.log.WithError(e).Log(p.once.Level(e.Error()), "received PCErr")
	}
	return err
}

// needsResync says whether a PCErr means that the PCE lacks part of our state, which
// only the sync of a new session mends.
func (p *peer) needsResync(code pcep.ErrorCode) bool {
	switch code {
	case p.dialect.ErrCannotProcess, p.dialect.ErrResourceLimit, p.dialect.ErrNotNegotiated, pcep.ErrCannotProcessLSP:
		return true
	}
	return false
}
