package e2e

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The campaign's steady wire joins r2 and r3. No fault touches it, and the PCEs know it only from the BGP-LS
// feed of r1. It has room for one of r2's two steadyLSPs, and the other waits. They have one hop, which
// pushes no label, so a kernel without MPLS takes them.
const (
	steadyLSPs = `[[lsp]]
name = 'steady-a'
endpoint = '192.0.2.3'
steer = ['203.0.113.1/32']
bandwidth = '60M'
max_hops = 1
[[lsp]]
name = 'steady-b'
endpoint = '192.0.2.3'
steer = ['203.0.113.2/32']
bandwidth = '60M'
max_hops = 1
`
	steadyLSPCount = 2
	// steadyHeadEnd is r2's index among the hosts.
	steadyHeadEnd = 1
)

var steadyFacts = []string{"link r2 r3 10.0.9.0 metric 1", "link r3 r2 10.0.9.1 metric 1"}

// steadyAnnouncements describes the steady wire as OSPF would (RFC 9552 and RFC 9085).
func steadyAnnouncements() []byte {
	const (
		nodeNLRI = 1
		linkNLRI = 2
		ospfv2   = 3

		localNode    = 256
		remoteNode   = 257
		igpRouter    = 515
		interfaceV4  = 259
		neighborV4   = 260
		routerIDV4   = 1028
		teMetric     = 1092
		maxBandwidth = 1089
		adjacencySID = 1099

		valueAndLocalFlags = 0x60
		bytesPerSecond     = 100e6 / 8
	)
	tlv := bgptest.TLV
	header := slices.Concat([]byte{ospfv2}, bgptest.U32(0, 0))
	ids := [][]byte{{192, 0, 2, 2}, {192, 0, 2, 3}}
	addresses := [][]byte{{10, 0, 9, 0}, {10, 0, 9, 1}}

	var updates []byte
	for near := range ids {
		far := 1 - near
		local := tlv(localNode, tlv(igpRouter, ids[near]))
		link := tlv(linkNLRI, header, local, tlv(remoteNode, tlv(igpRouter, ids[far])),
			tlv(interfaceV4, addresses[near]), tlv(neighborV4, addresses[far]))
		label := bgptest.U32(uint32(15000 + near))[1:]
		attributes := slices.Concat(
			tlv(maxBandwidth, bgptest.U32(math.Float32bits(bytesPerSecond))),
			tlv(teMetric, bgptest.U32(1)),
			tlv(adjacencySID, []byte{valueAndLocalFlags, 0, 0, 0}, label))

		updates = slices.Concat(updates,
			bgptest.Announce(tlv(routerIDV4, ids[near]), tlv(nodeNLRI, header, local)),
			bgptest.Announce(attributes, link))
	}
	return updates
}

// harm collects what the faults do to the steady LSPs, at whatever moment they do it.
type harm struct {
	// placed is the LSP that has the wire, and logged how much each PCE had logged by then.
	placed view.LSP
	logged []int

	mu     sync.Mutex
	events []string
}

// watchForHarm waits until one steady LSP is up, and from then on hears of each change to r2's LSP routes.
func (c *campaign) watchForHarm() {
	const routeProtocol = 204
	isSteady := func(l view.LSP) bool { return strings.HasPrefix(l.Name, "steady") && l.State == "up" }
	lab.Wait(c, "a steady LSP", func() error {
		lsps := lab.Ask(c.programs[steadyHeadEnd], admin.LSPs, admin.None{})
		at := slices.IndexFunc(lsps, isSteady)
		if at >= 0 {
			c.harm.placed = lsps[at]
		}
		return lab.Expect(at >= 0, "\n%s", lsps.Text())
	})
	for _, pce := range c.programs[routerCount:] {
		c.harm.logged = append(c.harm.logged, len(pce.Log()))
	}

	updates := make(chan netlink.RouteUpdate)
	done := make(chan struct{})
	c.hosts[steadyHeadEnd].Do(func() error { return netlink.RouteSubscribe(updates, done) })
	c.Cleanup(func() { close(done) })

	go func() {
		for update := range updates {
			if update.Protocol == routeProtocol {
				c.harm.note(fmt.Sprintf("netlink message %d for the route %v", update.Type, update.Route))
			}
		}
		c.harm.note("the watch on the routes has ended")
	}()
}

func (h *harm) note(event string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events = append(h.events, event)
}

// verifyNoHarm fails if a route has changed at any time, which the waiting LSP needs to overbook the wire,
// or if a PCE has sent an update other than the path that a killed head end had.
func (c *campaign) verifyNoHarm(after string) {
	c.Helper()
	for i, pce := range c.programs[routerCount:] {
		for line := range strings.Lines(pce.Log()[c.harm.logged[i]:]) {
			restores := strings.Contains(line, c.harm.placed.Name) && strings.Contains(line, "has lost its path")
			if strings.Contains(line, "updating LSP") && !restores {
				c.harm.note(line)
			}
		}
	}

	c.harm.mu.Lock()
	events := slices.Clone(c.harm.events)
	c.harm.mu.Unlock()
	if len(events) > 0 {
		c.Fatalf("harm in %s:\n%s", after, strings.Join(events, "\n"))
	}
}

// checkBookings wants a PCE to hold bandwidth for the placed LSP, on its path, and for no other.
func (h *harm) checkBookings(lsps view.LSPs) error {
	var errs []error
	for _, l := range lsps {
		var want []string
		if l.Name == h.placed.Name {
			want = h.placed.Segments
		}
		settled := slices.Equal(l.Segments, want) && l.Pending == nil
		err := lab.Expect(settled, "%s has %v and awaits %v, want %v", l.Name, l.Segments, l.Pending, want)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}
