package main

import (
	"fmt"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const drawing = `
    r1 ---- r2      Four routers in network namespaces, each with an agent
    |        |      that reports to one PCE.
    r3 ---- r4
`

// routerCount is the number of routers, which are numbered from 1.
const routerCount = 4

// wire joins two routers. The one with the lower number comes first.
type wire struct{ low, high int }

var wires = []wire{{1, 2}, {2, 4}, {1, 3}, {3, 4}}

func wireBetween(a, b int) wire {
	return wire{low: min(a, b), high: max(a, b)}
}

// address returns a router's address on the wire. The wire from r2 to r4, for
// one, is 10.0.24.0/31, and r2 has the lower address.
func (w wire) address(router int) string {
	host := 0
	if router == w.high {
		host = 1
	}
	return fmt.Sprintf("10.0.%d%d.%d", w.low, w.high, host)
}

func routerName(n int) string {
	return fmt.Sprint("r", n)
}

// routerNumber returns n for the name of router n.
func routerNumber(name string) (int, bool) {
	for n := 1; n <= routerCount; n++ {
		if name == routerName(n) {
			return n, true
		}
	}
	return 0, false
}

// interfaceTo names an interface for the router at its far end.
func interfaceTo(n int) string {
	return "to-" + routerName(n)
}

// square is the demo's network.
type square struct {
	*lab.Lab
	plane dataPlane
	pce   *lab.Process
	// routers and agents are indexed by router number, and so leave 0 unused.
	routers [routerCount + 1]*lab.Host
	agents  [routerCount + 1]*lab.Process
}

// baseConfig starts each agent's config. The higher metric towards r3 makes the
// path through r2 the best one from r1 to r4.
const baseConfig = `
node.name = %q
interfaces = {exclude = ["mgmt0"], lldp = "both"}
utilization.interval = "1s"
interface = [{name = "to-*", bandwidth = "10M", te_metric = 10}, {name = "to-r3", te_metric = 20}]
`

// shortHold is in the PCE's config, so that LSPs move while one watches.
const shortHold = "lsps.hold = '3s'"

// newSquare builds the network, and waits until the PCE knows all of it.
// agentConfig returns the rest of a router's config, which must name the PCE.
func newSquare(l *lab.Lab, plane dataPlane, pceConfig string, agentConfig func(router int) string) *square {
	s := &square{Lab: l, plane: plane, pce: l.Core.PCE(pceConfig, "--listen", lab.CoreAddr)}
	for n := 1; n <= routerCount; n++ {
		s.routers[n] = l.Router(routerName(n), fmt.Sprintf("192.0.2.%d/32", n))
		plane.prepare(s.routers[n], n)
	}
	for _, w := range wires {
		lab.Wire(s.wireEnd(w.low, w.high), s.wireEnd(w.high, w.low))
	}

	for n := 1; n <= routerCount; n++ {
		s.agents[n] = s.routers[n].Agent(fmt.Sprintf(baseConfig, routerName(n)) + agentConfig(n))
	}
	s.waitForWires(len(wires))
	return s
}

// wireEnd describes the near router's end of its wire to the far one.
func (s *square) wireEnd(near, far int) lab.End {
	return lab.End{
		Host:  s.routers[near],
		Name:  interfaceTo(far),
		Addrs: wireBetween(near, far).address(near) + "/31",
	}
}

// waitForWires waits until the PCE knows just so many wires, each as a link in both directions.
func (s *square) waitForWires(n int) {
	isOneWay := func(link view.Link) bool { return !*link.TwoWay }
	lab.Wait(s, "the TED", func() error {
		links := s.pce.Topology().Links
		complete := len(links) == 2*n && !slices.ContainsFunc(links, isOneWay)
		return lab.Expect(complete, "%d links", len(links))
	})
}

// load sends traffic from a router to its neighbour until stop is called.
func (s *square) load(from, to int, rate linkstate.Bandwidth) (stop func()) {
	return s.routers[from].Traffic(s.routers[to], wireBetween(from, to).address(to), rate)
}
