package pce

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pceps"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/internal/trace"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/pcep/session"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// upstream is one PCE to which we are a PCC that reports link state. It outlives its sessions.
type upstream struct {
	config   config.Upstream
	dialect  *pcep.Dialect
	reports  *upstreamReports
	client   client.Client
	task     *task.Task
	counters session.Counters
	log      *logrus.Entry
	once     logging.Once
	events   *events.Session

	mu sync.Mutex
	// session is nil unless one is up, and feed until its sync begins. why says what keeps that from beginning.
	session *session.Session
	feed    *reporter.Feed
	why     string
	// past sums the counters of the sessions that have ended.
	past      reporter.Stats
	lastError error
}

func (s *Server) startUpstream(
	ctx context.Context, c config.Upstream, credentials *pceps.Credentials, reports *upstreamReports,
) *upstream {
	u := &upstream{config: c, dialect: c.Dialect(), reports: reports, log: s.log.WithField("pce", c.Name)}

	host, _, _ := net.SplitHostPort(c.Address) // The config has checked it.
	u.events = s.Events.Session(c.Name, c.Name, host)
	u.client.Session = c.SessionConfig(c.SpeakerID, u.capabilities()...)
	u.client.Session.Counters = &u.counters
	traced := trace.Session{Name: c.Name, Address: c.Address, Dialect: c.Dialect()}
	u.client.Session.Tap = s.tracer.Tap(func() trace.Session { return traced })
	u.client.Session.TLS = credentials.Client(host)
	u.client.Dial = func(ctx context.Context) (net.Conn, error) { return s.Dial(c.Dialer(), ctx, c.Address) }
	u.client.Serve = u.serve
	u.client.OnFailure = u.logFailure
	u.client.IsRefusal = func(err error) bool { return limit.Reached(err, u.dialect) }

	u.task = task.Go(ctx, func(ctx context.Context) {
		u.client.Run(ctx)
		u.events.Down(events.ErrUnconfigured)
	})
	return u
}

// capabilities returns the TLVs of our Open.
func (u *upstream) capabilities() pcep.TLVs {
	var tlvs pcep.TLVs
	if form, wanted := u.config.Form(); wanted {
		tlvs = append(tlvs, u.dialect.CapabilityTLV(form, u.config.Remote))
	}
	if u.config.OffersExtendedLS(u.dialect) {
		tlvs = append(tlvs, pcep.TLV{Type: u.dialect.ExtendedLS})
	}
	return tlvs
}

// whyNoReports says what keeps link state from being sent on a session, or "". None of it is our own, so
// all of it needs the R flag.
func (u *upstream) whyNoReports(s *session.Session) string {
	form, wanted := u.config.Form()
	capable, takesRemote := u.config.Capability(u.dialect, s.Peer())

	switch {
	case s.Echoed():
		return "no link state is sent, as the PCE echoed our Open or has our speaker ID"
	case !wanted:
		return `no link state is sent, as report = "none"`
	case !u.config.Remote:
		return "no link state is sent, as remote = false"
	case !capable || !takesRemote:
		return fmt.Sprintf("no link state is sent, as the PCE did not advertise the %v capability with the R flag; "+
			`to send anyway, set assume_capability = "remote"`, form)
	default:
		return ""
	}
}

// policy translates the [[pce]] table, and what the PCE has advertised, for the session's feed.
func (u *upstream) policy(s *session.Session) reporter.Policy {
	form, _ := u.config.Form()
	return reporter.Policy{
		Form:        form,
		Dialect:     u.dialect,
		Remote:      true,
		RemoteState: hasExtension(s.Peer(), u.dialect.RemoteState),
		LinkMTU:     hasExtension(s.Peer(), u.dialect.PathMTU),
		ExtendedLS:  hasExtension(s.Peer(), u.dialect.ExtendedLS) && u.config.OffersExtendedLS(u.dialect),
		Kinds:       u.config.ReportedKinds(),
		MaxObjects:  u.config.MaxObjects,
		MaxRate:     u.config.MaxRate,
		OnLimit:     func(which reporter.Limit, reached bool) { u.limitChanged(s, which, reached) },
	}
}

// limitChanged logs that a limit holds reports back. With notify_limits the PCE is told too.
func (u *upstream) limitChanged(s *session.Session, which reporter.Limit, reached bool) {
	if !reached {
		return
	}
	u.log.WithField("limit", string(which)).Log(u.once.Level(string(which)), "limit reached; holding reports back")

	code := u.dialect.NotifyAmountLimit
	if which == reporter.RateLimit {
		code = u.dialect.NotifyRateLimit
	}
	if u.config.NotifyLimits && !u.dialect.IsONOS() {
		s.Send(pcep.Notification{Code: code}.Message())
	}
}

// serve runs a session that has just come up, and returns why it ended.
func (u *upstream) serve(s *session.Session) error {
	u.log.WithField("address", s.RemoteAddr().String()).Info("upstream session up")
	u.events.Up("PCEP with the upstream PCE " + s.RemoteAddr().String())
	why := u.whyNoReports(s)
	u.setSession(s, nil, why)

	var reporting sync.WaitGroup
	if why == "" {
		reporting.Go(func() { s.Close(u.report(s)) })
	} else {
		u.log.Log(u.once.Level(why), why)
	}

	err := s.Run(u.receive)
	reporting.Wait()
	u.setSession(nil, nil, "")
	return err
}

// report sends the sync and every change. A PCE that cannot be told that we are loading would take an early
// end marker for the loss of all that is missing, so its sync waits until the TED has settled.
func (u *upstream) report(s *session.Session) error {
	policy := u.policy(s)
	if !policy.RemoteState {
		u.setSession(s, nil, "the sync waits for server.settle_time, and for PCCs that are still loading")
		select {
		case <-u.reports.settled:
		case <-s.Context().Done():
			return context.Cause(s.Context())
		}
	}

	feed := u.reports.Open(policy)
	u.setSession(s, feed, "")
	return feed.Run(s.Context(), s.Write)
}

// receive is the session's handler.
func (u *upstream) receive(m pcep.Message) error {
	switch m.Type {
	case pcep.MsgError:
		return u.receiveErrors(m)
	case pcep.MsgNotification:
		notifications, err := pcep.ParseNotifications(m)
		for _, n := range notifications {
			u.log.WithField("notification", n.Code.String()).Log(u.once.Level(n.Code.String()), "received PCNtf")
		}
		return err
	default:
		return session.ErrUnknownMessage
	}
}

// receiveErrors ends the session if the PCE lacks part of our state, which only a new sync mends.
func (u *upstream) receiveErrors(m pcep.Message) error {
	list, err := pcep.ParseErrors(m)
	for _, e := range list {
		received := &session.PeerError{Code: e.Code}
		switch e.Code {
		case u.dialect.ErrCannotProcess, u.dialect.ErrResourceLimit, u.dialect.ErrNotNegotiated:
			return received
		default:
			u.recordError(received, "received PCErr")
		}
	}
	return err
}

func (u *upstream) logFailure(status client.Status) {
	if status.Failures == 1 {
		u.once.Reset()
	}
	err := sock.Explain(status.LastError, u.config.Key() != "")
	err = limit.Explain(err, u.dialect)
	u.events.Down(err)
	u.events.Failed(err)
	u.recordError(err, "upstream session down")
}

func (u *upstream) recordError(err error, message string) {
	u.log.WithError(err).Log(u.once.Level(logging.Topic(err)), message)

	u.mu.Lock()
	defer u.mu.Unlock()
	u.lastError = err
}

// setSession keeps the counters of the feed that it replaces, so that the totals never go back.
func (u *upstream) setSession(s *session.Session, feed *reporter.Feed, why string) {
	u.mu.Lock()
	defer u.mu.Unlock()

	total := u.stats()
	u.past = reporter.Stats{Reports: total.Reports, Merged: total.Merged, Dropped: total.Dropped}
	u.session = s
	u.feed = feed
	u.why = why
}

// stats returns those of the feed, with its counters running on from past sessions. The caller holds u.mu.
func (u *upstream) stats() reporter.Stats {
	if u.feed == nil {
		return u.past
	}

	stats := u.feed.Stats()
	stats.Reports += u.past.Reports
	stats.Merged += u.past.Merged
	stats.Dropped += u.past.Dropped
	return stats
}

// status returns the PCE's row of "show sessions".
func (u *upstream) status() view.Session {
	status := u.client.Status()
	u.mu.Lock()
	defer u.mu.Unlock()

	row := view.Session{
		Name:         u.config.Name,
		Address:      u.config.Address,
		State:        string(status.State),
		Since:        view.SecondsOf(time.Since(status.Since)),
		Capabilities: []string{"upstream"},
		Why:          u.why,
		Sync:         syncNone,
		Established:  status.Sessions,
		LastError:    view.ErrorText(u.lastError),
	}
	stats := u.stats()
	row.CountReports(stats)
	row.Count(&u.counters, u.dialect)

	switch {
	case status.State == "": // The client has yet to run.
		row.State = string(client.Connecting)
		row.Since = 0
	case status.State == client.Retrying:
		row.NextRetry = new(view.SecondsOf(time.Until(status.NextRetry)))
	case u.session != nil:
		row.Describe(u.session)
	}
	if u.feed != nil {
		form, _ := u.config.Form()
		row.Capabilities = append(row.Capabilities, formName(form), "remote")
		row.Sync = view.SyncState(stats.Synced)
	}
	return row
}
