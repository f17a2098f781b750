package e2e

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const fastProbes = "probes = {enabled = true, interval = '50ms'}\n"

// waitForProbes waits until an agent probes so many neighbours, and all are as wanted.
func waitForProbes(agent *lab.Process, count int, ok func(command.Probe) bool) (all command.Probes) {
	agent.Host.Helper()
	lab.Wait(agent.Host, "the probes of "+agent.Host.Name, func() error {
		all = lab.Ask(agent, command.ShowProbes, admin.None{})
		isAmiss := func(p command.Probe) bool { return !ok(p) }
		return lab.Expect(len(all) == count && !slices.ContainsFunc(all, isAmiss), "\n%s", all.Text())
	})
	return all
}

func inState(state string) func(command.Probe) bool {
	return func(p command.Probe) bool { return p.State == state }
}

// isWatched says that a link has figures, and that its failure would be noticed.
func isWatched(p command.Probe) bool {
	return p.State == "measured" && p.Figures != nil && p.Why == "" && p.Sent > 10
}

// Three links, one of each kind, run through switches, so a cut leaves their carriers up.
func TestProbesTellAFailedLinkFromAnAbsentAgent(t *testing.T) {
	l := newLab(t)
	r := routers(l, 2)
	middle := l.Host("switches")
	for n, addrs := range [][2]string{{"10.0.0.0/31", "10.0.0.1/31"}, {"2001:db8::/127", "2001:db8::1/127"}, {}} {
		name := fmt.Sprint("eth", n)
		middle.Add(&netlink.Bridge{LinkAttrs: lab.Attrs(name)})
		for side, h := range r {
			wire(h, name, addrs[side], middle, h.Name+name, "")
			middle.Enslave(h.Name+name, name)
		}
	}
	// ARP and neighbour discovery are enough.
	r[1].Sysctl("net/ipv4/icmp_echo_ignore_all", "1")
	r[1].Sysctl("net/ipv6/icmp/echo_ignore_all", "1")

	const tables = fastProbes + "damping.enabled = false\n" +
		"interface = [{name = 'eth*', remote_router_id = '192.0.2.%d'}]"
	near := startAgent(r[0], fmt.Sprintf(tables, 2))
	waitForProbes(near, 3, func(p command.Probe) bool { return p.State == "unmeasured" && p.Sent > 5 })
	far := startAgent(r[1], fmt.Sprintf(tables, 1))
	waitForProbes(near, 3, isWatched)
	mustSay(near, "show topology --json", 0, `"delay_us"`)

	staysStale := func() {
		t.Helper()
		sent := waitForProbes(near, 3, inState("stale"))[0].Sent
		waitForProbes(near, 3, func(p command.Probe) bool { return p.State == "stale" && p.Sent > sent+10 })
	}
	far.Signal(syscall.SIGSTOP)
	staysStale()
	far.Signal(syscall.SIGCONT)
	waitForProbes(near, 3, isWatched)
	far.Stop(syscall.SIGKILL)
	staysStale()
	far.Start()
	waitForProbes(near, 3, func(p command.Probe) bool { return isWatched(p) && p.Loss == 0 })
	if out := mustSay(near, "show events", 0); strings.Contains(out, "do not come back") {
		t.Errorf("a sound link was reported down:\n%s", out)
	}

	for n := range 3 {
		l.Must(middle.Netlink.LinkSetNoMaster(middle.Link(fmt.Sprint("r2eth", n))))
	}
	waitForProbes(near, 3, inState("failed"))
	waitFor(near, linkNames, "")
	mustSay(near, "show interfaces", 0, "eth0 down", "probes to 10.0.0.1 do not come back")
	mustSay(near, "show events", 0, "do not come back")

	for n := range 3 {
		middle.Enslave(fmt.Sprint("r2eth", n), fmt.Sprint("eth", n))
	}
	waitFor(near, linkNames, "eth0 eth1 eth2")
}

func linkNames(topology view.Topology) (names []string) {
	for _, l := range topology.Links {
		names = append(names, l.Name)
	}
	return names
}

func TestProbesWithScapy(t *testing.T) {
	const python = "/usr/bin/python3"
	if err := exec.Command(python, "-c", "import scapy").Run(); err != nil {
		testenv.Skip(t, "needs python3-scapy: %v", err)
	}
	l := newLab(t)
	r := routers(l, 2)
	wire(r[0], "eth1", "10.0.0.0/31", r[1], "eth1", "10.0.0.1/31")
	agent := startAgent(r[0], fastProbes)
	waitForProbes(agent, 1, inState("unmeasured"))

	if out, status := r[1].Run(python, l.File("peer.py", testenv.Read(t, "testdata/stamp_peer.py"))); status != 0 {
		t.Fatal(out)
	}
	waitForProbes(agent, 1, func(p command.Probe) bool { return p.Figures != nil })
}

// BenchmarkProbes gives the CPU of an agent that probes 100 links each second, and answers on them.
func BenchmarkProbes(b *testing.B) {
	const (
		count  = 100
		period = 30 * time.Second
	)
	l := newLab(b)
	r := routers(l, 2)
	for n := range count {
		name := fmt.Sprint("eth", n)
		wire(r[0], name, fmt.Sprintf("10.0.%d.0/31", n), r[1], name, fmt.Sprintf("10.0.%d.1/31", n))
	}
	pce := startPCE(l, "")
	agent := startAgent(r[0], "probes.enabled = true")
	startAgent(r[1], "probes.enabled = true")
	waitForSession(pce, "the sync", synced)
	waitForProbes(agent, count, isWatched)

	before := usageOf(agent).cpu
	time.Sleep(period)
	b.ReportMetric(100*float64(usageOf(agent).cpu-before)/float64(period), "%core")
}
