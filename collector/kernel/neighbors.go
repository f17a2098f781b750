package kernel

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/netif"
)

const (
	// holdMultiplier gives our TTL in intervals, as IEEE 802.1AB suggests.
	holdMultiplier = 4
	// A change is announced fastCount times, a second apart, in case one is lost.
	fastCount = 3
	// minSendGap keeps a chatty neighbour from making us chatty.
	minSendGap = 200 * time.Millisecond
)

// neighbor is an LLDP sender. It is kept on the interface that has the link,
// which for a member is its bond or bridge.
type neighbor struct {
	lldp.Packet
	expires time.Time
}

// announcer is the state of sending on one port.
type announcer struct {
	joined bool
	// sent is the last frame, if it still stands.
	sent       *lldp.Frame
	last, next time.Time
	fast       int
}

// setLLDP opens or closes the socket to match the config.
func (c *Collector) setLLDP() {
	wanted := c.config.Interfaces.LLDP != config.LLDPOff && c.LLDP
	if wanted == c.lldpWanted {
		return
	}
	if c.lldpWanted = wanted; !wanted {
		c.closeLLDP()
		return
	}
	socket, err := c.openLLDP()
	if err != nil {
		c.log.WithError(err).Warn(`LLDP needs CAP_NET_RAW; going on without it (lldp = "off" silences this)`)
		return
	}
	c.lldp = socket
	c.receivers.Go(func() { socket.Receive(c.hear) })
}

func (c *Collector) closeLLDP() {
	for _, i := range c.ifaces {
		c.retract(i)
		i.announcer, i.neighbors = announcer{}, nil
	}
	if c.lldp != nil {
		c.lldp.Close()
	}
	c.lldp = nil
}

// carrier returns the reported interface whose links a port carries, or nil.
func (c *Collector) carrier(port *iface) *iface {
	if port == nil || !port.Up || port.isLoopback() || port.Type == netif.VRF {
		return nil
	}
	top := port
	for n := 0; n < maxNesting && c.aggregate(top) != nil; n++ {
		top = c.aggregate(top)
	}
	if !top.Up || !c.config.Interfaces.Allows(c.names(top)) {
		return nil
	}
	return top
}

func (c *Collector) hear(p lldp.Packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := c.carrier(c.ifaces[p.Port])
	if i == nil || !c.lldpWanted || c.routerID.IsValid() && p.RouterID() == c.routerID {
		return
	}
	at, known := slices.BinarySearchFunc(i.neighbors, p, func(n neighbor, p lldp.Packet) int {
		return cmp.Or(strings.Compare(n.ChassisID, p.ChassisID), strings.Compare(n.PortID, p.PortID))
	})
	heard := neighbor{p, time.Now().Add(p.TTL)}
	switch {
	case known:
		i.neighbors[at] = heard
	case p.TTL == 0:
		return
	case len(i.neighbors) >= c.config.Interfaces.MaxNeighbors:
		c.log.WithField("interface", i.Names[0]).Log(c.once.Level("full "+i.Names[0]), "ignoring LLDP neighbors beyond interfaces.max_neighbors")
		return
	default:
		i.neighbors = slices.Insert(i.neighbors, at, heard)
	}
	if p.FromAgent && (p.Asking || !known) {
		i.announcer.next = time.Time{}
		for index := range c.attached[i.Index] {
			c.ifaces[index].announcer.next, c.dirty[index] = time.Time{}, true
		}
	}
	c.dirty[i.Index] = true
	c.signal()
}

// expire drops neighbours that have timed out or whose port is gone, and
// returns when the next one will.
func (c *Collector) expire(i *iface, now time.Time) (next time.Time) {
	i.neighbors = slices.DeleteFunc(i.neighbors, func(n neighbor) bool {
		return !now.Before(n.expires) || c.carrier(c.ifaces[n.Port]) != i
	})
	for _, n := range i.neighbors {
		next = earliest(next, n.expires)
	}
	return next
}

// routers returns one neighbour for each router. One that runs both an agent and
// lldpd is heard twice, and one behind a bond once for each member.
func (i *iface) routers() (list []neighbor) {
	for _, agents := range []bool{true, false} {
		for _, n := range i.neighbors {
			same := func(o neighbor) bool {
				return o.RouterID() == n.RouterID() && (o.Index == n.Index || !agents) || o.FromAgent && !agents && (o.Source == n.Source || i.isBond())
			}
			if n.FromAgent == agents && n.RouterID().IsValid() && !slices.ContainsFunc(list, same) {
				list = append(list, n)
			}
		}
	}
	return list
}

// announce sends a port's frame if it is due or has changed, and returns when
// the next one is. Bonds and bridges speak through their members.
func (c *Collector) announce(port *iface, now time.Time) time.Time {
	top, a := c.carrier(port), &port.announcer
	if c.lldp == nil || top == nil || len(port.MAC) != 6 || port.isBond() || port.Type == netif.Bridge {
		c.retract(port)
		return time.Time{}
	}
	a.joined = a.joined || c.lldp.Join(port.Index) == nil
	if c.config.Interfaces.LLDP != config.LLDPBoth {
		c.retract(port)
		return time.Time{}
	}
	frame := c.frame(port, top)
	if a.sent == nil || !bytes.Equal(a.sent.Bytes(), frame.Bytes()) {
		a.next, a.fast = now, fastCount
	}
	if due := a.last.Add(minSendGap); a.next.Before(due) {
		a.next = due
	}
	if now.Before(a.next) {
		return a.next
	}
	if a.sent != nil && (a.sent.ChassisID != frame.ChassisID || a.sent.PortID != frame.PortID) {
		c.retract(port)
	}
	sending := *frame
	sending.Asking = !slices.ContainsFunc(top.neighbors, func(n neighbor) bool { return n.FromAgent })
	if err := c.lldp.Send(port.Index, &sending); err != nil {
		c.log.WithError(err).WithField("interface", port.Names[0]).Debug("cannot send LLDP")
	}
	a.sent, a.last, a.next = frame, now, now.Add(c.config.Interfaces.LLDPInterval)
	if a.fast--; a.fast > 0 {
		a.next = now.Add(time.Second)
	}
	return a.next
}

func (c *Collector) frame(port, top *iface) *lldp.Frame {
	f := &lldp.Frame{
		ChassisID: c.routerID.String(), PortID: port.Names[0], SystemName: c.node.Name, Index: uint32(top.Index),
		TTL: holdMultiplier * c.config.Interfaces.LLDPInterval, Addrs: []netip.Addr{c.routerID},
	}
	for _, a := range top.addrs {
		if a.Local != c.routerID {
			f.Addrs = append(f.Addrs, a.Local)
		}
	}
	return f
}

// retract sends a shutdown frame for what a port has announced.
func (c *Collector) retract(port *iface) {
	if sent := port.announcer.sent; sent != nil && port.Up {
		_ = c.lldp.Send(port.Index, &lldp.Frame{ChassisID: sent.ChassisID, PortID: sent.PortID}) // Else the TTL does it.
	}
	port.announcer.sent = nil
}

// earliest takes the zero time for never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
