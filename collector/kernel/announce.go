package kernel

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
)

const (
	// holdMultiplier gives our TTL in intervals, as IEEE 802.1AB suggests.
	holdMultiplier = 4
	// A change is announced fastCount times, fastInterval apart, in case a frame is lost.
	fastCount    = 3
	fastInterval = time.Second
	// minSendGap bounds our rate of frames, however often a neighbour asks for one.
	minSendGap = 200 * time.Millisecond

	ethernetAddrLen = 6
)

// announcer is the state of sending LLDP on one port.
type announcer struct {
	// joined says that the port lets LLDP's multicast group in.
	joined bool
	// announced is the frame that the neighbours hold of us, or nil.
	announced *lldp.Frame
	lastSent  time.Time
	nextDue   time.Time
	// fastLeft counts down the frames that announce a change.
	fastLeft int
}

// announceSoon makes a frame due on an interface and its members.
func (c *Collector) announceSoon(i *iface) {
	i.announcer.nextDue = time.Time{}
	for index := range c.attached[i.Index] {
		c.ifaces[index].announcer.nextDue = time.Time{}
		c.dirty[index] = true
	}
}

// announce makes a port listen, and sends its frame if that is due or has changed.
// It returns when the next frame is due, or zero if the port sends none.
func (c *Collector) announce(port *iface, now time.Time) time.Time {
	reported := c.reportedInterface(port)
	// Bonds and bridges speak through their members.
	speaksLLDP := len(port.MAC) == ethernetAddrLen && !port.isAggregate()
	if c.lldp == nil || reported == nil || !speaksLLDP {
		c.sendShutdown(port)
		return time.Time{}
	}

	a := &port.announcer
	if !a.joined {
		err := c.lldp.Join(port.Index)
		a.joined = err == nil
	}
	if !c.settings.LLDP.Send {
		c.sendShutdown(port)
		return time.Time{}
	}

	frame := c.frame(port, reported)
	changed := a.announced == nil || !bytes.Equal(a.announced.Bytes(), frame.Bytes())
	if changed {
		a.nextDue = now
		a.fastLeft = fastCount
	}
	if allowed := a.lastSent.Add(minSendGap); a.nextDue.Before(allowed) {
		a.nextDue = allowed
	}
	if now.Before(a.nextDue) {
		return a.nextDue
	}

	c.sendFrame(port, reported, frame)
	a.announced = frame
	a.lastSent = now
	a.fastLeft--
	if a.fastLeft > 0 {
		a.nextDue = now.Add(fastInterval)
	} else {
		a.nextDue = now.Add(c.settings.LLDP.Interval)
	}
	return a.nextDue
}

// frame returns what a port announces: the router ID, then the primary addresses of
// the interface that is reported for it.
func (c *Collector) frame(port, reported *iface) *lldp.Frame {
	frame := &lldp.Frame{
		ChassisID:  c.routerID.String(),
		PortID:     port.name(),
		SystemName: c.settings.Node.Name,
		Index:      uint32(reported.Index),
		TTL:        holdMultiplier * c.settings.LLDP.Interval,
		Addrs:      []netip.Addr{c.routerID},
	}
	for _, addr := range reported.primaryAddrs() {
		if addr.Local != c.routerID {
			frame.Addrs = append(frame.Addrs, addr.Local)
		}
	}
	return frame
}

func (c *Collector) sendFrame(port, reported *iface, frame *lldp.Frame) {
	// Asking is set on a copy, so that it never counts as a change of the frame.
	sending := *frame
	isHeardAgent := func(n neighbor) bool { return n.FromAgent && !n.restored }
	sending.Asking = !slices.ContainsFunc(reported.neighbors, isHeardAgent)
	if err := c.lldp.Send(port.Index, &sending); err != nil {
		c.log.WithError(err).WithField("interface", port.name()).Debug("cannot send LLDP")
	}

	// Under a new chassis or port ID we are a new neighbour. The old one is withdrawn
	// second, so that the far end is never without a link.
	old := port.announcer.announced
	renamed := old != nil && (old.ChassisID != frame.ChassisID || old.PortID != frame.PortID)
	if renamed {
		c.sendShutdown(port)
	}
}

// sendShutdown withdraws what a port has announced, if anything.
func (c *Collector) sendShutdown(port *iface) {
	if old := port.announcer.announced; old != nil && port.Up {
		// If this fails, the neighbours forget us when the TTL runs out.
		_ = c.lldp.Send(port.Index, &lldp.Frame{ChassisID: old.ChassisID, PortID: old.PortID})
	}
	port.announcer.announced = nil
}
