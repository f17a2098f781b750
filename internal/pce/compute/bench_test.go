package compute_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// BenchmarkKdl answers whole requests, from typed objects to typed reply, beside
// gonum's unconstrained search on the same pairs. Every link passes the
// constraints, so that they make our search no smaller.
func BenchmarkKdl(b *testing.B) {
	var made pcetest.Network
	theirs := simple.NewWeightedDirectedGraph(0, 0)
	for line := range strings.Lines(testenv.Read(b, testenv.Data(b, "topologies/Kdl.graph")[0])) {
		var id, from, to, weight, kbit, delay int
		if _, err := fmt.Sscanf(line, "edge_%d %d %d %d %d %d", &id, &from, &to, &weight, &kbit, &delay); err != nil {
			continue
		}
		theirs.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(from), T: simple.Node(to), W: float64(delay)})
		load := pcetest.Load(linkstate.Bandwidth(kbit)*1e3, 1e9)
		attrs := te(uint32(weight)) + pcetest.Attr(linkstate.Delay, uint32(delay)) + load
		if from < to {
			made.Link(from, to, attrs, attrs)
		}
	}
	n := compute.NewNetwork(made.TED())
	random := rand.New(rand.NewPCG(1, 1))
	j := job(b, "--to 10.255.0.1 --minimize delay --bandwidth 1G --max-utilization 70 --exclude-any 0x1 --max-hops 100")
	var ours, gonum time.Duration
	for b.Loop() {
		from := random.IntN(754)
		to := random.IntN(754)
		j.List[0].Source = pcetest.RouterID(from)
		j.List[0].Destination = pcetest.RouterID(to)
		start := time.Now()
		a := n.Answer(b.Context(), j)
		middle := time.Now()
		_, want := path.DijkstraFromTo(simple.Node(from), simple.Node(to), theirs)
		ours += middle.Sub(start)
		gonum += time.Since(middle)
		if got := a.List[0].Paths[0].Metrics[0].Value; float64(got) != want {
			b.Fatalf("from %d to %d: delay %v, but gonum says %v", from, to, got, want)
		}
	}
	b.ReportMetric(float64(ours)/float64(b.N), "ns/op")
	b.ReportMetric(float64(gonum)/float64(b.N), "ns/op-gonum")
	b.ReportMetric(float64(gonum)/float64(ours), "times-faster")
}
