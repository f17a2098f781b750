package kernel

import (
	"cmp"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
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
	up    bool
}

// logChange logs a change in an interface's name, state or number of links. The
// first listing is not a change.
func (c *Collector) logChange(i *iface, d description, now time.Time) {
	before := i.logged
	i.logged = summary{name: i.name(), state: d.state, links: len(d.farEnds), up: i.Up}
	farBefore := i.farNames
	i.farNames = namesOf(d.farEnds)
	if !c.published || i.logged == before {
		return
	}

	c.recordChange(i, before, farBefore, d)
	before.up = i.logged.up
	if i.logged == before {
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

// recordChange adds an event for an interface that has gained or lost a link. One without links counts by its
// carrier, unless it is excluded or may be a container's.
func (c *Collector) recordChange(i *iface, before summary, farBefore []string, d description) {
	now := i.logged
	linkless := before.links == 0 && now.links == 0
	if linkless && (d.state == stateExcluded || i.Type == netif.Veth || c.isGuestBridge(i)) {
		return
	}

	event := events.Event{Kind: events.LinkEvent, Name: now.name, Nodes: farBefore, Why: d.why}
	switch {
	case now.links > before.links, linkless && now.up && !before.up:
		event.Change = events.Up
		event.Nodes = i.farNames
	case !now.up && before.up:
		event.Change = events.Down
		event.Why = cmp.Or(d.why, "the interface is down")
	case now.links < before.links:
		event.Change = events.Down
		event.Why = cmp.Or(d.why, "a neighbor is gone")
	default:
		return
	}
	c.history.Add(event)
}

// recordRemoval adds an event for an interface that is deleted while it has a link.
func (c *Collector) recordRemoval(index int) {
	i := c.ifaces[index]
	if i == nil || i.logged.links == 0 {
		return
	}

	const why = "the interface is gone"
	event := events.Event{Kind: events.LinkEvent, Name: i.name(), Change: events.Down, Nodes: i.farNames, Why: why}
	c.history.Add(event)
}

func namesOf(farEnds []farEnd) []string {
	var names []string
	for _, far := range farEnds {
		id := far.routerID.String()
		names = append(names, id, cmp.Or(far.name, id))
	}
	return names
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
