package agent

import (
	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// policy translates a [[pce]] table, and what was negotiated, for the session's feed.
func (p *peer) policy(s *activeSession) reporter.Policy {
	return reporter.Policy{
		Form:        s.form,
		Dialect:     p.dialect,
		Remote:      s.sendsRemote,
		RemoteState: s.sendsRemoteState,
		LinkMTU:     s.pathMTU != 0,
		ExtendedLS:  s.extended,
		NoLocal:     !p.config.Local,
		Kinds:       p.config.ReportedKinds(),
		Interface:   p.config.Interfaces.Allows,
		MaxObjects:  p.config.MaxObjects,
		MaxRate:     p.config.MaxRate,
		OnLimit:     func(limit reporter.Limit, reached bool) { p.limitChanged(s, limit, reached) },
	}
}

// limitChanged tells the operator that a limit begins or ceases to hold reports back.
// With notify_limits, the PCE is told of the beginning too.
func (p *peer) limitChanged(s *activeSession, limit reporter.Limit, reached bool) {
	key := "max_objects"
	code := p.dialect.NotifyAmountLimit
	if limit == reporter.RateLimit {
		key = "max_rate"
		code = p.dialect.NotifyRateLimit
	}
	log := p.log.WithField("limit", key)

	if !reached {
		// Good news is no warning. In logrus the higher level is the less severe.
		level := max(logrus.InfoLevel, p.once.Level("below "+key))
		log.Log(level, "reports are no longer held back")
		return
	}

	log.Log(p.once.Level(key), "limit reached; holding reports back")
	if p.config.NotifyLimits && s.takesRequests {
		s.Send(pcep.Notification{Code: code}.Message())
	}
}
