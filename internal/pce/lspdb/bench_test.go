package lspdb_test

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// cpuOf returns what a function costs the process, its garbage collector included.
func cpuOf(f func()) time.Duration {
	start := testenv.OwnCPU()
	f()
	return testenv.OwnCPU() - start
}

func (w *world) reportMedian(unit string, runs int, measure func(i int) time.Duration) {
	runtime.GC()
	costs := make([]time.Duration, runs)
	for i := range costs {
		costs[i] = measure(i)
	}
	slices.Sort(costs)
	w.TB.(*testing.B).ReportMetric(costs[runs/2].Seconds()*1000, unit)
}

// failureCost cuts a wire, and measures until the last update is sent.
func (w *world) failureCost(l *wire, updates int) time.Duration {
	cost := cpuOf(func() {
		w.cut(l, 0, 1)
		w.db.Work(w.TB)
	})
	if len(w.inbox) != updates {
		w.Fatalf("%d updates, want %d", len(w.inbox), updates)
	}

	w.settle()
	return cost
}

// BenchmarkLSPs has ten LSPs for each router. A tenth of them end at one that has two links. Where there are
// only node SIDs the IGP repairs a failure, and the PCE only moves the bandwidth.
func BenchmarkLSPs(b *testing.B) {
	for _, nodes := range []int{100, 1000} {
		for _, sids := range []string{"adjacency", "node"} {
			b.Run(fmt.Sprintf("lsps=%d/sids=%s", 10*nodes, sids), func(b *testing.B) {
				benchmarkLSPs(b, nodes, sids == "adjacency")
			})
		}
	}
}

func benchmarkLSPs(b *testing.B, nodes int, hasAdjacencySIDs bool) {
	w := newWorld(b, 1, 0)
	w.addMesh(nodes-1, 100)
	stub := w.addNode()
	uplink := w.addWire(stub, 1, 1)
	w.addWire(stub, 2, 5000)
	idle := w.addWire(3, 4, 5000)
	for _, l := range w.wires {
		l.isLabeled = hasAdjacencySIDs
	}
	w.feed()

	w.reportMedian("place-ms", 1, func(int) time.Duration {
		var cost time.Duration
		for id := range 10 * nodes {
			from, to := w.pair(nodes - 1)
			if id%10 == 0 {
				to = stub
			}
			cost += cpuOf(func() { w.delegate(uint32(id+1), from, to, bandwidth(1e6)) })
		}
		return cost + cpuOf(func() { w.settle() })
	})

	w.reportMedian("prefix-ms", 21, func(i int) time.Duration {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{172, 16, byte(i), 0}), 24)
		return cpuOf(func() {
			w.feeder.Report(prefixAt(3, prefix, ""))
			w.settle()
		})
	})
	w.reportMedian("load-ms", 21, func(i int) time.Duration { return w.loadCost(idle, i) })

	if hasAdjacencySIDs {
		w.reportMedian("fail-5-ms", 5, func(int) time.Duration { return w.failureCost(w.wireWith(5)) })
	}
	w.reportMedian("fail-tenth-ms", 1, func(int) time.Duration {
		return w.failureCost(uplink, w.users()[uplink.number])
	})
	w.reportMedian("mend-ms", 1, func(int) time.Duration {
		return cpuOf(func() {
			w.mend(uplink)
			w.settle()
		})
	})
	b.ReportMetric(0, "ns/op")
}

func (w *world) loadCost(l *wire, i int) time.Duration {
	l.load = linkstate.Bandwidth(1+i%2) * 1e9
	half := l.half(0)
	return cpuOf(func() {
		w.feeder.Report(half)
		w.settle()
	})
}

// BenchmarkObjects has one node to four links and five prefixes, and one LSP.
func BenchmarkObjects(b *testing.B) {
	for _, nodes := range []int{1000, 10_000} {
		b.Run(fmt.Sprintf("objects=%d", 10*nodes), func(b *testing.B) { benchmarkObjects(b, nodes) })
	}
}

func benchmarkObjects(b *testing.B, nodes int) {
	w := newWorld(b, 1, 0)
	w.addMesh(nodes, 100)
	for i := range 4 * nodes {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte{100, byte(i >> 8), byte(i), 0}), 24)
		w.others = append(w.others, prefixAt(1+i/4, prefix, ""))
	}
	w.feed()

	b.ReportMetric(cpuOf(func() { w.request(1, 2) }).Seconds()*1000, "first-request-ms")
	w.delegate(1, 1, nodes/2, bandwidth(1e6))
	w.settle()

	// Each series asks for the same paths.
	const runs = 51
	afterChange := func(change func(l *wire)) func(int) time.Duration {
		return func(i int) time.Duration {
			cost := cpuOf(func() {
				change(w.wires[1+i/2])
				w.request(1+i, nodes-7*i)
			})
			w.settle()
			return cost
		}
	}

	w.reportMedian("quiet-ms", runs, afterChange(func(*wire) {}))
	w.reportMedian("after-metric-ms", runs, afterChange(func(l *wire) {
		l.te++
		w.feeder.Report(l.half(0))
	}))
	w.reportMedian("after-link-ms", runs, afterChange(func(l *wire) {
		if l.isReported[0] {
			w.cut(l, 0, 1)
		} else {
			w.mend(l)
		}
	}))
	w.reportMedian("load-ms", runs, func(i int) time.Duration { return w.loadCost(w.wires[100+i], i) })
	b.ReportMetric(0, "ns/op")
}

// request does what a worker does for a PCReq.
func (w *world) request(from, to int) {
	r := pcep.Request{
		RP:         pcep.RP{ID: 1, TLVs: pcep.TLVs{pcep.SetupSRMPLS.TLV()}},
		Endpoints:  pcep.Endpoints{Source: pcetest.RouterID(from), Destination: pcetest.RouterID(to)},
		Attributes: bandwidth(1e6),
	}
	job := compute.Job{
		Requests: pcep.Requests{List: []pcep.Request{r}},
		Policy:   w.policy,
		Head:     pcep.Stateful{MSD: w.msd},
	}

	release := w.network.Read()
	defer release()
	job.Booked = w.db.Booked("", &r)
	if w.network.Answer(w.Context(), &job).Routes == nil {
		w.Fatalf("no path from r%d to r%d", from, to)
	}
}
