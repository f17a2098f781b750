package lsp

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/test/fibtest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// BenchmarkReloadOne is what a reload that changes one LSP costs once the file has been read.
func BenchmarkReloadOne(b *testing.B) {
	for _, lsps := range []int{1_000, 10_000} {
		b.Run(fmt.Sprint(lsps), func(b *testing.B) {
			openTable := func(fib.Owner) (fib.Table, error) { return fibtest.New(), nil }
			m := New(openTable, testenv.Quiet().WithField("", ""))
			if err := m.Start(b.Context(), Settings{UsesRoutes: true}); err != nil {
				b.Fatal(err)
			}
			defer m.Close(KeepRoutes)

			// A file that is read again shares no memory with its last reading.
			var readings [2][]Definition
			for n := range readings {
				for i := range lsps {
					endpoint := netip.AddrFrom4([4]byte{100, 64, byte(i >> 8), byte(i)})
					readings[n] = append(readings[n], staticLSP(fmt.Sprint(i), endpoint, uint32(1000+i)))
				}
			}
			readings[1][0].Segments[0].Label = 999
			source := func(bool) netip.Addr { return self }
			m.Configure(readings[0], source)

			before := testenv.OwnCPU()
			for n := 1; b.Loop(); n++ {
				m.Configure(readings[n%2], source)
			}
			b.ReportMetric((testenv.OwnCPU()-before).Seconds()*1e3/float64(b.N), "cpu-ms")
		})
	}
}
