package compute_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// arcsOf follows an ERO in the model.
func arcsOf(p pcep.Path) []int {
	var path []int
	for _, h := range p.Hops {
		far := h.Prefix.Addr().As4()
		path = append(path, 2*int(far[2])+1-int(far[3]))
	}
	return path
}

func fromFirstTo(node int) pcep.Request {
	ends := pcep.Endpoints{Source: pcetest.RouterID(0), Destination: pcetest.RouterID(node)}
	return pcep.Request{RP: pcep.RP{ID: 1}, Endpoints: ends}
}

func answerOne(t *testing.T, n *compute.Network, policy *compute.Policy, r pcep.Request) pcep.Reply {
	t.Helper()
	a := n.Answer(t.Context(), &compute.Job{Requests: pcep.Requests{List: []pcep.Request{r}}, Policy: policy})
	if a.CutShort {
		t.Fatalf("the work limit was reached for %+v", r)
	}
	return a.List[0]
}

// limit is an optional constraint in the oracle: a figure of a path, which should be at most some value.
type limit struct {
	most float64
	of   func(path []int) float64
	// told returns the figure as a reply gives it.
	told func(pcep.Path) float64
}

// addLimits gives a request optional constraints, and returns them in the order in which they are kept.
func (w world) addLimits(random *rand.Rand, r *pcep.Request) []limit {
	highest := func(of func(arc) float64) func([]int) float64 {
		return func(path []int) float64 {
			most := math.Inf(-1)
			for _, i := range path {
				most = max(most, of(w[i]))
			}
			return most
		}
	}

	mbit := float64(8 + random.IntN(40))
	percent := float64(random.IntN(40)) + 0.5
	r.Bandwidth = &pcep.Bandwidth{Rate: linkstate.Bandwidth(mbit * 1e6)}
	r.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: float32(percent)}}
	limits := []limit{{
		most: -mbit,
		of:   highest(func(a arc) float64 { return -a.left }),
		told: func(p pcep.Path) float64 { return -float64(p.Bandwidth.Rate) / 1e6 },
	}, {
		most: percent,
		of:   highest(func(a arc) float64 { return 100 * a.used / a.capacity }),
		told: func(p pcep.Path) float64 { return float64(p.Utilizations[0].Percent) },
	}}

	for _, typ := range []pcep.MetricType{pcep.MetricDelay, pcep.MetricLoss, pcep.MetricHops, pcep.MetricIGP} {
		if random.IntN(2) == 0 {
			continue
		}
		most := float64(random.IntN(8)) + 0.5
		r.Metrics = append(r.Metrics, pcep.Metric{Type: typ, Bound: true, Value: float32(most)})
		limits = append(limits, limit{
			most: most,
			of:   func(path []int) float64 { return w.total(typ, path, 0) },
			told: func(p pcep.Path) float64 {
				at := slices.IndexFunc(p.Metrics, func(m pcep.Metric) bool { return m.Type == typ })
				return float64(p.Metrics[at].Value)
			},
		})
	}
	return limits
}

func (l limit) within(paths [][]int, most float64) [][]int {
	return slices.DeleteFunc(slices.Clone(paths), func(path []int) bool { return l.of(path) > most+1e-9 })
}

func (l limit) best(paths [][]int) [][]int {
	least := math.Inf(1)
	for _, path := range paths {
		least = min(least, l.of(path))
	}
	return l.within(paths, least)
}

func TestLessConstrainedPathsMatchBruteForce(t *testing.T) {
	limits := policy(t)
	neared := 0
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 7))
		nodes := 4 + random.IntN(4)
		w, made := randomWorld(random, nodes)
		network := compute.NewNetwork(made.TED())

		for to := 1; to < nodes; to++ {
			r := fromFirstTo(to)
			nearest := w.paths(&r)
			if len(nearest) == 0 {
				continue
			}

			var missed []limit
			for _, l := range w.addLimits(random, &r) {
				if meeting := l.within(nearest, l.most); len(meeting) > 0 {
					nearest = meeting
				} else {
					missed = append(missed, l)
				}
			}
			for _, l := range missed {
				nearest = l.best(nearest)
			}
			nearest = limit{of: func(path []int) float64 { return w.total(pcep.MetricTE, path, 0) }}.best(nearest)

			got := answerOne(t, network, limits, r).Paths[0]
			path := arcsOf(got)
			if !slices.ContainsFunc(nearest, func(want []int) bool { return slices.Equal(want, path) }) {
				t.Fatalf("seed %d, to %d: got %v, want one of %v", seed, to, path, nearest)
			}
			for _, l := range missed {
				if told := l.told(got); math.Abs(told-l.of(path)) > 1e-4 {
					t.Fatalf("seed %d, to %d: the reply says %v, and the path has %v", seed, to, told, l.of(path))
				}
			}
			neared += len(missed)
		}
	}
	if neared < 500 {
		t.Errorf("only %d constraints were missed, too few for the test to mean much", neared)
	}
}

func router(n int, attribute uint8) pcep.Hop {
	h := pcep.PrefixHop(sock.Host(pcetest.RouterID(n)))
	h.Attribute = attribute
	return h
}

// triangle has a cheap link from r0 to r1 in groups 1 and 2, and a way through r2 in group 1. r3 has no link.
func triangle() *compute.Network {
	var n pcetest.Network
	direct := te(1) + pcetest.Attr(linkstate.AdminGroup, 3) + pcetest.Load(1e9, 0)
	around := te(5) + pcetest.Attr(linkstate.AdminGroup, 1) + pcetest.Load(1e8, 0)
	n.Link(0, 1, direct, direct)
	n.Link(0, 2, around, around)
	n.Link(2, 1, around, around)
	n.Node(3)
	return compute.NewNetwork(n.TED())
}

func TestAPathSaysWhichPartOfAnObjectItMeets(t *testing.T) {
	for name, c := range map[string]struct{ asked, met pcep.Attributes }{
		"LSPA": {
			asked: pcep.Attributes{LSPA: &pcep.LSPA{ExcludeAny: 3, IncludeAll: 5, Setup: 4}},
			met:   pcep.Attributes{LSPA: &pcep.LSPA{ExcludeAny: 2, IncludeAll: 1, Setup: 4}},
		},
		"IRO": {
			asked: pcep.Attributes{Include: &pcep.Route{Hops: []pcep.Hop{router(3, 0), router(2, 0)}}},
			met:   pcep.Attributes{Include: &pcep.Route{Hops: []pcep.Hop{router(2, 0)}}},
		},
		"XRO": {
			asked: pcep.Attributes{Exclude: &pcep.Route{Hops: []pcep.Hop{
				pcep.PrefixHop(sock.Host(pcetest.Interface(0, 0))), router(2, pcep.ExcludeNode),
			}}},
			met: pcep.Attributes{Exclude: &pcep.Route{Hops: []pcep.Hop{
				pcep.PrefixHop(sock.Host(pcetest.Interface(0, 0))),
			}}},
		},
	} {
		r := fromFirstTo(1)
		r.Attributes = c.asked
		got := answerOne(t, triangle(), policy(t), r).Paths[0]
		got.Metrics = nil
		if len(got.Hops) != 2 || !reflect.DeepEqual(got.Attributes, c.met) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestASetComesNearToo(t *testing.T) {
	j := job(t, "--to 10.255.0.1 --count 3 --bandwidth 800M --best-effort")
	a := triangle().Answer(t.Context(), j)
	second := a.List[1].Paths[0]
	third := a.List[2].Paths[0]
	if second.Bandwidth.Rate != 2e8 || third.Bandwidth.Rate != 1e8 {
		t.Errorf("the later requests got %v and %v", second.Bandwidth, third.Bandwidth)
	}

	var n pcetest.Network
	for _, ends := range [][2]int{{0, 1}, {1, 2}} {
		n.Link(ends[0], ends[1], te(1), te(1))
		n.Link(ends[0], ends[1], te(5), te(5))
	}
	a = compute.NewNetwork(n.TED()).Answer(t.Context(), job(t, "--to 10.255.0.2 --diverse node --best-effort"))
	one := arcsOf(a.List[0].Paths[0])
	other := arcsOf(a.List[1].Paths[0])
	if !a.Sets[0].Ignored || one[0] == other[0] || one[1] == other[1] {
		t.Errorf("paths that cannot be node-diverse are %v and %v", one, other)
	}
}

func TestALoosePathTellsOnlyWhatTheRequestSaid(t *testing.T) {
	hiding := policy(t)
	hiding.HideHops = true

	r := fromFirstTo(1)
	r.Loose = true
	r.Metrics = []pcep.Metric{{Type: pcep.MetricHops, Bound: true, Value: 1}}
	r.Include = &pcep.Route{Flags: must, Hops: []pcep.Hop{router(2, 0)}}
	r.Exclude = &pcep.Route{Hops: []pcep.Hop{router(2, pcep.ExcludeNode), router(3, pcep.ExcludeNode)}}
	j := &compute.Job{Requests: pcep.Requests{List: []pcep.Request{r}}, Policy: hiding, NamesTLV: 65531}
	reply := triangle().Answer(t.Context(), j).List[0]

	want := pcep.Path{Hops: []pcep.Hop{router(2, 0), router(1, 0)}}
	want.Hops[0].Loose = true
	want.Hops[1].Loose = true
	want.Include = &pcep.Route{Hops: r.Include.Hops}
	want.Metrics = []pcep.Metric{{Type: pcep.MetricTE, Value: 10}}
	if !reply.Loose || len(reply.TLVs) > 0 || len(reply.Exclude.Hops) != 2 || !reflect.DeepEqual(reply.Paths[0], want) {
		t.Errorf("got %+v", reply)
	}

	var labeled pcetest.Network
	labeled.Link(0, 1, te(1).WithAdjacencyLabel(100), te(1).WithAdjacencyLabel(101))
	r = fromFirstTo(1)
	r.Loose = true
	r.TLVs = pcep.TLVs{pcep.SetupSRMPLS.TLV()}
	hops := answerOne(t, compute.NewNetwork(labeled.TED()), hiding, r).Paths[0].Hops
	segments, err := pcep.Segments(hops, pcep.ClassERO)
	if err != nil || len(segments) != 1 || !hops[0].Loose || !segments[0].NoSID || segments[0].Remote != r.Destination {
		t.Errorf("got %+v (%v)", segments, err)
	}
}
