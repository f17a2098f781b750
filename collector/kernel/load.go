package kernel

import (
	"math"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// firstSample is how soon a new link is measured, if the interval is longer.
const firstSample = time.Second

// meter turns a transmit counter into a rate that changes only when it matters.
type meter struct {
	bytes uint64
	at    time.Time
	// rate is the figure to report, if known, and was set at changed.
	rate    linkstate.Bandwidth
	known   bool
	changed time.Time
}

// sample takes a reading and says whether the figure has changed.
func (m *meter) sample(c config.Utilization, capacity linkstate.Bandwidth, bytes uint64, now time.Time) bool {
	elapsed := now.Sub(m.at)
	if elapsed < min(c.Interval, firstSample)/2 {
		return false
	}
	// With no earlier reading, or after a reset, there is no telling what was sent.
	usable := !m.at.IsZero() && bytes >= m.bytes
	rate := linkstate.Bandwidth(float64(bytes-m.bytes) * 8 / elapsed.Seconds())
	m.bytes, m.at = bytes, now
	floor := c.Floor
	if capacity > 0 {
		floor, rate = min(floor, capacity/100), min(rate, capacity)
	}
	change := linkstate.Bandwidth(math.Abs(float64(rate - m.rate)))
	if !usable || m.known && (change <= max(floor, m.rate*linkstate.Bandwidth(c.Threshold/100)) || now.Sub(m.changed) < c.MinInterval) {
		return false
	}
	m.rate, m.known, m.changed = rate, true, now
	return true
}

// sample reads all counters, for every interface or only those with no figure.
func (c *Collector) sample(onlyNew bool) {
	links, err := c.system.Links()
	if err != nil {
		return // The next sample spans the gap.
	}
	now := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.awaitingSample = c.awaitingSample && !onlyNew
	for _, link := range links {
		i := c.ifaces[link.Index]
		if i == nil || !i.metered() || !link.HasCounter || onlyNew && i.meter.known {
			continue
		}
		if i.speed == 0 { // Some drivers learn it only after the link is up.
			if i.speed = c.system.Speed(i.Index); i.speed != 0 {
				c.touch(i)
			}
		}
		if i.meter.sample(c.config.Utilization, c.bandwidth(i, maxNesting), link.TxBytes, now) {
			c.touch(i)
		}
		if !i.meter.known {
			c.sampleSoon()
		}
	}
}

func (c *Collector) sampleSoon() {
	if !c.awaitingSample {
		c.awaitingSample = true
		c.firstSampler.Reset(firstSample)
	}
}

func (i *iface) metered() bool { return i.Up && !i.isLoopback() && i.Type != netif.VRF }

// bandwidth returns an interface's capacity, or 0 if it is unknown.
func (c *Collector) bandwidth(i *iface, depth int) (total linkstate.Bandwidth) {
	if set := c.config.Settings(i.Names).Bandwidth; set > 0 || depth == 0 {
		return set
	}
	if parent := c.ifaces[i.Parent]; parent != nil {
		return c.bandwidth(parent, depth-1)
	}
	if !i.isBond() && i.Type != netif.Bridge {
		return i.speed
	}
	for index := range c.attached[i.Index] {
		member := c.ifaces[index]
		if member.Master != i.Index || !member.Up || member.Standby {
			continue
		}
		switch own := c.bandwidth(member, depth-1); {
		case i.Type == netif.Bridge:
			total = max(total, own)
		case own == 0:
			return 0
		case i.Type == netif.Mirror && total > 0:
			total = min(total, own)
		default:
			total += own
		}
	}
	return total
}

// load returns the traffic that competes for an interface's bandwidth. For a
// VLAN that is all of its parent's, unless it has a bandwidth of its own.
func (c *Collector) load(i *iface) (linkstate.Bandwidth, bool) {
	for n := 0; n < maxNesting && c.ifaces[i.Parent] != nil && c.config.Settings(i.Names).Bandwidth == 0; n++ {
		i = c.ifaces[i.Parent]
	}
	return i.meter.rate, i.meter.known && c.config.Utilization.Enabled
}
