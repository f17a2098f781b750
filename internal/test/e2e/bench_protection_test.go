package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	// emulatedGap gives 1,000 packets a second, which an emulated processor can keep up with.
	emulatedGap  = time.Millisecond
	outageFormat = "outage: %d us, stall: %d us"
)

// BenchmarkProtection measures what a transit link that silently drops everything costs an SR-MPLS LSP
// that is probed every 10 ms. It runs on Debian's kernel, with no PCE.
func BenchmarkProtection(b *testing.B) {
	needVM(b)
	m := &machine{tests: []string{"TestProtectedLossInTheMachine"}}
	m.run()

	var outages, stalls []time.Duration
	for line := range strings.Lines(m.console) {
		var outage, stall time.Duration
		_, text, _ := strings.Cut(line, ": ")
		if _, err := fmt.Sscanf(text, outageFormat, &outage, &stall); err == nil {
			outages = append(outages, outage*time.Microsecond)
			stalls = append(stalls, stall*time.Microsecond)
		}
	}
	if len(outages) != lossCuts {
		b.Fatalf("got %d of %d cuts (%v):\n%s", len(outages), lossCuts, m.err, m.console)
	}

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(medianMS(lossCuts, func(i int) time.Duration { return outages[i] }), "ms")
	b.ReportMetric(float64(slices.Max(outages))/float64(time.Millisecond), "ms-most")
	b.ReportMetric(float64(slices.Max(stalls))/float64(time.Millisecond), "ms-stall-most")
}

// TestProtectedLossInTheMachine is the half of BenchmarkProtection that runs on Debian's kernel.
func TestProtectedLossInTheMachine(t *testing.T) {
	if !isVM() {
		return
	}
	p := newProbedMPLSSquare(newLab(t), "interval = '10ms'\nhold = '200ms'")

	for range lossCuts {
		outage := p.r[0].OutageAt(emulatedGap, p.r[3], netip.MustParseAddr("198.51.100.1"), p.cut)
		waitForLSP(p.head, "backup", probedAs("up", "up"))
		t.Logf(outageFormat, outage.Duration.Microseconds(), outage.Stall.Microseconds())

		p.mend()
		p.awaitPrimary()
	}
}
