package kernel

import (
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/netif"
)

const (
	// A veth is new for newVethAge. Of all new veths together, newVethLines changes
	// are logged in each newVethPeriod.
	newVethAge    = time.Minute
	newVethLines  = 10
	newVethPeriod = 10 * time.Minute
)

// summary is what the log says of an interface.
type summary struct {
	name  string
	state state
	links int
}

// logChange logs a change in an interface's name, state or number of links. The
// first listing is not a change.
func (c *Collector) logChange(i *iface, d description, now time.Time) {
	before := i.logged
	i.logged = summary{name: i.name(), state: d.state, links: len(d.farEnds)}
	if !c.published || i.logged == before {
		return
	}

	// Neither containers that come and go nor a flapping interface may flood the log.
	linkless := before.links == 0 && i.logged.links == 0
	level := logrus.InfoLevel
	switch {
	case linkless && c.isGuestBridge(i):
		level = logrus.DebugLevel
	case d.state == stateDamped:
		level = c.once.Level("damped " + i.name())
	case d.state == stateExcluded, d.heldDown():
		level = logrus.DebugLevel
	case i.Type == netif.Veth && linkless:
		level = logrus.DebugLevel
	case i.Type == netif.Veth && now.Sub(i.appeared) < newVethAge:
		level = c.newVethLog.spend(now)
	}
	c.log.WithFields(logrus.Fields{
		"interface": i.logged.name,
		"state":     i.logged.state,
		"links":     i.logged.links,
	}).Log(level, "interface changed")
}

// logBudget counts the lines of one period.
type logBudget struct {
	periodStart time.Time
	spent       int
}

// spend returns the level for one more line.
func (b *logBudget) spend(now time.Time) logrus.Level {
	if now.Sub(b.periodStart) > newVethPeriod {
		*b = logBudget{periodStart: now}
	}
	if b.spent == newVethLines {
		return logrus.DebugLevel
	}
	b.spent++
	return logrus.InfoLevel
}
