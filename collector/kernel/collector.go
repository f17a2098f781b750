// Package kernel collects this router's node, links and prefixes from netlink.
package kernel

import (
	"context"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/logging"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

const (
	// relistPause lets the storm pass that overflowed or interrupted us.
	relistPause = 50 * time.Millisecond
	// maxBatch bounds the events folded into one snapshot, and so its delay.
	maxBatch = 256
)

// Collector follows the interfaces of one network namespace.
type Collector struct {
	// LLDP, if set before Run, enables LLDP.
	LLDP bool
	// Label, if set before Run, is told each interface's neighbours and returns
	// their adjacency labels, 0 for none.
	Label func(index int, name string, neighbors []netip.Addr) []uint32

	openLLDP  func() (*lldp.Socket, error)
	system    netif.System
	log       *logrus.Entry
	once      logging.Once
	ready     chan struct{}
	wake      chan struct{}
	receivers sync.WaitGroup
	// sampler fires at each interval, and firstSampler soon after a link comes up.
	sampler      *time.Ticker
	firstSampler *time.Timer

	mu       sync.Mutex
	node     config.Node
	config   config.Links
	routerID netip.Addr
	isReady  bool
	// lldp is nil if it is not wanted or not allowed.
	lldp           *lldp.Socket
	lldpWanted     bool
	awaitingSample bool
	table
}

// New returns a collector that has read nothing yet.
func New(system netif.System, log *logrus.Entry, node config.Node, links config.Links) *Collector {
	c := &Collector{openLLDP: lldp.Open, system: system, log: log, ready: make(chan struct{}), wake: make(chan struct{}, 1), table: newTable()}
	c.sampler, c.firstSampler = time.NewTicker(time.Hour), time.NewTimer(time.Hour)
	c.firstSampler.Stop()
	c.Configure(node, links)
	return c
}

// Configure applies new settings. Only the objects that they change are reported.
func (c *Collector) Configure(node config.Node, links config.Links) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.node, c.config = node, links
	if c.sampler.Stop(); links.Utilization.Enabled {
		c.sampler.Reset(links.Utilization.Interval)
	}
	if node.RouterID.IsValid() {
		c.routerID = node.RouterID
	}
	c.touchAll()
	c.signal()
}

func (c *Collector) signal() { task.Wake(c.wake) }

// Ready is closed once there is a router ID and the sink has a whole snapshot.
func (c *Collector) Ready() <-chan struct{} { return c.ready }

// RouterID returns the router ID, or the zero Addr while there is none.
func (c *Collector) RouterID() netip.Addr {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.routerID
}

// Run implements collector.Collector.
func (c *Collector) Run(ctx context.Context, sink collector.Sink) error {
	defer c.stop()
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

func (c *Collector) stop() {
	c.mu.Lock()
	c.closeLLDP()
	for _, i := range c.ifaces {
		i.stopTimer()
	}
	c.sampler.Stop()
	c.mu.Unlock()
	c.receivers.Wait()
}

// watch subscribes, lists and follows events. It returns nil to start over.
func (c *Collector) watch(ctx context.Context, sink collector.Sink) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	events, err := c.system.Watch(ctx)
	if err != nil && !c.isReady {
		return err
	}
	if err == nil {
		err = c.list()
	}
	if err != nil {
		c.log.WithError(err).Log(c.once.Level("list"), "cannot list the interfaces; keeping what is known and trying again")
		return nil
	}
	for {
		c.publish(sink)
		select {
		case event, open := <-events:
			if !open {
				if ctx.Err() == nil {
					c.log.Log(c.once.Level("overflow"), "netlink events were lost; listing the interfaces again")
				}
				return nil
			}
			c.applyBatch(event, events)
		case <-c.sampler.C:
			c.sample(false)
		case <-c.firstSampler.C:
			c.sample(true)
		case <-c.wake:
		case <-ctx.Done():
			return nil
		}
	}
}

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
		c.clearAddrs(c.applyLink(link))
	}
	for index := range c.ifaces {
		if !listed[index] {
			c.remove(index)
		}
	}
	for _, addr := range addrs {
		c.setAddr(addr, true)
	}
	return nil
}

func (c *Collector) applyBatch(event netif.Event, events <-chan netif.Event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for n := 1; ; n++ {
		switch {
		case event.Addr != nil:
			c.setAddr(*event.Addr, !event.Gone)
		case event.Gone:
			c.remove(event.Link.Index)
		default:
			c.applyLink(*event.Link)
		}
		if n == maxBatch || len(events) == 0 {
			return
		}
		event = <-events
	}
}

func (c *Collector) applyLink(link netif.Link) *iface {
	wasUp := c.ifaces[link.Index] != nil && c.ifaces[link.Index].Up
	i, now := c.setLink(link), time.Now()
	switch {
	case wasUp && !i.Up:
		i.damper.flap(c.config.Damping, now)
		i.meter, i.neighbors, i.announcer.sent = meter{}, nil, nil
	case !wasUp && i.metered() && i.HasCounter && c.config.Utilization.Enabled:
		i.meter = meter{bytes: i.TxBytes, at: now}
		c.sampleSoon()
	}
	if i.metered() {
		i.speed = c.system.Speed(link.Index)
	}
	return i
}

// schedule makes an interface dirty at a time, or never if that is zero.
func (c *Collector) schedule(i *iface, at time.Time) {
	if i.stopTimer(); !at.IsZero() {
		i.timer = time.AfterFunc(time.Until(at), func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.dirty[i.Index] = true
			c.signal()
		})
	}
}

// publish hands the sink a snapshot of each interface that has changed.
func (c *Collector) publish(sink collector.Sink) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.routerID.IsValid() {
		if c.routerID = c.chooseRouterID(); !c.routerID.IsValid() {
			c.log.Log(c.once.Level("router ID"), "waiting for an address to use as the router ID; add one or set node.router_id")
			return
		}
	}
	c.setLLDP()
	var snapshots []collector.Snapshot
	if c.nodeDirty {
		snapshots = append(snapshots, c.nodeSnapshot())
	}
	now, described := time.Now(), map[*iface]description{}
	for index := range c.dirty {
		snapshot := collector.Snapshot{Scope: "interface " + strconv.Itoa(index)}
		if i := c.ifaces[index]; i != nil {
			c.expire(i, now)
			d := c.describe(i, now)
			snapshot.Interface, snapshot.Objects, described[i] = d.names, c.objects(i, d, c.labels(index, d)), d
		} else {
			c.labels(index, description{})
		}
		snapshots = append(snapshots, snapshot)
	}
	c.dirty, c.nodeDirty = map[int]bool{}, false
	sink.Replace(snapshots...)

	// The reports are on their way; what follows can wait.
	for i, d := range described {
		c.schedule(i, earliest(earliest(c.expire(i, now), d.heldUntil), c.announce(i, now)))
		if summary := d.summary(); summary != i.logged && c.isReady {
			c.logChange(i, d)
		}
		i.logged = d.summary()
	}
	if !c.isReady {
		c.isReady = true
		c.log.WithFields(logrus.Fields{"router_id": c.routerID, "interfaces": len(c.ifaces)}).Info("read the interfaces")
		close(c.ready)
	}
}

func (c *Collector) logChange(i *iface, d description) {
	level := logrus.InfoLevel
	switch {
	case d.state == stateExcluded, !d.heldUntil.IsZero() && d.state != stateDamped:
		level = logrus.DebugLevel
	case d.state == stateDamped:
		level = c.once.Level("damped " + i.Names[0])
	}
	c.log.WithFields(logrus.Fields{"interface": i.Names[0], "state": d.state, "links": len(d.ends)}).Log(level, "interface changed")
}
