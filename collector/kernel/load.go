package kernel

import (
	"math"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// firstSampleDelay is how soon a new link is measured, if the interval is longer.
const firstSampleDelay = time.Second

// meter turns a transmit counter into a rate that changes only when it matters.
type meter struct {
	// txBytes is the last reading, taken at readAt.
	txBytes uint64
	readAt  time.Time
	// rate is the figure to report, if known. It was set at changedAt.
	rate      linkstate.Bandwidth
	known     bool
	changedAt time.Time
}

// sample takes a reading and says whether the rate to report has changed.
// The capacity is 0 if unknown.
func (m *meter) sample(settings Utilization, capacity linkstate.Bandwidth, txBytes uint64, now time.Time) bool {
	elapsed := now.Sub(m.readAt)
	if elapsed < min(settings.Interval, firstSampleDelay)/2 {
		return false // Over so short a time the rate would be noise.
	}

	// With no earlier reading, or after a counter reset, there is no telling what was sent.
	usable := !m.readAt.IsZero() && txBytes >= m.txBytes
	sentBits := float64(txBytes-m.txBytes) * 8
	m.txBytes = txBytes
	m.readAt = now
	if !usable {
		return false
	}

	rate := linkstate.Bandwidth(sentBits / elapsed.Seconds())
	floor := settings.Floor
	if capacity > 0 {
		rate = min(rate, capacity)
		floor = min(floor, capacity/100) // On a slow link, 1% still counts.
	}

	change := linkstate.Bandwidth(math.Abs(float64(rate - m.rate)))
	tooSmall := change <= max(floor, m.rate*linkstate.Bandwidth(settings.Threshold/100))
	tooSoon := now.Sub(m.changedAt) < settings.MinInterval
	if m.known && (tooSmall || tooSoon) {
		return false
	}

	m.rate = rate
	m.known = true
	m.changedAt = now
	return true
}

// sampleScope says which interfaces a round of sampling is for.
type sampleScope int

const (
	allInterfaces sampleScope = iota
	unmeasuredInterfaces
)

// sample reads the transmit counters, and marks the interfaces whose rate changed.
func (c *Collector) sample(scope sampleScope) {
	links, err := c.system.Links()
	if err != nil {
		return // The next sample spans the gap.
	}
	now := time.Now()

	c.mu.Lock()
	defer c.mu.Unlock()

	if scope == unmeasuredInterfaces {
		c.firstSamplePending = false
	}
	for _, link := range links {
		i := c.ifaces[link.Index]
		measurable := i != nil && i.carriesTraffic() && link.HasCounter
		if measurable && (scope == allInterfaces || !i.meter.known) {
			c.sampleInterface(i, link.TxBytes, now)
		}
	}
}

func (c *Collector) sampleInterface(i *iface, txBytes uint64, now time.Time) {
	// Some drivers learn the speed only after the link is up.
	if i.speed == 0 {
		i.speed = c.system.Speed(i.Index)
		if i.speed != 0 {
			c.markDirty(i)
		}
	}

	changed := i.meter.sample(c.settings.Utilization, c.bandwidth(i, maxNesting), txBytes, now)
	if changed {
		c.markDirty(i)
		c.saveWithin(rateSaveDelay)
	}
	if !i.meter.known {
		c.sampleSoon()
	}
}

// sampleSoon asks for a round for the interfaces that have no rate yet.
func (c *Collector) sampleSoon() {
	if !c.firstSamplePending {
		c.firstSamplePending = true
		c.firstSampler.Reset(firstSampleDelay)
	}
}

// bandwidth returns an interface's capacity, or 0 if it is unknown. It looks at most
// depth levels down through stacked devices, bonds and bridges.
func (c *Collector) bandwidth(i *iface, depth int) linkstate.Bandwidth {
	configured := c.settings.forInterface(i).Bandwidth
	if configured > 0 || depth == 0 {
		return configured
	}
	if parent := c.parentOf(i); parent != nil {
		return c.bandwidth(parent, depth-1)
	}
	if i.isAggregate() {
		return c.aggregateBandwidth(i, depth)
	}
	return i.speed
}

// aggregateBandwidth works out a bond's or a bridge's capacity from its active members.
func (c *Collector) aggregateBandwidth(aggregate *iface, depth int) linkstate.Bandwidth {
	var total linkstate.Bandwidth
	for index := range c.attached[aggregate.Index] {
		member := c.ifaces[index]
		if !member.isActiveIn(aggregate) {
			continue
		}

		switch capacity := c.bandwidth(member, depth-1); {
		case aggregate.Type == netif.Bridge: // A frame leaves by one port.
			total = max(total, capacity)
		case capacity == 0: // One unknown member makes the whole bond unknown.
			return 0
		case aggregate.Type == netif.Mirror && total > 0: // Every member carries every frame.
			total = min(total, capacity)
		default:
			total += capacity
		}
	}
	return total
}

// parentOf returns the interface whose wire a stacked device shares, if we can see it.
func (c *Collector) parentOf(i *iface) *iface {
	if parent := c.ifaces[i.Parent]; parent != nil && parent.canHaveLinks() {
		return parent
	}
	return nil
}

func (i *iface) isStacked() bool { return i.Type == netif.VLAN || i.Type == netif.Stacked }

// load returns the traffic that competes for an interface's bandwidth, and whether it is
// known. For a stacked device that is all of its parent's, unless it has a bandwidth of its own.
func (c *Collector) load(i *iface, depth int) (linkstate.Bandwidth, bool) {
	own := i.meter.rate
	known := i.meter.known && c.settings.Utilization.Enabled
	if depth == 0 || c.settings.forInterface(i).Bandwidth != 0 {
		return own, known
	}

	switch parent := c.parentOf(i); {
	case parent != nil:
		return c.load(parent, depth-1)
	case i.isStacked() && i.Parent == 0 && i.speed > 0:
		// The speed is that of a parent in another namespace, whose load we cannot see.
		return 0, false
	case i.isAggregate():
		return max(own, c.stackedMemberLoad(i, depth)), known
	default:
		return own, known
	}
}

// stackedMemberLoad returns the highest load among the stacked members of a bond or a
// bridge. Its own counter misses what else their parents carry.
func (c *Collector) stackedMemberLoad(aggregate *iface, depth int) linkstate.Bandwidth {
	var highest linkstate.Bandwidth
	for index := range c.attached[aggregate.Index] {
		member := c.ifaces[index]
		if member.isActiveIn(aggregate) && member.isStacked() {
			load, _ := c.load(member, depth-1)
			highest = max(highest, load)
		}
	}
	return highest
}

func (i *iface) isActiveIn(aggregate *iface) bool {
	return i.Master == aggregate.Index && i.Up && !i.Standby
}
