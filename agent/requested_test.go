package agent

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// twoWays is r1 to r4 by way of r2, or dearer by way of r3, with a load on each way's second link.
func twoWays(byR2, byR3 linkstate.Bandwidth) []pcep.Message {
	var n pcetest.Network
	link := func(a, b int, metric uint32, load linkstate.Bandwidth) {
		attrs := pcetest.Load(1e9, load).WithUints(linkstate.TEMetric, metric)
		n.Link(a, b, attrs.WithAdjacencyLabel(uint32(100+10*a+b)), attrs)
	}
	link(1, 2, 10, 0)
	link(2, 4, 10, byR2)
	link(1, 3, 20, 0)
	link(3, 4, 20, byR3)
	return n.Reports()
}

func TestRequestedLSPDoesNotChaseItsOwnTraffic(t *testing.T) {
	pce := pcetest.Start(t, "")
	dialect := pcep.DefaultDialect()
	feed := pce.Connect("feed", dialect.CapabilityTLV(pcep.LS, true))
	report := func(messages []pcep.Message) {
		for _, m := range messages {
			feed.Send(m)
		}
		feed.Barrier()
	}
	reportOne := func(r pcep.Report) {
		report([]pcep.Message{{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}}})
	}
	report(twoWays(0, 0))
	reportOne(pcep.EndOfSync())

	k := newFakeKernel()
	a := startAgent(t, k, "[node]\nrouter_id = '10.255.0.1'\n[requests]\nreoptimize = '100ms'\n"+
		"[[pce]]\nreport = 'none'\naddress = '"+pce.Address+"'\n"+
		"[[lsp]]\nname = 'a'\nendpoint = '10.255.0.4'\nmax_utilization = 70\n", nil)
	expect := func(route, why string) {
		t.Helper()
		lab.Wait(t, "the LSP", func() error {
			routes, _ := k.routes.List()
			got := fmt.Sprint(routes[fib.Key{Prefix: netip.MustParsePrefix("10.255.0.4/32")}].Labels)
			for _, row := range a.lspRows() {
				got += row.Why
			}
			return lab.Expect(strings.HasPrefix(got, route) && strings.Contains(got, why), "got %s", got)
		})
	}

	expect("[124]", "")
	report(twoWays(800e6, 0))
	expect("[134]", "")
	report(twoWays(0, 800e6))
	expect("[134]", "held down")

	// The last report is of the link from r4 to r3.
	last := uint64(len(twoWays(0, 0)))
	reportOne(pcep.Report{ID: last, Kind: linkstate.Link, Protocol: linkstate.Direct, Remove: true})
	expect("[124]", "")
}
