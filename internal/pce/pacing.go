package pce

import (
	"golang.org/x/time/rate"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// pacer holds one PCC's link-state reports to server.max_rate (TERpt draft, section 12.6). It does so by
// not reading, so TCP keeps what waits and nothing is lost. The session's goroutine owns it.
type pacer struct {
	// limiter allows a burst of one second's worth. It is nil while there is no limit.
	limiter *rate.Limiter
	// notified says that the PCC has been told, and has not since paused for long enough to earn a whole burst.
	notified bool
}

// follow takes up the limit in force, which a reload may have changed.
func (p *pacer) follow(perSecond int) {
	switch {
	case perSecond == 0:
		*p = pacer{}
	case p.limiter == nil || p.limiter.Burst() != perSecond:
		*p = pacer{limiter: rate.NewLimiter(rate.Limit(perSecond), perSecond)}
	case p.limiter.Tokens() >= float64(perSecond):
		p.notified = false
	}
}

// waitForTurn waits until the limit allows all reports of a message, or the session ends.
func (n *neighbor) waitForTurn(form pcep.Form, m pcep.Message) error {
	limiter := n.pacer.limiter
	reports := 0
	for _, o := range m.Objects {
		if o.Class == n.dialect.Class(form) {
			reports++
		}
	}

	if limiter.Tokens() < float64(reports) && !n.pacer.notified {
		n.pacer.notified = true
		n.session.Send(pcep.Notification{Code: n.dialect.NotifyRateLimit}.Message())
		n.log.WithField("limit", "server.max_rate").Log(n.once.Level("max_rate"), "limit reached; reports wait")
	}

	for ; reports > 0; reports -= limiter.Burst() {
		if err := limiter.WaitN(n.session.Context(), min(reports, limiter.Burst())); err != nil {
			return err
		}
	}
	return nil
}
