package pce

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// stableSession is how long a session must last for its loss to be a warning each time.
const stableSession = 3 * time.Second

// errReloaded is why a reload ends a session.
var errReloaded = errors.New("a reload changed the session's settings")

// recordSession adds an event of the neighbor's session.
func (n *neighbor) recordSession(change events.Change, why string) {
	name := cmp.Or(n.name(), n.addr.String())
	nodes := []string{name, n.addr.String()}
	n.server.Events.Add(events.Event{Kind: events.SessionEvent, Name: name, Change: change, Nodes: nodes, Why: why})
}

func (n *neighbor) recordUp() {
	detail := "PCEP with " + n.session.RemoteAddr().String()
	if names := n.capabilityNames(); len(names) > 0 {
		detail += " (" + strings.Join(names, ", ") + ")"
	}
	n.recordSession(events.Up, detail)
}

func (n *neighbor) recordDown(cause error) {
	n.recordSession(events.Down, view.ErrorText(limit.Explain(cause, n.dialect)))
}

// lossLevel returns the level at which to log the end of an inbound session. It is a warning unless the operator
// ended the session, it is one of a run of short ones, or it only came to ask for a path.
func (n *neighbor) lossLevel(cause error) logrus.Level {
	switch {
	case errors.Is(cause, errCleared), errors.Is(cause, errReloaded):
		return logrus.InfoLevel
	case time.Since(n.since) >= stableSession:
		return logrus.WarnLevel
	case n.reportsState() && n.server.shortSessions.Level(n.name()) == logrus.WarnLevel:
		return logrus.WarnLevel
	default:
		return logrus.InfoLevel
	}
}
