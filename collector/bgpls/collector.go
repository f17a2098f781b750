// Package bgpls collects remote link state from BGP-LS neighbours (RFC 9552). It
// only listens: it never advertises a route.
//
// An embedded GoBGP runs each session's state machine and timers, but never sees an
// UPDATE, so every TLV reaches the sink as the neighbour sent it. An object that a pce
// has exported gains the private attribute 65002, by which that pce knows it again.
//
// One goroutine at a time may call Listen, Configure and Close. Start reading at the
// example. The sessions themselves are in internal/bgpls.
package bgpls

import (
	"context"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/bgpls"
)

// Collector keeps the BGP sessions. With no neighbours it runs nothing.
type Collector struct {
	sessions *bgpls.Sessions
}

// New returns a collector with no neighbours, which will hand what it learns to sink.
// A sink that has the method SetRemoteState(collector.RemoteState) is also told how much
// of the neighbours' tables it holds.
func New(sink collector.Sink, log *logrus.Entry) *Collector {
	return &Collector{sessions: bgpls.NewReceiver(sink, log)}
}

// Listen opens, moves or closes the listener, and gives it the neighbours' TCP-MD5
// keys. It needs no router ID, so it can show a fault before Configure can run.
func (c *Collector) Listen(ctx context.Context, settings Settings) error {
	return c.sessions.Listen(ctx, settings.forSessions())
}

// Configure starts and stops sessions to match the settings, and leaves the others
// alone. A new AS number or router ID resets them all. They run until ctx ends.
func (c *Collector) Configure(ctx context.Context, settings Settings) error {
	return c.sessions.Configure(ctx, settings.forSessions())
}

// Broken signals that GoBGP has stopped taking connections. The next Configure starts it anew.
func (c *Collector) Broken() <-chan struct{} { return c.sessions.Broken() }

// Close ends all sessions with a Cease, and waits for that.
func (c *Collector) Close() { c.sessions.Close() }
