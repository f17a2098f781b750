// Package kernel collects this router's node, links and prefixes from netlink and
// LLDP. It is built into every agent, and only agent.Run can set it up: a program that
// embeds the agent need not import it.
//
// The collector keeps a table of the kernel's interfaces (table.go). An event marks
// the interfaces that it touches as dirty. Each dirty interface is then described
// (describe.go), turned into links and prefixes (objects.go) and handed to the sink
// as a scope of its own (publish.go), so the cost follows the change. restart.go makes
// the first snapshot of a run equal the last of the run before. probes.go adds what
// probes have measured, and takes out the links that fail them. sids.go adds SRv6 SIDs.
//
// One lock, Collector.mu, guards all state. Only the goroutine of Run writes to the
// sink. The LLDP receiver, the timers and Configure mark what is dirty and wake it.
//
// Start reading at Collector.Run.
package kernel

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

const (
	// relistPause gives a storm of events time to pass before we list again.
	relistPause = 50 * time.Millisecond
	// maxBatch bounds the events folded into one snapshot, and so its delay.
	maxBatch = 256
)

// Collector follows the interfaces of one network namespace. Its methods are safe
// for concurrent use. The functions that it is given, here and in Settings, run
// under its lock and must not call it.
type Collector struct {
	// Label, if set before Run, is told each interface's neighbours and returns
	// their adjacency labels, 0 for none.
	Label func(index int, name string, neighbors []netip.Addr) []uint32
	// SIDs, if set before Run, installs the SRv6 SIDs of the node and of its links, and returns them.
	SIDs sidSource
	// OnNode, if set before Run, is told this router's identity each time that the
	// sink has been given the node.
	OnNode func(collector.Node)
	// OnLoad, if set before Run, is told an interface's utilization in percent after each
	// report of it, and 0 if that is unknown.
	OnLoad func(index int, percent float64)
	// Probe, if set before Run, is told each interface's neighbours. It returns a measurement
	// for each, or nil. Call Refresh when it would answer differently.
	Probe func(ProbedInterface) []Measurement
	// OnFailed, if set before Run, is told each change in the next hops on an interface whose
	// links are withdrawn for failing their probes.
	OnFailed func(index int, nextHops []netip.Prefix)
	// StateFile, if set before Run, is where the LLDP neighbours, the utilisation and
	// a chosen router ID are kept for the next run.
	StateFile string

	system netif.System
	// openLLDP is lldp.Open, except in tests.
	openLLDP func() (lldpSocket, error)
	log      *logrus.Entry
	once     logging.Once
	// history is set by Run, and may be nil.
	history *events.History
	// ready is closed by Run after the first snapshot.
	ready chan struct{}
	// wake tells Run that something is dirty.
	wake          chan struct{}
	lldpReceivers sync.WaitGroup
	// sampler fires at each interval, and firstSampler soon after a link comes up.
	sampler      *time.Ticker
	firstSampler *time.Timer

	mu       sync.Mutex
	settings Settings
	// routerID is the configured or the chosen one. It is zero until there is one.
	routerID netip.Addr
	// published says that the sink has had a whole snapshot. Only Run sets it.
	published bool
	// lldpEnabled is the setting in force. lldp is nil if that is false, or if the
	// socket could not be opened.
	lldpEnabled bool
	lldp        lldpSocket
	// firstSamplePending says that firstSampler is running.
	firstSamplePending bool
	// newVethLog bounds what is logged of veths that have just appeared.
	newVethLog logBudget
	table
	restartState
}

// New returns a collector that has read nothing yet.
func New(system netif.System, log *logrus.Entry, settings Settings) *Collector {
	c := &Collector{
		system:       system,
		openLLDP:     func() (lldpSocket, error) { return lldp.Open() },
		log:          log,
		ready:        make(chan struct{}),
		wake:         make(chan struct{}, 1),
		sampler:      time.NewTicker(time.Hour), // Configure sets the real interval.
		firstSampler: time.NewTimer(firstSampleDelay),
		table:        newTable(),
	}
	c.firstSampler.Stop()
	c.saveTimer = time.NewTimer(saveDelay)
	c.saveTimer.Stop()

	c.Configure(settings)
	return c
}

// Configure applies new settings. Only the objects that they change are reported.
func (c *Collector) Configure(settings Settings) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.settings = settings
	if settings.Node.RouterID.IsValid() {
		c.routerID = settings.Node.RouterID
	}

	c.sampler.Stop()
	if settings.Utilization.Enabled {
		c.sampler.Reset(settings.Utilization.Interval)
	}

	c.markAllDirty()
	c.saveWithin(saveDelay)
	task.Wake(c.wake)
}

// Refresh has Label, SIDs and Probe asked again about an interface, as their answers may have
// changed. A loopback stands for the node's own SIDs.
func (c *Collector) Refresh(index int) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.dirty[index] = true
	if i := c.ifaces[index]; i != nil && i.isLoopback() {
		c.nodeDirty = true
	}
	task.Wake(c.wake)
}

// Ready is closed once there is a router ID and the sink has a whole snapshot.
func (c *Collector) Ready() <-chan struct{} { return c.ready }

// Run implements collector.Collector. It fails only if it cannot subscribe to
// netlink before the first snapshot; after that it keeps what it knows and retries.
func (c *Collector) Run(ctx context.Context, sink collector.Sink) error {
	defer c.stop()

	c.mu.Lock()
	c.history = events.FromContext(ctx)
	c.mu.Unlock()

	for ctx.Err() == nil {
		if err := c.watch(ctx, sink); err != nil {
			return err
		}
		select {
		case <-time.After(relistPause):
		case <-ctx.Done():
		}
	}
	return nil
}

// stop sends no LLDP shutdown frame: the links go on forwarding, and the neighbours
// must go on reporting them.
func (c *Collector) stop() {
	c.save()

	c.mu.Lock()
	c.closeLLDP()
	for _, i := range c.ifaces {
		i.stopTimer()
	}
	c.sampler.Stop()
	c.mu.Unlock()

	// A receiver may be waiting for the lock, so wait for it without.
	c.lldpReceivers.Wait()
}

// watch lists the interfaces and follows their changes. It subscribes first, so that
// no change falls between the two. If it returns nil, Run calls it again.
func (c *Collector) watch(ctx context.Context, sink collector.Sink) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	events, err := c.system.Watch(ctx)
	if err != nil && !c.published {
		return err
	}
	if err == nil {
		err = c.list()
	}
	if err != nil {
		c.log.WithError(err).
			Log(c.once.Level("list"), "cannot list the interfaces; keeping what is known and trying again")
		return nil
	}

	c.follow(ctx, sink, events)
	return nil
}

// follow publishes each change, until events are lost or ctx ends.
func (c *Collector) follow(ctx context.Context, sink collector.Sink, events <-chan netif.Event) {
	for {
		c.publish(sink)

		select {
		case event, open := <-events:
			if !open {
				if ctx.Err() == nil {
					c.log.Log(c.once.Level("overflow"), "netlink events were lost; listing the interfaces again")
				}
				return
			}
			c.applyBatch(event, events)
		case <-c.sampler.C:
			c.sample(allInterfaces)
		case <-c.firstSampler.C:
			c.sample(unmeasuredInterfaces)
		case <-c.saveTimer.C:
			c.save()
		case <-c.wake:
		case <-ctx.Done():
			return
		}
	}
}

// list brings the table in line with a full listing. Interfaces that are still
// there keep their neighbours, rates and penalties.
func (c *Collector) list() error {
	links, err := c.system.Links()
	if err != nil {
		return err
	}
	addrs, err := c.system.Addrs()
	if err != nil {
		return err
	}

	c.mu.Lock()
	defer c.mu.Unlock()

	listed := map[int]bool{}
	for _, link := range links {
		listed[link.Index] = true
		i := c.applyLink(link)
		c.clearAddrs(i)
	}
	for index := range c.ifaces {
		if !listed[index] {
			c.recordRemoval(index)
			c.removeLink(index)
		}
	}
	for _, addr := range addrs {
		c.setAddr(addr, true)
	}

	c.restore()
	return nil
}

// applyBatch applies an event and those already queued behind it, so that a burst
// becomes one snapshot.
func (c *Collector) applyBatch(first netif.Event, queued <-chan netif.Event) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.applyEvent(first)
	for applied := 1; applied < maxBatch && len(queued) > 0; applied++ {
		c.applyEvent(<-queued)
	}
}

func (c *Collector) applyEvent(event netif.Event) {
	switch {
	case event.Addr != nil:
		c.setAddr(*event.Addr, !event.Gone)
		if event.Gone {
			c.forgetArrival(*event.Addr)
		}
	case event.Gone:
		c.recordRemoval(event.Link.Index)
		c.removeLink(event.Link.Index)
	default:
		c.applyLink(*event.Link)
	}
}

// applyLink stores an interface, and acts on its going down or coming up.
func (c *Collector) applyLink(link netif.Link) *iface {
	before := c.ifaces[link.Index]
	wasUp := before != nil && before.Up
	i := c.setLink(link)
	now := time.Now()
	if before == nil && c.published {
		i.appeared = now
	}

	measurable := i.carriesTraffic() && i.HasCounter && c.settings.Utilization.Enabled
	switch {
	case wasUp && !i.Up:
		// The cable may lead elsewhere when it comes back, so forget the far end.
		i.damper.flap(c.settings.Damping, now)
		i.meter = meter{}
		i.neighbors = nil
		i.twin = neighbor{}
		i.announcer.announced = nil
		c.saveWithin(saveDelay)
	case !wasUp && measurable:
		i.meter = meter{txBytes: i.TxBytes, readAt: now}
		c.sampleSoon()
	}

	if i.carriesTraffic() {
		i.speed = c.system.Speed(link.Index)
	}
	return i
}
