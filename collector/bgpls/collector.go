package bgpls

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// handoverTimeout is how long an accepted connection waits for its neighbour to take
// it. Only one that is being stopped does not.
const handoverTimeout = time.Second

// Collector keeps the BGP sessions. With no neighbours it runs nothing.
type Collector struct {
	log    *logrus.Entry
	once   logging.Once
	rib    rib
	broken chan struct{}
	// configured is closed by the first Configure that succeeds.
	configured chan struct{}

	// These belong to whoever calls Listen, Configure and Close.
	speaker  *speaker
	listener sock.Endpoint
	running  map[Neighbor]*task.Task

	mu        sync.Mutex
	neighbors []*neighbor
}

// New returns a collector with no neighbours, which will hand what it learns to sink.
// A sink that has the method SetRemoteState(collector.RemoteState) is also told how much
// of the neighbours' tables it holds.
func New(sink collector.Sink, log *logrus.Entry) *Collector {
	c := &Collector{
		log:        log,
		rib:        rib{sink: sink},
		broken:     make(chan struct{}, 1),
		configured: make(chan struct{}),
		running:    map[Neighbor]*task.Task{},
	}
	c.listener.Serve = c.serve
	c.listener.Log = log
	return c
}

// Listen opens, moves or closes the listener, and gives it the neighbours' TCP-MD5
// keys. It needs no router ID, so it can show a fault before Configure can run.
func (c *Collector) Listen(ctx context.Context, settings Settings) error {
	keys := settings.md5Keys()
	if len(keys) > 0 {
		if err := sock.CheckMD5(); err != nil {
			return err
		}
	}

	if err := c.listener.SetOn(ctx, settings.Listen, settings.Device, keys); err != nil {
		return fmt.Errorf("bgp.listen: %w", err)
	}
	return nil
}

// Configure starts and stops sessions to match the settings, and leaves the others
// alone. A new AS number or router ID resets them all. They run until ctx ends.
func (c *Collector) Configure(ctx context.Context, settings Settings) error {
	c.rib.expect(settings.Neighbors)
	return c.apply(ctx, settings)
}

func (c *Collector) apply(ctx context.Context, settings Settings) error {
	stopSpeaker := c.speakerMustStop(settings)
	for running, t := range c.running {
		if stopSpeaker || !slices.Contains(settings.Neighbors, running) {
			t.Stop()
			delete(c.running, running)
		}
	}
	if stopSpeaker {
		c.speaker.stop()
	}

	if len(settings.Neighbors) > 0 {
		if err := c.startSpeaker(ctx, settings); err != nil {
			return err
		}
	}
	c.startNeighbors(ctx, settings.Neighbors)

	select {
	case <-c.configured:
	default:
		close(c.configured)
	}
	return nil
}

// speakerMustStop says whether GoBGP is no longer needed, or needs a new start. It
// clears the note of a failure, so the caller must act on the answer.
func (c *Collector) speakerMustStop(settings Settings) bool {
	if c.speaker == nil {
		return false
	}
	failed := c.speaker.acceptFailed.Swap(false)
	identityChanged := c.speaker.asn != settings.ASN || c.speaker.routerID != settings.identifier()
	return failed || identityChanged || len(settings.Neighbors) == 0
}

// startSpeaker starts GoBGP, unless it is running.
func (c *Collector) startSpeaker(ctx context.Context, settings Settings) error {
	if c.speaker == nil {
		c.speaker = newSpeaker(c.log, c.broken)
	}
	if c.speaker.started() {
		return nil
	}
	return c.speaker.start(ctx, settings.ASN, settings.identifier())
}

// startNeighbors starts those of the wanted neighbours that are not running.
func (c *Collector) startNeighbors(ctx context.Context, wanted []Neighbor) {
	c.mu.Lock()
	defer c.mu.Unlock()

	var neighbors []*neighbor
	for _, settings := range wanted {
		if c.running[settings] != nil {
			at := slices.IndexFunc(c.neighbors, func(n *neighbor) bool { return n.settings == settings })
			neighbors = append(neighbors, c.neighbors[at])
			continue
		}

		n := newNeighbor(settings, c.speaker, &c.rib, c.log)
		c.running[settings] = task.Go(ctx, n.run)
		neighbors = append(neighbors, n)
	}
	c.neighbors = neighbors
}

// Broken signals that GoBGP has stopped taking connections. The next Configure starts it anew.
func (c *Collector) Broken() <-chan struct{} { return c.broken }

// Close ends all sessions with a Cease, and waits for that.
func (c *Collector) Close() {
	c.listener.Close()

	// The neighbours stay expected: their objects are lost, not gone.
	_ = c.apply(context.Background(), Settings{}) // Stopping cannot fail.
}

// serve accepts connections. Until the neighbours are known, they wait in the backlog.
func (c *Collector) serve(ctx context.Context, l net.Listener) {
	select {
	case <-c.configured:
	case <-ctx.Done():
	}
	sock.Serve(ctx, l, c.accept)
}

// accept hands a connection to the neighbour that it comes from, or closes it.
func (c *Collector) accept(conn net.Conn) {
	from := sock.Addr(conn.RemoteAddr()).WithZone("")
	n := c.neighborAt(from)
	if n == nil {
		c.log.WithField("address", from.String()).
			Log(c.once.Level(from.String()), "refused a BGP connection: not a neighbor")
		_ = conn.Close()
		return
	}

	select {
	case n.inbound <- conn:
	case <-time.After(handoverTimeout):
		_ = conn.Close()
	}
}

// neighborAt returns the neighbour with an address, or nil. Of several that differ
// only in their port, it prefers a passive one.
func (c *Collector) neighborAt(address netip.Addr) *neighbor {
	c.mu.Lock()
	defer c.mu.Unlock()

	var match *neighbor
	for _, n := range c.neighbors {
		if n.settings.Address.Addr() != address {
			continue
		}
		if match == nil || n.settings.Passive {
			match = n
		}
	}
	return match
}
