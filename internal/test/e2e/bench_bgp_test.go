package e2e

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// usage is what a process has cost since it started.
type usage struct {
	cpu time.Duration
	// resident and peak are in MiB.
	resident, peak float64
}

func usageOf(p *lab.Process) (u usage) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.Pid()))
	for _, file := range threads {
		var running time.Duration
		text, _ := os.ReadFile(file)
		_, _ = fmt.Sscan(string(text), &running)
		u.cpu += running
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid()))
	p.Host.Must(err)
	u.resident = mebibytes(status, "VmRSS:")
	u.peak = mebibytes(status, "VmHWM:")
	return u
}

// mebibytes reads a size from a process's status file.
func mebibytes(status []byte, name string) float64 {
	var kibibytes float64
	_, rest, _ := strings.Cut(string(status), name)
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes / 1024
}

const passiveNeighbor = "[bgp]\nasn = 65000\nlisten = '127.0.0.1'\n" +
	"[[bgp.neighbor]]\naddress = '127.0.0.1'\npassive = true\n"

// feed connects to the BGP speaker in a host as its router.
func feed(h *lab.Host) *bgptest.Router {
	router := bgptest.NewRouter(h, dialIn(h, "127.0.0.1:179"), nil).Handshake(bgptest.Open{ID: 0xc0000263})
	h.Must(router.SetReadDeadline(time.Time{}))
	go func() { _, _ = io.Copy(io.Discard, router) }()
	return router
}

func remoteObjects(s view.Session) int { return s.Nodes + s.Links + s.Prefixes - 2 } // Less its own node and loopback.

// loaded is an agent that has carried a network of n objects from BGP to a PCE.
type loaded struct {
	agent, pce *lab.Process
	router     *bgptest.Router
	took       time.Duration
	usage
}

func load(l *lab.Lab, n int) loaded {
	h := l.Router("r1", "192.0.2.1/32")
	updates := bgptest.Network(n)
	r := loaded{pce: startPCE(l, ""), agent: startAgent(h, passiveNeighbor)}
	waitForSession(r.pce, "the first sync", synced)
	r.router = feed(h)
	start := time.Now()
	r.router.Send(updates, bgptest.Withdraw())
	waitClosely(l, func() bool { return remoteObjects(r.pce.Sessions()[0]) == n })
	r.took = time.Since(start)
	r.usage = usageOf(r.agent)
	return r
}

// waitClosely polls at an even, short interval, for measurements.
func waitClosely(l *lab.Lab, done func() bool) {
	for deadline := time.Now().Add(5 * lab.Patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			l.Fatalf("gave up waiting")
		}
	}
}

func BenchmarkBGPToPCE(b *testing.B) {
	const n = 100_000
	l := newLab(b)
	ours := load(l, n)
	start := time.Now()
	lab.Ask(ours.pce, admin.Topology, view.Filter{Node: "r1"})
	b.ReportMetric(time.Since(start).Seconds(), "join-s")
	ours.agent.Stop(syscall.SIGKILL)

	h := l.Host("gobgpd")
	gobgpd := startGoBGP(b, h, "127.0.0.1", "", true)
	gobgp := func(args ...string) string {
		out, _ := h.Run(append([]string{testenv.Program(b, "gobgp"), "-u", "127.0.0.1"}, args...)...)
		return out
	}
	lab.Wait(b, "gobgpd", func() error {
		return lab.Expect(strings.Contains(gobgp("neighbor"), "Active"), "not ready")
	})
	feed(h).Send(bgptest.Network(n), bgptest.Withdraw())
	// Asking gobgpd costs it CPU, so first let it come to rest.
	var theirs usage
	last := usage{cpu: -time.Second}
	for theirs.cpu-last.cpu > 20*time.Millisecond {
		last = theirs
		theirs = usageOf(gobgpd)
		time.Sleep(500 * time.Millisecond)
	}
	if out := gobgp("neighbor"); !strings.Contains(out, fmt.Sprint(n)) {
		b.Fatalf("gobgpd did not store them all:\n%s", out)
	}
	compare(b, "cpu-s", ours.cpu.Seconds(), "gobgpd", theirs.cpu.Seconds())
	compare(b, "peak-MiB", ours.peak, "gobgpd", theirs.peak)
}

// compare reports our figure, the other's, and ours divided by the other's.
func compare(b *testing.B, unit string, ours float64, other string, theirs float64) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours, unit)
	b.ReportMetric(theirs, unit+"-"+other)
	b.ReportMetric(ours/theirs, unit+"-ratio")
}
