package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// impair delays, and drops a percentage of, what an interface sends.
func impair(h *lab.Host, name string, delay time.Duration, loss float32) {
	h.Helper()
	root := netlink.QdiscAttrs{
		LinkIndex: h.Link(name).Attrs().Index,
		Handle:    netlink.MakeHandle(1, 0),
		Parent:    netlink.HANDLE_ROOT,
	}
	netem := netlink.NetemQdiscAttrs{Latency: uint32(delay.Microseconds()), Loss: loss}
	h.Must(h.Netlink.QdiscReplace(netlink.NewNetem(root, netem)))
}

// BenchmarkMeasurement gives what the PCE is told of links that netem impairs, on Debian's kernel.
func BenchmarkMeasurement(b *testing.B) { benchmarkInVM(b, "TestMeasurementInTheMachine") }

// TestMeasurementInTheMachine is the half of BenchmarkMeasurement that runs there.
func TestMeasurementInTheMachine(t *testing.T) {
	if !isVM() {
		return
	}
	// lossProbes is how many probes the figure for loss takes to settle.
	const lossProbes = 2000
	links := []struct {
		name  string
		delay time.Duration
		loss  float32
	}{
		{name: "5ms", delay: 5 * time.Millisecond},
		{name: "20ms", delay: 20 * time.Millisecond},
		{name: "lossy", delay: 5 * time.Millisecond, loss: 5},
	}

	l := newLab(t)
	lab.Patience = 5 * time.Minute
	r := routers(l, 2)
	for n, link := range links {
		wire(r[0], link.name, fmt.Sprintf("10.0.%d.0/31", n), r[1], link.name, fmt.Sprintf("10.0.%d.1/31", n))
		impair(r[0], link.name, link.delay, link.loss)
		impair(r[1], link.name, link.delay, 0)
	}
	pce := startPCE(l, "")
	agent := startAgent(r[0], fastProbes)
	startAgent(r[1], fastProbes)
	waitForProbes(agent, len(links), func(p command.Probe) bool { return p.Sent > lossProbes })

	for _, link := range pce.Topology().Links {
		if link.From.String() == "r1" {
			t.Logf(figureFormat, float64(*link.Delay)/1000, "ms-delay/"+link.Name)
		}
	}
	for _, probe := range lab.Ask(agent, command.ShowProbes, admin.None{}) {
		t.Logf(figureFormat, probe.Loss, "%loss/"+probe.Interface)
	}

	before := reportsAt(pce)
	time.Sleep(time.Minute)
	t.Logf(figureFormat, float64(reportsAt(pce)-before), "reports/minute")
}

// reportsAt counts the link-state reports that a PCE has had.
func reportsAt(pce *lab.Process) (reports uint64) {
	for _, s := range pce.Sessions() {
		reports += s.Reports
	}
	return reports
}
