package pce

import (
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Two routers that have one router ID show it in one of two ways. If it is their speaker ID
// too, the second is refused. If not, both have sessions and the TED takes them for one node.

const (
	// refusalShownFor outlasts the wait between a refused PCC's attempts.
	refusalShownFor = time.Minute
	// maxOwnNodes bounds the Direct nodes tracked for a session. One is all that a router has.
	maxOwnNodes = 4

	collisionAdvice = "give each its own (on an agent, node.router_id)"
)

// refusal is a session that was refused for having the speaker ID of one that is up.
type refusal struct {
	from netip.Addr
	at   time.Time
}

// routerClaims tracks which sessions report each router as their own.
type routerClaims struct {
	mu sync.Mutex
	// nodes holds each session's Direct nodes by their report's ID.
	nodes map[*neighbor]map[uint64]linkstate.Key
	// claimants holds the sessions whose only Direct node is this one. A session with several relays them.
	claimants map[linkstate.Key]map[*neighbor]bool
}

// noteNodes follows the nodes in a report message that the TED has taken, and logs a collision.
func (n *neighbor) noteNodes(form pcep.Form, m pcep.Message) {
	for _, o := range m.Objects {
		if o.Class != n.dialect.Class(form) || linkstate.Kind(o.Type) != linkstate.Node {
			continue
		}
		r, err := n.dialect.ParseReport(form, o)
		relayed := lsattr.RelaysOf(r.Attrs) != ""
		if err == nil && r.Protocol == linkstate.Direct && !r.IsEndOfSync() && !relayed {
			n.server.routers.note(n, r)
			n.collisionUnchecked = true
		}
	}

	// Until the sync ends, more nodes may show that the PCC only relays this one.
	if !n.collisionUnchecked || !n.source.Stats().Synced {
		return
	}
	n.collisionUnchecked = false
	if collision := n.server.routers.collision(n); collision != "" {
		n.log.Log(n.server.once.Level(collision), collision)
	}
}

// collision tells the operator of another router that has this neighbor's identity, or returns "".
func (n *neighbor) collision() string {
	if refused := n.lastRefusal.Load(); refused != nil && time.Since(refused.at) < refusalShownFor {
		return fmt.Sprintf("two routers collide: %v has the same speaker ID and is refused; %s",
			refused.from, collisionAdvice)
	}
	return n.server.routers.collision(n)
}

func (c *routerClaims) note(n *neighbor, r pcep.Report) {
	c.mu.Lock()
	defer c.mu.Unlock()

	if c.nodes == nil {
		c.nodes = map[*neighbor]map[uint64]linkstate.Key{}
		c.claimants = map[linkstate.Key]map[*neighbor]bool{}
	}
	if c.nodes[n] == nil {
		c.nodes[n] = map[uint64]linkstate.Key{}
	}

	c.unclaim(n)
	nodes := c.nodes[n]
	switch {
	case r.Remove:
		delete(nodes, r.ID)
	case r.Key != (linkstate.Key{}) && len(nodes) < maxOwnNodes: // An update need not repeat the descriptors.
		nodes[r.ID] = r.Key
	}

	if own, found := c.ownNode(n); found {
		if c.claimants[own] == nil {
			c.claimants[own] = map[*neighbor]bool{}
		}
		c.claimants[own][n] = true
	}
}

// forget follows the end of a session.
func (c *routerClaims) forget(n *neighbor) {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.unclaim(n)
	delete(c.nodes, n)
}

func (c *routerClaims) ownNode(n *neighbor) (key linkstate.Key, found bool) {
	for _, key := range c.nodes[n] {
		return key, len(c.nodes[n]) == 1
	}
	return linkstate.Key{}, false
}

func (c *routerClaims) unclaim(n *neighbor) {
	own, _ := c.ownNode(n)
	delete(c.claimants[own], n)
	if len(c.claimants[own]) == 0 {
		delete(c.claimants, own)
	}
}

// collision names a session that reports the same router as its own. Two from one address are on one router.
func (c *routerClaims) collision(n *neighbor) string {
	c.mu.Lock()
	defer c.mu.Unlock()

	own, found := c.ownNode(n)
	if !found {
		return ""
	}
	for other := range c.claimants[own] {
		if other.addr != n.addr {
			return fmt.Sprintf("two routers collide: %s at %v has the same router ID, %s, so they count as one; %s",
				other.name(), other.addr, describe.NodeID(own.Identity().Local), collisionAdvice)
		}
	}
	return ""
}
