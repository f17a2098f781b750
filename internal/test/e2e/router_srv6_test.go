//go:build long

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// locatorConfigs give r2 a table of its own, and r3 a locator that has no uSIDs.
var locatorConfigs = []string{
	"sr.locator = 'fc00:0:1::/48'",
	"sr = {locator = 'fc00:0:2::/48', route_table = 204, route_rules = true}",
	"sr.locator = 'fc00:0:3:3::/64'",
	"sr.locator = 'fc00:0:4::/48'",
}

// locatorLSPs are those of r1, which has no global IPv6 address, and of r4, which sends IPv6 itself.
var locatorLSPs = map[string]string{
	"r1": "[[lsp]]\nname = 'gold'\nendpoint = '192.0.2.4'\nsetup = 'srv6'\n" +
		"steer = ['198.51.100.0/24', '2001:db8:4::/48']\n",
	"r4": "[[lsp]]\nname = 'back'\nendpoint = '2001:db8:3::1'\nsetup = 'srv6'\n",
}

func locatorConfig(h *lab.Host, sr string) string {
	const tables = sendLLDP + "damping.enabled = false\ninterface = [{name = 'r3', te_metric = 20}]\n"
	return agentConfig(h, tables+sr) + "stateful = true\n" + locatorLSPs[h.Name]
}

// newLocatorDiamond has a link of each kind: IPv4 only, dual-stack, unnumbered, and IPv6 only.
// The routers have no routes but those of their addresses. The client is a host behind r1.
func newLocatorDiamond(l *lab.Lab) (d *diamond, client *lab.Host) {
	r := routers(l, 4)
	r[2].AddAddrs("lo", "2001:db8:3::1/128")
	r[3].AddAddrs("lo", "198.51.100.1/32", "198.51.100.2/32", "2001:db8:4::1/128")
	wire(r[0], "r2", "10.0.12.0/31", r[1], "r1", "10.0.12.1/31")
	wire(r[1], "r4", "10.0.24.0/31 2001:db8:24::2/64", r[3], "r2", "10.0.24.1/31 2001:db8:24::4/64")
	wire(r[0], "r3", "", r[2], "r1", "")
	wire(r[2], "r4", "2001:db8:34::/127", r[3], "r3", "2001:db8:34::1/127")

	client = l.Host("client")
	wire(client, "r1", "10.1.0.2/24 2001:db8:100::2/64", r[0], "client", "10.1.0.1/24 fe80::1/64")
	ip(client, "route add default via 10.1.0.1")
	ip(client, "-6 route add default via fe80::1 dev r1")

	d = &diamond{Lab: l, r: r}
	for i, h := range r {
		h.Sysctl("net/ipv6/conf/all/forwarding", "1")
		d.agents = append(d.agents, h.Agent(locatorConfig(h, locatorConfigs[i])))
	}
	return d, client
}

func TestRouterSRv6NeedsNoIGP(t *testing.T) {
	if !onRouter(t) {
		return
	}
	l := newLab(t)
	pce := startPCE(l, "lsps.hold = '3s'")
	d, client := newLocatorDiamond(l)
	r := d.r
	fromClient := &diamond{Lab: l, r: append([]*lab.Host{client}, r[1:]...)}
	expect := func(by string) {
		t.Helper()
		waitForLSP(pce, "gold", upBy(by))
		d.expectPackets("198.51.100.1", by)
		fromClient.expectPackets("198.51.100.1", by)
		fromClient.expectPackets("2001:db8:4::1", by)
	}

	waitForLSP(pce, "gold", upBy("r2"))
	t.Log(ip(r[0], "-6 route show table all proto 204"), mustSay(pce, "show topology", 0), mustSay(pce, "show lsps", 0))
	expect("r2")
	// Linux 6.1 has NEXT-CSID for End alone, and takes the flavour for End.X without a word.
	waitForIP(r[0], "-6 route show table all fc00:0:1::/48", "next-csid")
	waitForIP(r[0], "sr tunsrc show", "fc00:0:1:e000::")

	r[1].SetUp("r4", false)
	expect("r3")
	r[1].SetUp("r4", true)
	expect("r2")
	r[0].SetUp("r2", false)
	expect("r3")
	r[0].SetUp("r2", true)
	expect("r2")

	// A router that does not forward has no SIDs, and SIDs that are deleted come back.
	r[1].Sysctl("net/ipv6/conf/all/forwarding", "0")
	expect("r3")
	r[1].Sysctl("net/ipv6/conf/all/forwarding", "1")
	expect("r2")
	for _, h := range r {
		for _, route := range ourRoutes(h) {
			// An LSP's route may have gone with its first SID.
			_ = h.Netlink.RouteDel(&netlink.Route{Dst: route.Dst, Protocol: route.Protocol})
		}
	}
	expect("r2")

	waitForLSP(pce, "back", isUp)
	flows := []*lab.Flow{
		r[0].Flow(r[3], "198.51.100.1"), client.Flow(r[3], "198.51.100.2"),
		client.Flow(r[3], "2001:db8:4::1"), r[3].Flow(r[2], "2001:db8:3::1"),
	}
	expectRestartsLeaveNoTrace(d, pce, flows)

	// The old SIDs forward until the LSP has moved to the new ones.
	reconfigure(d.agents[1], locatorConfig(r[1], strings.Replace(locatorConfigs[1], "0:2:", "0:22:", 1)))
	reconfigure(d.agents[0], locatorConfig(r[0], "sr.locator = 'fc00:0:11::/48'"))
	waitForLSP(pce, "gold", func(l view.LSP) bool {
		segments := strings.Join(l.Segments, " ")
		return upBy("r2")(l) && strings.Contains(segments, "fc00:0:11:") && strings.Contains(segments, "fc00:0:22:")
	})
	expectNoneLost(t, "a change of locator", flows)

	for i, agent := range d.agents {
		agent.Stop(syscall.SIGTERM)
		mustSay(agent, "cleanup", 0)
		if left := ip(r[i], "-6 route show table all proto 204") + ip(r[i], "-6 rule show table 204"); left != "" {
			t.Errorf("left behind in %s: %s", r[i].Name, left)
		}
	}
	waitForIP(r[0], "sr tunsrc show", "addr ::\n")
}

// expectRestartsLeaveNoTrace stops and kills the transit router's agent, and kills those at the ends.
func expectRestartsLeaveNoTrace(d *diamond, pce *lab.Process, flows []*lab.Flow) {
	var watchers []*lab.RouteWatcher
	for _, h := range d.r {
		watchers = append(watchers, h.WatchRoutes())
	}
	for _, flow := range flows {
		flow.Resume()
	}

	for _, restart := range []struct {
		router int
		signal syscall.Signal
	}{{2, syscall.SIGTERM}, {2, syscall.SIGKILL}, {1, syscall.SIGKILL}, {4, syscall.SIGKILL}} {
		agent := d.agents[restart.router-1]
		what := fmt.Sprintf("%v at %s", restart.signal, agent.Host.Name)

		agent.Stop(restart.signal)
		expectNoneLost(d, what, flows)
		waitForSession(agent.Start(), "the sync", synced)
		lab.Wait(d, "all sessions", func() error {
			sessions := pce.Sessions()
			isBehind := func(s view.Session) bool { return stale(s) || !synced(s) }
			return lab.Expect(!slices.ContainsFunc(sessions, isBehind), "sessions are %+v", sessions)
		})
		waitForLSP(pce, "gold", func(l view.LSP) bool { return upBy("r2")(l) && l.Stale == nil })

		expectNoneLost(d, what, flows)
		for _, watcher := range watchers {
			if writes := watcher.Writes(); len(writes) > 0 {
				d.Errorf("%s: %q", what, writes)
			}
		}
	}
}

func expectNoneLost(t lab.T, during string, flows []*lab.Flow) {
	t.Helper()
	for i, flow := range flows {
		if sent, lost := flow.Settle(); len(lost) > 0 {
			t.Errorf("%s: flow %d lost %d of %d packets", during, i, len(lost), sent)
		}
	}
}
