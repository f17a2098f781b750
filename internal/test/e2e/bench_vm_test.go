package e2e

import (
	"fmt"
	"strings"
	"testing"
)

// figureFormat is how a benchmark's half in the virtual machine gives a figure and its unit.
const figureFormat = "figure: %g %s"

// benchmarkInVM runs a test on Debian's kernel, with each of the machine's clocks.
func benchmarkInVM(b *testing.B, test string) {
	needVM(b)
	modules := []string{"sch_netem"}
	b.Run("instruction-clock", func(b *testing.B) {
		reportFigures(b, &machine{tests: []string{test}, modules: modules})
	})
	b.Run("wall-clock", func(b *testing.B) {
		reportFigures(b, &machine{tests: []string{test}, modules: modules, wallClock: true})
	})
}

// reportFigures runs a machine's one test, and reports the figures that it logs.
func reportFigures(b *testing.B, m *machine) {
	m.run()
	result := resultOf(m.console, m.tests[0])
	if result.verdict != "PASS" {
		b.Fatalf("in the virtual machine (%v):\n%s", m.err, m.console)
	}

	b.ReportMetric(0, "ns/op")
	for line := range strings.Lines(result.log) {
		var figure float64
		var unit string
		_, text, _ := strings.Cut(line, ": ")
		if _, err := fmt.Sscanf(text, figureFormat, &figure, &unit); err == nil {
			b.ReportMetric(figure, unit)
		}
	}
}
