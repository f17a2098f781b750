package e2e

import (
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"
)

// packetGap returns the time between the numbered packets. In real time the emulator cannot send 1,000 a second
// and still run the agents on time.
func packetGap() time.Duration {
	if os.Getenv(wallClockVariable) == "true" {
		return 5 * time.Millisecond
	}
	return time.Millisecond
}

// BenchmarkProtection measures what a transit link that silently drops everything costs an SR-MPLS LSP
// that is probed every 10 ms. It runs on Debian's kernel, with no PCE.
func BenchmarkProtection(b *testing.B) { benchmarkInVM(b, "TestProtectedLossInTheMachine") }

// TestProtectedLossInTheMachine is the half of BenchmarkProtection that runs there.
func TestProtectedLossInTheMachine(t *testing.T) {
	if !isVM() {
		return
	}
	p := newProbedMPLSSquare(newLab(t), "interval = '10ms'\nhold = '200ms'")

	var outages, stalls []float64
	for range lossCuts {
		outage := p.r[0].OutageAt(packetGap(), p.r[3], netip.MustParseAddr("198.51.100.1"), p.cut)
		outages = append(outages, 1000*outage.Duration.Seconds())
		stalls = append(stalls, 1000*outage.Stall.Seconds())
		waitForLSP(p.head, "backup", probedAs("up", "up"))

		p.mend()
		p.awaitPrimary()
	}

	slices.Sort(outages)
	t.Logf(figureFormat, outages[lossCuts/2], "ms")
	t.Logf(figureFormat, slices.Min(outages), "ms-least")
	t.Logf(figureFormat, slices.Max(outages), "ms-most")
	t.Logf(figureFormat, slices.Max(stalls), "ms-stall-most")
}
