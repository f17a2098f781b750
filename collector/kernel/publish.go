package kernel

import (
	"strconv"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// publish hands the sink all that is dirty, in one step. Without a router ID nothing
// can be named, so everything stays dirty until there is one.
func (c *Collector) publish(sink collector.Sink) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.noteArrivals()
	if !c.routerID.IsValid() {
		c.routerID = c.chooseRouterID()
	}
	if !c.routerID.IsValid() {
		c.log.Log(c.once.Level("router ID"),
			"waiting for an address to use as the router ID; add one or set node.router_id")
		return
	}
	c.applyLLDPSetting()

	now := time.Now()
	if c.awaitAnswers(now) {
		return
	}

	snapshots, described := c.dirtySnapshots(now)
	sink.Replace(snapshots...)
	if c.nodeDirty && c.OnNode != nil {
		c.OnNode(c.node())
	}
	c.dirty = map[int]bool{}
	c.nodeDirty = false

	// Timers, LLDP and the log come after the reports, so as not to delay them.
	for i, d := range described {
		nextExpiry := c.expireNeighbors(i, now)
		nextFrame := c.announce(i, now)
		c.revisitAt(i, earliest(earliest(nextExpiry, nextFrame), d.heldUntil))
		c.logChange(i, d, now)
		c.noteLoad(i.Index, d)
	}

	if !c.published {
		c.published = true
		c.log.WithFields(logrus.Fields{
			"router_id":  c.routerID,
			"interfaces": len(c.ifaces),
		}).Info("read the interfaces")
		c.saveWithin(saveDelay)
		close(c.ready)
	}
}

// dirtySnapshots returns a snapshot of each dirty scope, and the descriptions of the
// dirty interfaces that still exist.
func (c *Collector) dirtySnapshots(now time.Time) ([]collector.Snapshot, map[*iface]description) {
	var snapshots []collector.Snapshot
	if c.nodeDirty {
		c.updateOtherFamilyID()
		snapshots = c.nodeSnapshots()
	}

	described := map[*iface]description{}
	for index := range c.dirty {
		snapshot := collector.Snapshot{Scope: "interface " + strconv.Itoa(index)}
		if i := c.ifaces[index]; i != nil {
			c.expireNeighbors(i, now)
			d := c.describeByCarrier(i, now)
			c.probe(i, d, now)
			d = c.withoutFailedLinks(i, d, now)
			c.noteFailed(index, d)
			labels := c.assignLabels(index, d)
			snapshot.Interface = d.names
			snapshot.Objects = c.objects(i, d, labels)
			c.addEndXSIDs(index, d, snapshot.Objects)
			snapshot.Down = c.downAddrs(i, d)
			described[i] = d
		} else {
			// The interface is gone: free its labels. A snapshot without objects withdraws its own.
			c.assignLabels(index, description{})
			c.addEndXSIDs(index, description{}, nil)
			c.noteLoad(index, description{})
			c.stopProbing(index)
			c.memory.forget(index)
		}
		snapshots = append(snapshots, snapshot)
	}
	return append(snapshots, c.lostSnapshots()...), described
}

// noteLoad tells OnLoad of an interface's utilization.
func (c *Collector) noteLoad(index int, d description) {
	if c.OnLoad == nil {
		return
	}

	var percent float64
	if d.load != nil && d.bandwidth > 0 {
		percent = 100 * float64(min(*d.load, d.bandwidth)) / float64(d.bandwidth)
	}
	c.OnLoad(index, percent)
}

// revisitAt makes an interface dirty at a time, or never if that is zero.
func (c *Collector) revisitAt(i *iface, at time.Time) {
	i.stopTimer()
	if at.IsZero() {
		return
	}

	i.timer = time.AfterFunc(time.Until(at), func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.dirty[i.Index] = true
		task.Wake(c.wake)
	})
}

// earliest returns the earlier of two times, where zero means never.
func earliest(a, b time.Time) time.Time {
	switch {
	case a.IsZero():
		return b
	case b.IsZero(), a.Before(b):
		return a
	}
	return b
}
