// Package bgpls collects remote link state from BGP-LS neighbours.
package bgpls

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// Collector keeps the BGP sessions. With no neighbours it runs nothing.
type Collector struct {
	log                *logrus.Entry
	once               logging.Once
	rib                rib
	broken, configured chan struct{}

	// These belong to whoever calls Configure and Close.
	speaker  *speaker
	endpoint sock.Endpoint
	running  map[Neighbor]*task.Task

	mu        sync.Mutex
	neighbors []*neighbor
}

// New returns a collector with no neighbours.
func New(sink collector.Sink, log *logrus.Entry) *Collector {
	c := &Collector{log: log, rib: rib{sink: sink}, broken: make(chan struct{}, 1), configured: make(chan struct{}), running: map[Neighbor]*task.Task{}}
	c.endpoint.Serve = func(ctx context.Context, l net.Listener) {
		select { // Until the neighbours are known, connections wait in the backlog.
		case <-c.configured:
		case <-ctx.Done():
		}
		sock.Serve(ctx, l, c.accept)
	}
	return c
}

// Configure starts and stops sessions to match a config, and leaves the others
// alone.
func (c *Collector) Configure(ctx context.Context, bgp Settings) error {
	routerID := bgp.identifier()
	restart := c.speaker != nil && (c.speaker.deaf.Swap(false) || c.speaker.asn != bgp.ASN || c.speaker.routerID != routerID || len(bgp.Neighbors) == 0)
	for wanted, running := range c.running {
		if restart || !slices.Contains(bgp.Neighbors, wanted) {
			running.Stop()
			delete(c.running, wanted)
		}
	}
	if restart {
		c.speaker.stop()
	}
	if c.speaker == nil && len(bgp.Neighbors) > 0 {
		c.speaker, restart = newSpeaker(c.log, c.broken), true
	}
	if restart && len(bgp.Neighbors) > 0 {
		if err := c.speaker.start(ctx, bgp.ASN, routerID); err != nil {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	var neighbors []*neighbor
	for _, wanted := range bgp.Neighbors {
		if c.running[wanted] != nil {
			neighbors = append(neighbors, c.neighbors[slices.IndexFunc(c.neighbors, func(n *neighbor) bool { return n.settings == wanted })])
			continue
		}
		n := &neighbor{
			settings: wanted, speaker: c.speaker, rib: &c.rib, table: c.rib.open(wanted.Address),
			log: c.log.WithField("neighbor", wanted.Address.Addr().String()), inbound: make(chan net.Conn), since: time.Now(),
		}
		neighbors, c.running[wanted] = append(neighbors, n), task.Go(ctx, n.run)
	}
	c.neighbors = neighbors
	select {
	case <-c.configured:
	default:
		close(c.configured)
	}
	return nil
}

// Broken signals that GoBGP needs a new start, which the next Configure gives it.
func (c *Collector) Broken() <-chan struct{} { return c.broken }

// Listen applies the listener and its keys. It needs no router ID.
func (c *Collector) Listen(ctx context.Context, bgp Settings) error {
	if len(bgp.md5Keys()) > 0 {
		if err := sock.CheckMD5(); err != nil {
			return err
		}
	}
	if err := c.endpoint.Set(ctx, bgp.Listen, bgp.md5Keys()); err != nil {
		return fmt.Errorf("bgp.listen: %w", err)
	}
	return nil
}

func (c *Collector) accept(conn net.Conn) {
	from := sock.Addr(conn.RemoteAddr()).WithZone("")
	var match *neighbor
	c.mu.Lock()
	for _, n := range c.neighbors {
		if n.settings.Address.Addr() == from && (match == nil || n.settings.Passive) {
			match = n
		}
	}
	c.mu.Unlock()
	if match == nil {
		c.log.WithField("address", from.String()).Log(c.once.Level(from.String()), "refused a BGP connection: not a neighbor")
		_ = conn.Close()
		return
	}
	select {
	case match.inbound <- conn:
	case <-time.After(time.Second): // It is being stopped.
		_ = conn.Close()
	}
}

// Close ends all sessions with a Cease, and waits for that.
func (c *Collector) Close() {
	c.endpoint.Close()
	_ = c.Configure(context.Background(), Settings{}) // Stopping cannot fail.
}
