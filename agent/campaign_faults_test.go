package agent

import (
	"context"
	"fmt"
	"slices"
)

// A fault begins, and returns what it has done and what ends it, which may be nil. It returns no
// description if it cannot happen now.
type fault func(c *campaign) (description string, end func())

// controlFaults leave every link and kernel sound.
var controlFaults = []fault{
	(*campaign).restartAgentFault,
	(*campaign).killAgentFault,
	(*campaign).loseStateFault,
	(*campaign).reloadAgentFault,
	(*campaign).clearSessionFault,
	(*campaign).restartPCEFault,
	(*campaign).reloadPCEFault,
	(*campaign).resetFault,
	(*campaign).partitionFault,
	(*campaign).feedFault,
}

// realFaults change what the network can carry. Each also undoes its own kind.
var realFaults = []fault{
	(*campaign).cutFault,
	(*campaign).flapFault,
	(*campaign).shrinkFault,
}

// maxCuts is one less than any router has wires, and maxShrunk leaves room for most LSPs.
const (
	maxCuts   = 2
	maxShrunk = 2
)

func pick[T any](c *campaign, list []T) T { return list[c.random.IntN(len(list))] }

func (c *campaign) coin() bool { return c.random.IntN(2) == 0 }

func (c *campaign) anyHost() *host {
	at := c.random.IntN(len(c.routers) + len(c.pces))
	if at < len(c.routers) {
		return c.routers[at].host
	}
	return c.pces[at-len(c.routers)].host
}

func (c *campaign) restartAgentFault() (description string, end func()) {
	r := pick(c, c.routers)
	if r.agent == nil {
		return "", nil
	}
	c.stopAgent(r)
	return "restart " + r.host.name, func() { c.startAgent(r) }
}

func (c *campaign) killAgentFault() (description string, end func()) {
	r := pick(c, c.routers)
	if r.agent == nil {
		return "", nil
	}
	c.killAgent(r, true)
	return "kill " + r.host.name, func() { c.startAgent(r) }
}

func (c *campaign) loseStateFault() (description string, end func()) {
	r := pick(c, c.routers)
	if r.agent == nil || c.forgetful != agentsForget {
		return "", nil
	}
	c.killAgent(r, false)
	return "kill " + r.host.name + " and lose its files", func() { c.startAgent(r) }
}

func (c *campaign) reloadAgentFault() (description string, end func()) {
	r := pick(c, c.routers)
	if r.agent == nil {
		return "", nil
	}

	description = "reload " + r.host.name
	for i, p := range c.pces {
		if c.coin() {
			r.edits[i]++
			description += ", changing " + p.host.name
		}
	}
	c.reloadAgent(r)
	return description, nil
}

func (c *campaign) clearSessionFault() (description string, end func()) {
	r := pick(c, c.routers)
	name := pick(c, c.pces).host.name
	if r.agent == nil {
		return "", nil
	}

	_, err := r.agent.clear(context.Background(), name)
	c.must(err)
	return fmt.Sprintf("clear the session of %s with %s", r.host.name, name), nil
}

func (c *campaign) restartPCEFault() (description string, end func()) {
	p := pick(c, c.pces)
	if p.server == nil || c.forgetful != pcesForget {
		return "", nil
	}

	description = "restart " + p.host.name
	if c.coin() {
		description = "kill " + p.host.name
		p.host.kill()
	}
	p.stop()
	return description, func() { c.startPCE(p) }
}

func (c *campaign) reloadPCEFault() (description string, end func()) {
	p := pick(c, c.pces)
	if p.server == nil {
		return "", nil
	}

	description = "reload " + p.host.name
	if c.coin() {
		p.edits++
		description += ", ending its sessions"
	}
	c.reloadPCE(p)
	return description, nil
}

// resetFault also breaks some of the connections that follow, during their Opens or their syncs.
func (c *campaign) resetFault() (description string, end func()) {
	const longestSync = 16 // Messages.

	h := c.anyHost()
	var next []int
	for range c.random.IntN(5) {
		next = append(next, 1+c.random.IntN(longestSync))
	}
	h.reset(next...)
	return fmt.Sprintf("reset the connections of %s, and the next after %v messages", h.name, next), h.stopResetting
}

func (c *campaign) partitionFault() (description string, end func()) {
	h := c.anyHost()
	h.partition()
	return "partition " + h.name, h.heal
}

func (c *campaign) feedFault() (description string, end func()) {
	graceful := c.coin()
	c.feed.lose(graceful)
	return fmt.Sprint("lose the feed, graceful restart ", graceful), c.feed.regain
}

func (c *campaign) linksThat(are func(*meshLink) bool) []*meshLink {
	return slices.DeleteFunc(slices.Clone(c.truth.links), func(l *meshLink) bool { return !are(l) })
}

func (c *campaign) cutWires() []*meshLink {
	return c.linksThat(func(l *meshLink) bool { return l.down && l.from < l.to })
}

// cutFault cuts a wire until a later fault repairs it.
func (c *campaign) cutFault() (description string, end func()) {
	if cut := c.cutWires(); c.random.IntN(maxCuts) < len(cut) {
		l := pick(c, cut)
		c.setWire(l, true)
		return fmt.Sprint("repair ", l), nil
	}

	l := pick(c, c.linksThat(func(l *meshLink) bool { return !l.down }))
	c.setWire(l, false)
	return fmt.Sprint("cut ", l), nil
}

func (c *campaign) flapFault() (description string, end func()) {
	l := pick(c, c.truth.links)
	if l.down || len(c.cutWires()) >= maxCuts {
		return "", nil
	}
	c.setWire(l, false)
	return fmt.Sprint("flap ", l), func() { c.setWire(l, true) }
}

func (c *campaign) setWire(wire *meshLink, up bool) {
	ends := []*meshLink{wire, wire.reverse}
	for _, l := range ends {
		c.truth.disturb(l, !up, l.rate)
	}

	for _, l := range ends {
		if l.from <= agentCount {
			link := ethernet(l.index(), l.interfaceName())
			link.Up = up
			c.routers[l.from-1].kernel.setLink(link, true)
		}
	}
	c.feed.update()
}

// shrinkFault shrinks a link until a later fault restores it.
func (c *campaign) shrinkFault() (description string, end func()) {
	l := pick(c, c.linksThat(func(l *meshLink) bool { return l.rate == fullRate }))
	rate := shrunkRate
	shrunk := c.linksThat(func(l *meshLink) bool { return l.rate < fullRate })
	if c.random.IntN(maxShrunk) < len(shrunk) {
		l = pick(c, shrunk)
		rate = fullRate
	}

	c.truth.disturb(l, l.down, rate)
	if l.from <= agentCount {
		c.reloadAgent(c.routers[l.from-1])
	}
	c.feed.update()
	return fmt.Sprintf("set %v to %dM", l, rate), nil
}
