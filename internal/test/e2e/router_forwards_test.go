//go:build long

package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// This test is not parallel, so it comes before any other has loaded the modules.
func TestRouterNoticesModulesLoadedLate(t *testing.T) {
	if !onRouter(t) {
		return
	}
	l := lab.New(t, os.Getenv(binVariable))
	pce := startPCE(l, "")
	const static = "[[lsp]]\nname = 'static'\nendpoint = '192.0.2.2'\nsegments = [16002]\nnext_hop = '10.0.12.1'\n"
	d := newDiamond(l, gold+static)
	waitForLSP(d.agents[0], "gold", downFor("the kernel has no MPLS"))

	modprobe(t, "mpls_router")
	waitFor(pce, labeledLinks, "r1:r2 r2:r1 r2:r4 r4:r2 r1:r3 r3:r1 r3:r4 r4:r3")
	waitForLSP(d.agents[0], "static", downFor("mpls_iptunnel"))

	modprobe(t, "mpls_iptunnel")
	waitForLSP(d.agents[0], "static", isUp)
	waitForLSP(pce, "gold", upBy("r2"))
	d.expectPackets("198.51.100.1", "r2")
}

// labeledLinks outlines the links that have an Adj-SID, as "r1:eth1".
func labeledLinks(t view.Topology) (lines []string) {
	for _, l := range t.Links {
		if slices.ContainsFunc(l.Attributes, func(a describe.Field) bool { return a.Name == "adj-sid" }) {
			lines = append(lines, fmt.Sprintf("%v:%s", l.From, l.Name))
		}
	}
	return lines
}

// protected is a square with an agent on r1 alone. The label 16004 takes a packet from r2 or r3 to r4.
type protected struct {
	*diamond
	head, pce *lab.Process
}

func newProtected(l *lab.Lab) *protected {
	p := &protected{diamond: newSquare(l), pce: startPCE(l, "")}
	acceptLabels(p.r[0])
	for i, r4 := range []string{"10.0.24.1", "10.0.34.1"} {
		transit := p.r[1+i]
		acceptLabels(transit, "r1")
		ip(transit, "-M route add 16004 via inet "+r4)
	}
	p.head = p.r[0].Agent(p.config(""))
	return p
}

func (p *protected) config(lsps string) string {
	return agentConfig(p.r[0], "sr.adjacency_labels = true\ndamping.enabled = false") + "stateful = true\n" + lsps
}

// protect gives r1 a primary LSP with these keys, which must lead by r2, and a backup by r3.
func (p *protected) protect(primary string) {
	p.Helper()
	const lsp = "[[lsp]]\nendpoint = '192.0.2.4'\nsteer = ['198.51.100.0/24']\n"
	reconfigure(p.head, p.config(lsp+"name = 'primary'\npreference = 200\n"+primary+"\n"+
		lsp+"name = 'backup'\nsegments = [16004]\nnext_hop = '10.0.13.1'\n"))
	p.expectPrimary()
}

func (p *protected) expectPrimary() {
	p.Helper()
	p.expectPackets("198.51.100.1", "r2")
	waitForLSP(p.pce, "primary", isUp)
}

func (p *protected) expectBackup() {
	p.Helper()
	p.expectPackets("198.51.100.1", "r3")
	waitForLSP(p.pce, "primary", downFor(""))
	waitForLSP(p.pce, "backup", isUp)
}

// adjacencyLabel waits for the agent's label over an interface.
func adjacencyLabel(h *lab.Host, name string) (label int) {
	h.Helper()
	lab.Wait(h, "a label over "+name, func() error {
		for _, route := range ourRoutes(h) {
			if route.MPLSDst != nil && route.LinkIndex == h.Link(name).Attrs().Index {
				label = *route.MPLSDst
			}
		}
		return lab.Expect(label != 0, "none")
	})
	return label
}

const byNextHop = "segments = [16004]\nnext_hop = '10.0.12.1'"

func TestRouterUsesTheBackupWhileTheLinkToNextHopIsDown(t *testing.T) {
	if !onRouter(t) {
		return
	}
	p := newProtected(newMPLSLab(t))
	p.protect(byNextHop)

	// At our end the connected route goes. At the far end it stays, as linkdown.
	for _, end := range []lab.End{{Host: p.r[0], Name: "r2"}, {Host: p.r[1], Name: "r1"}} {
		end.Host.SetUp(end.Name, false)
		p.expectBackup()
		end.Host.SetUp(end.Name, true)
		p.expectPrimary()
	}
}

func TestRouterUsesTheBackupWhileTheFirstLabelIsLinkdown(t *testing.T) {
	if !onRouter(t) {
		return
	}
	p := newProtected(newMPLSLab(t))
	ip(p.r[0], "-M route add 16104 as 16004 via inet 10.0.12.1")
	p.protect("segments = [16104]")

	p.r[1].SetUp("r1", false)
	waitForIP(p.r[0], "-M route show", "linkdown")
	p.expectBackup()
	p.r[1].SetUp("r1", true)
	p.expectPrimary()
}

func TestRouterUsesTheBackupWhileTheNeighborHasFailed(t *testing.T) {
	if !onRouter(t) {
		return
	}
	p := newProtected(newMPLSLab(t))
	p.r[0].Sysctl("net/ipv4/neigh/r2/base_reachable_time_ms", "1000")
	p.r[0].Sysctl("net/ipv4/neigh/r2/delay_first_probe_time", "1")
	byLabel := fmt.Sprintf("segments = [%d, 16004]", adjacencyLabel(p.r[0], "r2"))

	// An entry that is stale, or that is deleted, is no failure.
	p.protect(byLabel)
	ip(p.r[0], "neigh change 10.0.12.1 dev r2 nud stale")
	ip(p.r[0], "neigh del 10.0.12.1 dev r2")
	waitForIP(p.r[0], "neigh show dev r2", "lladdr")
	if log := p.head.Log(); strings.Contains(log, "does not answer") {
		t.Fatalf("a neighbor that answers was given up:\n%s", log)
	}

	for _, primary := range []string{byLabel, byNextHop} {
		p.protect(primary)
		p.r[1].DelAddr("r1", "10.0.12.1/31")
		p.expectBackup()
		waitFor(p.pce, labeledLinks, "r1:r3")

		p.r[1].AddAddrs("r1", "10.0.12.1/31")
		waitFor(p.pce, labeledLinks, "r1:r2 r1:r3")
		p.expectPrimary()
	}
}

func TestRouterLabelsOnlyLinksThatCarryMPLS(t *testing.T) {
	if !onRouter(t) {
		return
	}
	p := newProtected(newMPLSLab(t))
	r1 := p.r[0]
	const ends = " local 10.0.12.0 remote 10.0.12.1"
	tunnels := []string{"wg type wireguard", "ipip type ipip mode ipip" + ends, "gre type gre" + ends,
		"any type ipip mode any local 10.0.13.0 remote 10.0.13.1"}
	for i, tunnel := range tunnels {
		name := "t-" + strings.Fields(tunnel)[0]
		ip(r1, "link add t-"+tunnel)
		r1.AddAddrs(name, fmt.Sprintf("10.9.%d.0/31", i))
		r1.SetUp(name, true)
	}

	linkNames := func(t view.Topology) (names []string) {
		for _, l := range t.Links {
			names = append(names, l.Name)
		}
		return names
	}
	waitFor(p.pce, linkNames, "r2 r3 t-wg t-ipip t-gre t-any")
	waitFor(p.pce, labeledLinks, "r1:r2 r1:r3 r1:t-gre r1:t-any")

	const lspTable = "[[lsp]]\nname = 'x'\nendpoint = '192.0.2.4'\nsegments = [16004]\nnext_hop = '10.9.0.1'"
	reconfigure(p.head, p.config(lspTable))
	waitForLSP(p.head, "x", downFor("wireguard interface cannot carry MPLS"))
}

func TestRouterPutsBackWhatItsLabelsNeed(t *testing.T) {
	if !onRouter(t) {
		return
	}
	l := newMPLSLab(t)
	pce := startPCE(l, "")
	d := newDiamond(l, gold)
	waitForLSP(pce, "gold", upBy("r2"))
	d.expectPackets("198.51.100.1", "r2")
	transit := d.r[1]
	label := adjacencyLabel(transit, "r4")

	for _, setting := range []string{"platform_labels=0", "platform_labels=1000", "conf/r1/input=0"} {
		path, value, _ := strings.Cut(setting, "=")
		transit.Sysctl("net/mpls/"+path, value)
		d.expectPackets("198.51.100.1", "r2")
		if now := adjacencyLabel(transit, "r4"); now != label {
			t.Errorf("after %s the label is %d, want %d", setting, now, label)
		}
	}

	// A label that another program takes is no longer advertised.
	ip(transit, fmt.Sprintf("-M route replace %d via inet 10.0.12.0", label))
	waitForLSP(pce, "gold", func(l view.LSP) bool { return upBy("r2")(l) && l.Segments[1] != fmt.Sprint(label) })
	d.expectPackets("198.51.100.1", "r2")
}
