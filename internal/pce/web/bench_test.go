package web_test

import (
	"fmt"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/web"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// popsSource returns a network of PoPs whose links have a load and a metric.
func popsSource(nodes int) web.Source {
	var made pcetest.Network
	attrs := pcetest.Load(10e9, 1e9) + pcetest.Attr(linkstate.TEMetric, 10)
	for _, link := range web.PoPs(nodes) {
		made.Link(link[0], link[1], attrs, attrs)
	}

	db := made.TED()
	network := compute.NewNetwork(db)
	return web.Source{
		TED:      db,
		Network:  network,
		LSPs:     lspdb.New(logrus.New(), func() *lspdb.Settings { return new(lspdb.Settings) }, network),
		Sessions: func() view.Sessions { return nil },
	}
}

// cpuTime is what the process has used so far, garbage collection included.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// viewCost returns the CPU time of one view, which must show so many nodes and links.
func viewCost(b *testing.B, viewer *web.Viewer, wantNodes, wantLinks int) time.Duration {
	start := cpuTime(b)
	nodes, links, err := viewer.View()
	if err != nil || nodes != wantNodes || links != wantLinks {
		b.Fatalf("the map has %d nodes and %d links, with error %v", nodes, links, err)
	}
	return cpuTime(b) - start
}

// BenchmarkMap measures the first view of a network, the next view after one new link, and a view after no change.
func BenchmarkMap(b *testing.B) {
	for _, nodes := range []int{100, 500, 1000, 5000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			links := 2 * len(web.PoPs(nodes))
			var first, newLink, unchanged time.Duration
			for b.Loop() {
				source := popsSource(nodes)
				viewer := web.NewViewer(source)
				runtime.GC()
				first += viewCost(b, viewer, nodes, links)

				pcetest.NewFeeder(b, source.TED, "more").Report(pcetest.Agents.Link(3, 14, 10)...).EndSync()
				newLink += viewCost(b, viewer, nodes, links+2)
				unchanged += viewCost(b, viewer, nodes, links+2)
			}

			milliseconds := func(sum time.Duration) float64 { return 1000 * sum.Seconds() / float64(b.N) }
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(milliseconds(first), "first-view-cpu-ms")
			b.ReportMetric(milliseconds(newLink), "new-link-cpu-ms")
			b.ReportMetric(milliseconds(unchanged), "unchanged-cpu-ms")
		})
	}
}
