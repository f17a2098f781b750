//go:build long

package e2e

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// waitForFigures waits until what an agent has measured on an interface is as wanted, and logs it.
func waitForFigures(agent *lab.Process, name string, ok func(command.Figures) bool) {
	agent.Host.Helper()
	lab.Wait(agent.Host, "the figures of "+name, func() error {
		all := lab.Ask(agent, command.ShowProbes, admin.None{})
		at := slices.IndexFunc(all, func(p command.Probe) bool {
			return p.Interface == name && p.Figures != nil && ok(*p.Figures)
		})
		if at >= 0 {
			agent.Host.Logf("%s on %s: %+v", name, agent.Host.Name, *all[at].Figures)
		}
		return lab.Expect(at >= 0, "\n%s", all.Text())
	})
}

func TestRouterMeasuresItsLinks(t *testing.T) {
	if !onRouter(t) {
		return
	}
	l := newMPLSLab(t)
	d := newSquare(l)
	r := d.r
	setDelay := func(h *lab.Host, delay time.Duration) {
		impair(r[0], h.Name, delay, 0)
		impair(h, "r1", delay, 0)
	}
	near := func(want int64) func(command.Figures) bool {
		return func(f command.Figures) bool {
			return f.MinDelay >= want && f.Delay >= f.MinDelay && f.Delay < want+max(1000, want/10)
		}
	}
	setDelay(r[1], 5*time.Millisecond)
	setDelay(r[2], 20*time.Millisecond)

	const tables = sendLLDP + "probes = {enabled = true, interval = '100ms'}\nsr.adjacency_labels = true\n" +
		"utilization.enabled = false\n" // The test's own packets would cause reports.
	const lsps = `stateful = true
[[lsp]]
name = 'fast'
endpoint = '192.0.2.4'
steer = ['198.51.100.0/24']
minimize = 'delay'
[[lsp]]
name = 'fixed'
endpoint = '192.0.2.2'
steer = ['203.0.113.0/24']
segments = [16002]
next_hop = '10.0.12.1'
delegate = false
`
	pce := startPCE(l, "lsps.hold = '1s'")
	head := r[0].Agent(agentConfig(r[0], tables) + lsps)
	for _, h := range r[1:] {
		startAgent(h, tables)
	}
	expect := func(by string) {
		t.Helper()
		waitForLSP(pce, "fast", upBy(by))
		d.expectPackets("198.51.100.1", by)
	}
	waitForFigures(head, "r2", near(5000))
	waitForFigures(head, "r3", near(20000))
	expect("r2")

	waitForProbes(head, 2, func(p command.Probe) bool { return p.Sent > 100 }) // The first figures are refined by then.
	before := reportsAt(pce)
	time.Sleep(time.Minute) // The claim is that nothing happens.
	if reports := reportsAt(pce) - before; reports > 0 {
		t.Errorf("a steady minute caused %d reports", reports)
	}

	setDelay(r[1], 20*time.Millisecond)
	setDelay(r[2], 5*time.Millisecond)
	expect("r3")

	// The first figure for loss is a rough one.
	impair(r[0], "r2", 20*time.Millisecond, 5)
	waitForFigures(head, "r2", func(f command.Figures) bool { return f.Loss > 2 && f.Loss < 10 })
	setDelay(r[1], 5*time.Millisecond)
	setDelay(r[2], 20*time.Millisecond)
	expect("r2")

	// Only the way back fails. The link's label and the head end's LSPs follow, through a restart too.
	waitForLSP(head, "fixed", isUp)
	impair(r[1], "r1", 0, 100)
	expect("r3")
	waitForLSP(head, "fixed", downFor("failed its probes"))
	head.Stop(syscall.SIGKILL)
	head.Start()
	waitForLSP(head, "fixed", downFor("failed its probes"))
	if slices.ContainsFunc(head.Topology().Links, func(link view.Link) bool { return link.Name == "r2" }) {
		t.Error("a restart brought the failed link back")
	}

	setDelay(r[1], 5*time.Millisecond)
	waitForLSP(head, "fixed", isUp)
	expect("r2")
}
