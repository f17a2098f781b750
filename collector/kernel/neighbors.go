package kernel

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// neighbor is an LLDP sender. It is kept on the interface that has the link,
// which for a member is its bond or bridge.
type neighbor struct {
	lldp.Packet
	expires time.Time
	// restored says that it comes from the state file, and has not been heard since.
	restored bool
}

// lldpSocket is an *lldp.Socket, except in tests.
type lldpSocket interface {
	Join(port int) error
	Send(port int, f *lldp.Frame) error
	Receive(handle func(lldp.Packet))
	Close()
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
		for _, i := range c.ifaces {
			c.sendShutdown(i)
		}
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

// closeLLDP closes the socket, and forgets the neighbours.
func (c *Collector) closeLLDP() {
	for _, i := range c.ifaces {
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
	if i == nil || !c.lldpEnabled {
		return
	}

	now := time.Now()
	if c.routerID.IsValid() && p.RouterID() == c.routerID {
		c.noteTwin(i, p, now)
		return
	}
	if compareSender(i.twin, p) == 0 {
		i.twin = neighbor{} // It has stopped, or taken another router ID.
	}

	at, known := slices.BinarySearchFunc(i.neighbors, p, compareSender)
	if !known && p.TTL > 0 {
		i.neighbors = slices.DeleteFunc(i.neighbors, func(n neighbor) bool { return n.isReplacedBy(p, now) })
		at, _ = slices.BinarySearchFunc(i.neighbors, p, compareSender)
	}

	heard := neighbor{Packet: p, expires: now.Add(p.TTL)}
	switch {
	case known: // A shutdown frame has a TTL of 0, and so expires at once.
		if !p.FromAgent {
			heard.Addrs = keepOrder(i.neighbors[at].Addrs, p.Addrs)
		}
		c.saveWithin(i.neighbors[at].saveDelayFor(heard.Packet))
		i.neighbors[at] = heard
	case p.TTL == 0:
		return
	case len(i.neighbors) >= c.settings.LLDP.MaxNeighbors:
		c.log.WithField("interface", i.name()).
			Log(c.once.Level("full "+i.name()), "ignoring LLDP neighbors beyond interfaces.max_neighbors")
		return
	default:
		i.neighbors = slices.Insert(i.neighbors, at, heard)
		c.saveWithin(saveDelay)
	}

	// An agent that may not know us yet should not have to wait a whole interval.
	if p.FromAgent && (p.Asking || !known) {
		c.announceSoon(i)
	}
	c.dirty[i.Index] = true
	task.Wake(c.wake)
}

// isReplacedBy says whether a new sender takes a neighbour's place: it is the same agent
// under another name, or another router where the neighbour has fallen silent.
func (n neighbor) isReplacedBy(p lldp.Packet, now time.Time) bool {
	if n.Source == p.Source && n.Port == p.Port {
		return n.FromAgent && p.FromAgent
	}
	return !now.Before(n.expires) && !p.NoRouter
}

// saveDelayFor returns how long the state file may lag behind a neighbour's next frame.
// If only the expiry changes, the saved one is good for some time yet.
func (n neighbor) saveDelayFor(next lldp.Packet) time.Duration {
	if n.Index == next.Index && n.NoRouter == next.NoRouter && slices.Equal(n.Addrs, next.Addrs) {
		return max(saveDelay, min(n.TTL, next.TTL)/holdMultiplier)
	}
	return saveDelay
}

// outlastsTTL says whether a neighbour is an agent at the other address of a point-to-point
// subnet. Its router forwards without it, and the address would give the same link under
// another key, so it stays until it sends a shutdown frame or is replaced.
func (i *iface) outlastsTTL(n neighbor) bool {
	isPeer := func(ours netif.Addr) bool { return slices.Contains(n.Addrs, pointToPointPeer(ours)) }
	return n.FromAgent && n.TTL > 0 && slices.ContainsFunc(i.addrs, isPeer)
}

// expireNeighbors drops the neighbours that have timed out, or whose port no longer
// belongs to the interface. It returns when the next will time out, or zero.
func (c *Collector) expireNeighbors(i *iface, now time.Time) time.Time {
	i.neighbors = slices.DeleteFunc(i.neighbors, func(n neighbor) bool {
		timedOut := !now.Before(n.expires) && !i.outlastsTTL(n) && !c.isFailedFarEnd(i, n)
		return timedOut || c.reportedInterface(c.ifaces[n.Port]) != i
	})

	var next time.Time
	for _, n := range i.neighbors {
		if now.Before(n.expires) {
			next = earliest(next, n.expires)
		}
	}
	return next
}

// distinctNeighbors returns one neighbour for each link. A router that runs both an
// agent and lldpd is heard twice, and one behind a bond once for each member.
// Agents go first, as their frames give the true router ID and interface index.
func (i *iface) distinctNeighbors() []neighbor {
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
