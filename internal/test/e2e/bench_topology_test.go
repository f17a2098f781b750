package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// fedPCE starts a PCE to which each of some agents has relayed the same network of n objects.
func fedPCE(l *lab.Lab, feeders, n int) *lab.Process {
	pce := startPCE(l, "")
	for i := range feeders {
		h := l.Router(fmt.Sprint("r", i+1), fmt.Sprintf("192.0.2.%d/32", i+1))
		startAgent(h, passiveNeighbor)
		feed(h).Send(bgptest.Network(n), bgptest.Withdraw())
		waitClosely(l, func() bool {
			sessions := pce.Sessions()
			return len(sessions) == i+1 && remoteObjects(sessions[i]) == n
		})
	}

	// Any command that reads the topology waits for the join.
	lab.Ask(pce, admin.Topology, view.Filter{Node: "r1"})
	return pce
}

// peakOf polls for the peak memory of a command, in MiB, until it ends. What wait4 reports will not do:
// it starts from the peak of the parent.
func peakOf(cmd *exec.Cmd) (float64, error) {
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()

	var peak float64
	for {
		select {
		case err := <-ended:
			return peak, err
		case <-time.After(5 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			peak = max(peak, mebibytes(status, "VmHWM:"))
		}
	}
}

// BenchmarkShowTopology adds up what "show topology --json" costs the PCE and the command.
func BenchmarkShowTopology(b *testing.B) {
	show := func(n int) (seconds, memory float64) {
		l := newLab(b)
		pce := fedPCE(l, 1, n)
		defer pce.Stop(syscall.SIGKILL)

		// Writing 5 sets the peak back to what is resident.
		l.Must(os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pce.Pid()), []byte("5"), 0))
		before := usageOf(pce)
		cmd := exec.Command(filepath.Join(l.Bin, "pce"), "--socket", pce.Client.Socket, "show", "topology", "--json")
		peak, err := peakOf(cmd)
		l.Must(err)
		after := usageOf(pce)

		own := cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
		growth := after.peak - before.resident
		b.Logf("%d objects: the PCE %v and %.0f MiB, the command %v and %.0f MiB",
			n, after.cpu-before.cpu, growth, own, peak)
		return (after.cpu - before.cpu + own).Seconds(), growth + peak
	}

	smallCPU, smallMemory := show(10_000)
	largeCPU, largeMemory := show(100_000)
	compare(b, "cpu-s", largeCPU, "10k", smallCPU)
	compare(b, "MiB", largeMemory, "10k", smallMemory)
}

// BenchmarkTwoFeeders compares the PCE's resident memory with two feeders of one network, and with one.
func BenchmarkTwoFeeders(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			resident := func(feeders int) float64 {
				pce := fedPCE(newLab(b), feeders, n)
				defer pce.Stop(syscall.SIGKILL)
				return usageOf(pce).resident
			}
			compare(b, "MiB", resident(2), "one", resident(1))
		})
	}
}
