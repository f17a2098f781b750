package agent

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// The campaign's network. Routers 1 to 5 run agents. Routers 6 and 7 do not: they and their wires are
// known from an IGP, which the agent of router 2 relays.
const (
	agentCount  = 5
	routerCount = 7
	feeder      = 2

	// Rates are in Mbit/s. A link that has shrunk still has room for the LSPs that no PCE can move.
	fullRate   = 100
	shrunkRate = 50
	megabit    = 1e6
)

// meshWires has two paths of equal cost from router 1 to 4, and dearer ones between any two routers.
var meshWires = []struct{ a, b, metric int }{
	{a: 1, b: 2, metric: 10},
	{a: 1, b: 3, metric: 10},
	{a: 2, b: 4, metric: 10},
	{a: 3, b: 4, metric: 10},
	{a: 2, b: 3, metric: 15},
	{a: 4, b: 5, metric: 10},
	{a: 3, b: 5, metric: 25},
	{a: 1, b: 6, metric: 20},
	{a: 2, b: 6, metric: 10},
	{a: 6, b: 7, metric: 10},
	{a: 4, b: 7, metric: 20},
	{a: 5, b: 7, metric: 10},
}

// origin is how an LSP comes to be.
type origin int

const (
	configured origin = iota
	static
	added
	pinned
	declaredAtFirst
	declaredAtBoth
)

// lspPlan is what the operator asks for.
type lspPlan struct {
	origin   origin
	from, to int
	rate     int
	// via is the one transit router of a static or pinned LSP.
	via int
}

// meshLSPs asks more of router 1 than its three links can carry, so one LSP always waits for room.
var meshLSPs = []lspPlan{
	{origin: static, from: 5, via: 4, to: 2, rate: 20},
	{origin: pinned, from: 4, via: 2, to: 1, rate: 20},
	{origin: added, from: 1, to: 7, rate: 60},
	{origin: added, from: 4, to: 6, rate: 30},
	{origin: configured, from: 1, to: 4, rate: 60},
	{origin: configured, from: 1, to: 5, rate: 60},
	{origin: configured, from: 1, to: 2, rate: 30},
	{origin: configured, from: 2, to: 5, rate: 30},
	{origin: configured, from: 3, to: 6},
	{origin: configured, from: 5, to: 1, rate: 60},
	{origin: declaredAtBoth, from: 1, to: 3, rate: 60},
	{origin: declaredAtFirst, from: 3, to: 7, rate: 30},
}

func (p lspPlan) name() string { return fmt.Sprintf("r%d-to-r%d", p.from, p.to) }

func (p lspPlan) isFixed() bool { return p.origin == static || p.origin == pinned }

func (p lspPlan) routeKey() fib.Key { return fib.Key{Prefix: netip.PrefixFrom(routerID(p.to), 32)} }

func routerID(router int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(router)}) }

// meshLink is one direction of a wire, as it really is.
type meshLink struct {
	from, to int
	metric   int
	local    netip.Addr
	reverse  *meshLink

	// label is the link's adjacency label, which must never change. forwards says that the router has it.
	label    uint32
	forwards bool
	down     bool
	cutAt    time.Time
	rate     int

	recent linkHistory
}

// linkHistory is what has happened to a link in this episode. A PCE may believe any of it still.
type linkHistory struct {
	wasDown bool
	// lowestRate and highestRate are the extremes of the link's rate.
	lowestRate, highestRate int
	// wasCrowded says that the link's LSPs have needed more than lowestRate.
	wasCrowded bool
	// bookedBy is the PCE that last sent an LSP onto the link, at bookedAt.
	bookedBy *host
	bookedAt time.Time
	// bookedBlind says that a PCE has done so before it could hear of another booking.
	bookedBlind bool
}

func newMeshLinks() []*meshLink {
	var links []*meshLink
	for i, w := range meshWires {
		there := &meshLink{from: w.a, to: w.b, local: netip.AddrFrom4([4]byte{10, 0, byte(i), 0})}
		back := &meshLink{from: w.b, to: w.a, local: there.local.Next(), reverse: there}
		there.reverse = back

		for _, l := range []*meshLink{there, back} {
			l.metric = w.metric
			l.rate = fullRate
			if l.from > agentCount {
				l.label = uint32(100*l.from + l.to)
				l.forwards = true
			}
			links = append(links, l)
		}
	}
	return links
}

func (l *meshLink) String() string { return fmt.Sprintf("r%d>r%d", l.from, l.to) }

// index is that of the link's interface. The loopback has 1.
func (l *meshLink) index() int { return 1 + l.to }

func (l *meshLink) interfaceName() string { return fmt.Sprint("to-r", l.to) }

func (l *meshLink) isInIGP() bool { return max(l.from, l.to) > agentCount }

// meshPath is the links of a path, in order.
type meshPath []*meshLink

func (p meshPath) cost() int {
	cost := 0
	for _, l := range p {
		cost += l.metric
	}
	return cost
}

func (p meshPath) labels() []string {
	labels := []string{}
	for _, l := range p {
		labels = append(labels, fmt.Sprint(l.label))
	}
	return labels
}

// sessionTimers let a partition outlast a session.
const sessionTimers = "keepalive = '3s'\ndead_timer = '9s'\n"

// preferredPCE gives routers 1 to 3 the first PCE, and the others the second.
func preferredPCE(router int) int { return router / 4 }

func (c *campaign) agentConfig(r *meshRouter) string {
	var text strings.Builder
	fmt.Fprintf(&text, "node = {router_id = '%v', name = 'r%d'}\n", routerID(r.number), r.number)
	text.WriteString("sr.adjacency_labels = true\ndamping.enabled = false\nutilization.enabled = false\n")

	for _, l := range c.truth.linksFrom(r.number) {
		fmt.Fprintf(&text, "[[interface]]\nname = '%s'\nremote_router_id = '%v'\n", l.interfaceName(), routerID(l.to))
		fmt.Fprintf(&text, "te_metric = %d\nbandwidth = '%dM'\n", l.metric, l.rate)
	}

	for i, p := range c.pces {
		precedence := 10
		if i != preferredPCE(r.number) {
			precedence = 20
		}
		fmt.Fprintf(&text, "[[pce]]\nname = '%s'\naddress = '%s'\n", p.host.name, p.host.endpoint())
		fmt.Fprintf(&text, "stateful = true\naccept_initiated = true\nprecedence = %d\n%s", precedence, sessionTimers)
		// A change of this limit, which is never reached, makes a reload replace the session.
		fmt.Fprintf(&text, "max_objects = %d\n", 1000+r.edits[i])
	}

	for _, plan := range meshLSPs {
		if c.provisioned && plan.from == r.number && (plan.origin == configured || plan.origin == static) {
			text.WriteString(c.lspTable(plan))
		}
	}
	return text.String()
}

func (c *campaign) pceConfig(p *meshPCE) string {
	var text strings.Builder
	fmt.Fprintf(&text, "lsps.hold = '%v'\n", campaignHold)
	fmt.Fprintf(&text, "[server]\nspeaker_id = '%s'\nstale_time = '%v'\n%s", p.host.name, c.staleTime, sessionTimers)
	// A change of this limit, which is never reached, makes a reload end every session.
	fmt.Fprintf(&text, "max_objects = %d\n", 1000+p.edits)

	for _, other := range c.pces {
		if other != p {
			fmt.Fprintf(&text, "[[peer]]\naddress = '%s'\n", other.host.endpoint())
		}
	}

	for _, plan := range meshLSPs {
		if c.provisioned && (plan.origin == declaredAtBoth || plan.origin == declaredAtFirst && p == c.pces[0]) {
			fmt.Fprintf(&text, "%spcc = '%v'\n", c.lspTable(plan), routerID(plan.from))
		}
	}
	return text.String()
}

func (c *campaign) lspTable(plan lspPlan) string {
	table := fmt.Sprintf("[[lsp]]\nname = '%s'\nendpoint = '%v'\n", plan.name(), routerID(plan.to))
	if plan.rate > 0 {
		table += fmt.Sprintf("bandwidth = '%dM'\n", plan.rate)
	}
	if plan.isFixed() {
		table += fmt.Sprintf("segments = [%s]\n", strings.Join(c.truth.fixedPath(plan).labels(), ", "))
	}
	return table
}
