package kernel

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// neighbor is an LLDP sender. It is kept on the interface that has the link,
// which for a member is its bond or bridge.
type neighbor struct {
	lldp.Packet
	expires time.Time
}

// compareSender orders neighbours by chassis and port, which identify one in LLDP.
func compareSender(n neighbor, p lldp.Packet) int {
	return cmp.Or(strings.Compare(n.ChassisID, p.ChassisID), strings.Compare(n.PortID, p.PortID))
}

// applyLLDPSetting opens or closes the socket when the setting has changed. A socket
// that cannot be opened is not tried again until then.
func (c *Collector) applyLLDPSetting() {
	if c.settings.LLDP.Enabled == c.lldpEnabled {
		return
	}
	c.lldpEnabled = c.settings.LLDP.Enabled
	if !c.lldpEnabled {
		c.closeLLDP()
		return
	}

	socket, err := c.openLLDP()
	if err != nil {
		c.log.WithError(err).Warn(`LLDP needs CAP_NET_RAW; going on without it (lldp = "off" silences this)`)
		return
	}
	c.lldp = socket
	c.lldpReceivers.Go(func() { socket.Receive(c.hear) })
}

// closeLLDP tells the neighbours that we are leaving, and forgets them.
func (c *Collector) closeLLDP() {
	for _, i := range c.ifaces {
		c.sendShutdown(i)
		i.announcer = announcer{}
		i.neighbors = nil
	}

	if c.lldp != nil {
		c.lldp.Close()
	}
	c.lldp = nil
}

// reportedInterface returns the interface that has a port's links: the port itself,
// or the topmost bond or bridge above it. It returns nil if that is not reported.
func (c *Collector) reportedInterface(port *iface) *iface {
	if port == nil || !port.carriesTraffic() {
		return nil
	}

	top := port
	for range maxNesting {
		aggregate := c.aggregateOf(top)
		if aggregate == nil {
			break
		}
		top = aggregate
	}

	if !top.Up || !c.settings.includes(c.filterNames(top)) {
		return nil
	}
	return top
}

// hear takes a received frame. It runs on the receiver's goroutine.
func (c *Collector) hear(p lldp.Packet) {
	c.mu.Lock()
	defer c.mu.Unlock()

	i := c.reportedInterface(c.ifaces[p.Port])
	isOurOwn := c.routerID.IsValid() && p.RouterID() == c.routerID
	if i == nil || !c.lldpEnabled || isOurOwn {
		return
	}

	at, known := slices.BinarySearchFunc(i.neighbors, p, compareSender)
	heard := neighbor{Packet: p, expires: time.Now().Add(p.TTL)}
	switch {
	case known: // A shutdown frame has a TTL of 0, and so expires at once.
		i.neighbors[at] = heard
	case p.TTL == 0:
		return
	case len(i.neighbors) >= c.settings.LLDP.MaxNeighbors:
		c.log.WithField("interface", i.name()).
			Log(c.once.Level("full "+i.name()), "ignoring LLDP neighbors beyond interfaces.max_neighbors")
		return
	default:
		i.neighbors = slices.Insert(i.neighbors, at, heard)
	}

	// An agent that may not know us yet should not have to wait a whole interval.
	if p.FromAgent && (p.Asking || !known) {
		c.announceSoon(i)
	}
	c.dirty[i.Index] = true
	task.Wake(c.wake)
}

// expireNeighbors drops the neighbours that have timed out, or whose port no longer
// belongs to the interface. It returns when the next will time out, or zero.
func (c *Collector) expireNeighbors(i *iface, now time.Time) time.Time {
	i.neighbors = slices.DeleteFunc(i.neighbors, func(n neighbor) bool {
		return !now.Before(n.expires) || c.reportedInterface(c.ifaces[n.Port]) != i
	})

	var next time.Time
	for _, n := range i.neighbors {
		next = earliest(next, n.expires)
	}
	return next
}

// neighborRouters returns one neighbour for each link. A router that runs both an
// agent and lldpd is heard twice, and one behind a bond once for each member.
// Agents go first, as their frames give the true router ID and interface index.
func (i *iface) neighborRouters() []neighbor {
	var routers []neighbor
	for _, fromAgent := range []bool{true, false} {
		for _, n := range i.neighbors {
			if n.FromAgent != fromAgent || !n.RouterID().IsValid() {
				continue
			}
			repeats := func(listed neighbor) bool { return i.sameLink(listed, n) }
			if !slices.ContainsFunc(routers, repeats) {
				routers = append(routers, n)
			}
		}
	}
	return routers
}

// sameLink says whether a neighbour only repeats one that is already listed.
func (i *iface) sameLink(listed, n neighbor) bool {
	sameRouter := listed.RouterID() == n.RouterID()
	if n.FromAgent {
		return sameRouter && listed.Index == n.Index
	}

	// Another LLDP daemon beside an agent may give another address as the router's.
	besideAgent := listed.FromAgent && (listed.Source == n.Source || i.isBond())
	return sameRouter || besideAgent
}
