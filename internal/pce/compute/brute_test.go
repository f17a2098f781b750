package compute_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// arc is one direction of a link in the oracle's own model. Arc 2n is side 0 of
// link n. Rates are Mbit/s.
type arc struct {
	from, to                          int
	metrics                           map[pcep.MetricType]float64
	capacity, used, reservedUse, left float64
	group, srlg                       uint32
}

type world []arc

func (a arc) attrs() linkstate.TLVs {
	number := func(typ linkstate.Type, metric pcep.MetricType, scale float64) linkstate.TLVs {
		return pcetest.Attr(typ, uint32(math.Round(a.metrics[metric]*scale)))
	}
	t := number(linkstate.TEMetric, pcep.MetricTE, 1) +
		number(linkstate.IGPMetric, pcep.MetricIGP, 1) +
		number(linkstate.Delay, pcep.MetricDelay, 1) +
		number(linkstate.DelayVariation, pcep.MetricJitter, 1) +
		number(linkstate.Loss, pcep.MetricLoss, 1/linkstate.LossUnit) +
		pcetest.Attr(linkstate.AdminGroup, a.group) +
		pcetest.Attr(linkstate.SRLG, a.srlg)
	for typ, mbit := range map[linkstate.Type]float64{
		linkstate.MaxBandwidth:        a.capacity,
		linkstate.ReservableBandwidth: a.capacity / 2,
		linkstate.UtilizedBandwidth:   a.used,
		linkstate.ResidualBandwidth:   a.left + a.capacity/2,
		linkstate.AvailableBandwidth:  a.left + a.capacity/2 - (a.used - a.reservedUse),
		linkstate.UnreservedBandwidth: a.left,
	} {
		t = t.WithBandwidths(typ, linkstate.Bandwidth(mbit*1e6))
	}
	return t
}

func randomWorld(r *rand.Rand, nodes int) (w world, network *pcetest.Network) {
	network = new(pcetest.Network)
	for n := range nodes {
		network.Node(n)
	}
	for range nodes + r.IntN(nodes+1) {
		a := r.IntN(nodes)
		step := 1 + r.IntN(nodes-1)
		srlg := uint32(r.IntN(12))
		for _, ends := range [][2]int{{a, (a + step) % nodes}, {(a + step) % nodes, a}} {
			used := float64(r.IntN(6) * 8)
			w = append(w, arc{
				from:        ends[0],
				to:          ends[1],
				capacity:    float64(80 + 80*r.IntN(2)),
				used:        used,
				reservedUse: used / float64(1+r.IntN(2)),
				left:        float64(8 + r.IntN(5)*8),
				group:       uint32(r.IntN(8)),
				srlg:        srlg,
				metrics: map[pcep.MetricType]float64{
					pcep.MetricTE:     float64(r.IntN(6)),
					pcep.MetricIGP:    float64(1 + r.IntN(9)),
					pcep.MetricHops:   1,
					pcep.MetricDelay:  float64(r.IntN(10)),
					pcep.MetricJitter: float64(r.IntN(10)),
					pcep.MetricLoss:   float64(r.IntN(4)) * 3,
				},
			})
		}
		network.Link(a, (a+step)%nodes, w[len(w)-2].attrs(), w[len(w)-1].attrs())
	}
	return w, network
}

var must = pcep.Flags{Process: true}

func randomAttributes(r *rand.Rand, w world, nodes int) (a pcep.Attributes) {
	metrics := []pcep.MetricType{
		pcep.MetricTE, pcep.MetricIGP, pcep.MetricHops, pcep.MetricDelay, pcep.MetricJitter, pcep.MetricLoss,
	}
	sometimes := func() bool { return r.IntN(5) == 0 }
	place := func(link bool) pcep.Hop {
		if link {
			return pcep.PrefixHop(sock.Host(pcetest.Interface(r.IntN(len(w)/2), r.IntN(2))))
		}
		hop := pcep.PrefixHop(sock.Host(pcetest.RouterID(r.IntN(nodes))))
		hop.Attribute = pcep.ExcludeNode
		return hop
	}
	a.Metrics = []pcep.Metric{{Flags: must, Type: metrics[r.IntN(len(metrics))]}}
	for _, typ := range metrics {
		if r.IntN(7) == 0 {
			bound := float32(2+r.IntN(14)) + 0.5
			a.Metrics = append(a.Metrics, pcep.Metric{Flags: must, Type: typ, Bound: true, Value: bound})
		}
	}
	for _, typ := range []pcep.UtilizationType{pcep.LBU, pcep.LRBU} {
		if sometimes() {
			percent := float32(20 + 10*r.IntN(4))
			a.Utilizations = append(a.Utilizations, pcep.Utilization{Flags: must, Type: typ, Percent: percent})
		}
	}
	if sometimes() {
		a.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: linkstate.Bandwidth(8e6 * float64(1+r.IntN(3)))}
	}
	if sometimes() {
		a.LSPA = &pcep.LSPA{
			Flags:      must,
			ExcludeAny: uint32(r.IntN(2)),
			IncludeAny: uint32(r.IntN(2) * 6),
			IncludeAll: uint32(r.IntN(3) / 2 * 2),
		}
	}
	if sometimes() {
		a.Include = &pcep.Route{Flags: must, Hops: []pcep.Hop{place(sometimes()), place(sometimes())}[:1+r.IntN(2)]}
	}
	if sometimes() {
		hops := []pcep.Hop{
			place(true),
			{Type: pcep.HopSRLG, Number: uint32(r.IntN(12)), Attribute: pcep.ExcludeSRLG},
			place(false),
		}
		a.Exclude = &pcep.Route{Flags: must, Hops: hops[:1+r.IntN(3)]}
	}
	if r.IntN(3) == 0 {
		codes := []pcep.ObjectiveCode{pcep.MUP, pcep.MRUP, pcep.MBP, pcep.MLP}
		a.Objective = &pcep.Objective{Flags: must, Code: codes[r.IntN(4)]}
	}
	return a
}

func (w world) total(typ pcep.MetricType, path []int, flip int) (sum float64) {
	for _, i := range path {
		if value := w[i^flip].metrics[typ]; typ == pcep.MetricLoss {
			sum = 100 - (100-sum)*(1-value/100)
		} else {
			sum += value
		}
	}
	return sum
}

// touches says whether an arc is the link, or ends at the node, that a hop names.
func (w world) touches(h pcep.Hop, i int) bool {
	addr := h.Prefix.Addr()
	return addr == pcetest.RouterID(w[i].to) || addr == pcetest.Interface(i/2, 0) || addr == pcetest.Interface(i/2, 1)
}

func (w world) usable(r *pcep.Request, i int) bool {
	a := w[i]
	for _, u := range r.Utilizations {
		utilization := map[pcep.UtilizationType]float64{
			pcep.LBU:  a.used / a.capacity,
			pcep.LRBU: a.reservedUse / (a.capacity / 2),
		}
		if utilization[u.Type]*100 > float64(u.Percent)+1e-9 {
			return false
		}
	}
	excluded := r.Exclude != nil && slices.ContainsFunc(r.Exclude.Hops, func(h pcep.Hop) bool {
		return w.touches(h, i) || w.touches(h, i^1) || h.Type == pcep.HopSRLG && h.Number == a.srlg
	})
	l := r.LSPA
	hasRoom := r.Bandwidth == nil || a.left*1e6 >= float64(r.Bandwidth.Rate)
	meetsAffinities := l == nil || a.group&l.ExcludeAny == 0 &&
		(l.IncludeAny == 0 || a.group&l.IncludeAny != 0) &&
		a.group&l.IncludeAll == l.IncludeAll
	return !excluded && hasRoom && meetsAffinities
}

func flips(r *pcep.Request) []int {
	if r.Bidirectional {
		return []int{0, 1}
	}
	return []int{0}
}

func (w world) meets(r *pcep.Request, path []int) bool {
	for _, flip := range flips(r) {
		isUnusable := func(i int) bool { return !w.usable(r, i^flip) }
		isExceeded := func(m pcep.Metric) bool { return m.Bound && w.total(m.Type, path, flip) > float64(m.Value) }
		if slices.ContainsFunc(path, isUnusable) || slices.ContainsFunc(r.Metrics, isExceeded) {
			return false
		}
	}
	var via []pcep.Hop
	if r.Include != nil {
		via = r.Include.Hops
	}
	for len(via) > 0 && via[0].Prefix.Addr() == r.Source {
		via = via[1:]
	}
	for _, i := range path {
		for len(via) > 0 && w.touches(via[0], i) {
			via = via[1:]
		}
	}
	return len(via) == 0
}

// paths lists every loop-free path that meets a request.
func (w world) paths(r *pcep.Request) (all [][]int) {
	var walk func(path, visited []int)
	walk = func(path, visited []int) {
		at := visited[len(visited)-1]
		if pcetest.RouterID(at) == r.Destination && w.meets(r, path) {
			all = append(all, slices.Clone(path))
		}
		for i, a := range w {
			if a.from == at && !slices.Contains(visited, a.to) {
				walk(append(path, i), append(visited, a.to))
			}
		}
	}
	walk(nil, []int{int(r.Source.As4()[3])})
	return all
}

func (w world) compatible(all pcep.Requests, paths [][]int) bool {
	demand := map[int]float64{}
	set := all.Sets[0]
	for n, path := range paths {
		r := &all.List[n]
		for _, i := range path {
			for _, flip := range flips(r) {
				if r.Bandwidth != nil {
					demand[i^flip] += float64(r.Bandwidth.Rate)
				}
				if demand[i^flip] > w[i^flip].left*1e6 {
					return false
				}
			}
			for m, other := range paths[:n] {
				mayShare := func(node int) bool {
					id := pcetest.RouterID(node)
					o := &all.List[m]
					return (id == r.Source || id == r.Destination) && (id == o.Source || id == o.Destination)
				}
				if set.Link && slices.ContainsFunc(other, func(j int) bool {
					meet := func(node int) bool { return (node == w[j].from || node == w[j].to) && !mayShare(node) }
					sharesSRLG := w[i].srlg == w[j].srlg
					sharesNode := meet(w[i].from) || meet(w[i].to)
					return i/2 == j/2 || set.SRLG && sharesSRLG || set.Node && sharesNode
				}) {
					return false
				}
			}
		}
	}
	return true
}

// score is the bottleneck, to be maximised, and then the cost.
func (w world) score(all pcep.Requests, paths [][]int) (score [2]float64) {
	score[0] = math.MaxFloat32
	for n, path := range paths {
		r := &all.List[n]
		cost := w.total(r.Metrics[0].Type, path, 0)
		if r.Metrics[0].Type == pcep.MetricLoss {
			cost = -math.Log(1 - cost/100)
		}
		score[1] += cost
		for _, i := range path {
			for _, flip := range flips(r) {
				if a := w[i^flip]; r.Objective != nil {
					score[0] = min(score[0], map[pcep.ObjectiveCode]float64{
						pcep.MUP:  (a.capacity - a.used) / a.capacity,
						pcep.MRUP: (a.capacity/2 - a.reservedUse) / (a.capacity / 2),
						pcep.MBP:  a.left + a.capacity/2,
						pcep.MLP:  (a.left + a.capacity/2) / (a.capacity / 2),
					}[r.Objective.Code])
				}
			}
		}
	}
	return score
}

func (w world) best(all pcep.Requests) (best [2]float64, found bool) {
	var choices [][][]int
	for i := range all.List {
		choices = append(choices, w.paths(&all.List[i]))
	}
	var choose func(paths [][]int)
	choose = func(paths [][]int) {
		if !w.compatible(all, paths) {
			return
		}
		if len(paths) < len(choices) {
			for _, path := range choices[len(paths)] {
				choose(append(paths, path))
			}
		} else if s := w.score(all, paths); !found || s[0] > best[0] || s[0] == best[0] && s[1] < best[1] {
			best = s
			found = true
		}
	}
	choose(nil)
	return best, found
}

func randomRequests(r *rand.Rand, w world, nodes int) (all pcep.Requests) {
	set := pcep.SVEC{Flags: must, Link: r.IntN(4) > 0}
	set.Node = set.Link && r.IntN(2) == 0
	set.SRLG = set.Link && r.IntN(3) == 0
	for id := range uint32([]int{1, 1, 2, 2, 2, 3}[r.IntN(6)]) {
		from := r.IntN(nodes)
		request := pcep.Request{
			RP:         pcep.RP{Bidirectional: r.IntN(6) == 0},
			Attributes: randomAttributes(r, w, nodes),
			Endpoints: pcep.Endpoints{
				Source:      pcetest.RouterID(from),
				Destination: pcetest.RouterID((from + 1 + r.IntN(nodes-1)) % nodes),
			},
		}
		if id > 0 {
			request.Objective = all.List[0].Objective
			if r.IntN(3) > 0 {
				request = all.List[0]
			}
		}
		request.ID = id + 1
		all.List = append(all.List, request)
		set.Requests = append(set.Requests, request.ID)
	}
	all.Sets = []pcep.SVEC{set}
	return all
}

func policy(t testing.TB) *compute.Policy {
	c, err := config.LoadServer("", "")
	if err != nil {
		t.Fatal(err)
	}
	return &compute.Policy{AllowUtilization: c.Paths.AllowUtilization, WorkLimit: c.Paths.WorkLimit}
}

// check follows each ERO in the model, and returns the answer's score.
func (w world) check(all pcep.Requests, a compute.Answer) (score [2]float64, err error) {
	var paths [][]int
	for n, reply := range a.List {
		var path []int
		for _, h := range reply.Paths[0].Hops {
			far := h.Prefix.Addr().As4()
			path = append(path, 2*int(far[2])+1-int(far[3]))
		}
		r := &all.List[n]
		cost := reply.Paths[0].Metrics[0]
		if !slices.ContainsFunc(w.paths(r), func(valid []int) bool { return slices.Equal(valid, path) }) ||
			cost.Type != r.Metrics[0].Type || math.Abs(float64(cost.Value)-w.total(cost.Type, path, 0)) > 1e-4 {
			return score, fmt.Errorf("path %v with %+v is not valid", path, cost)
		}
		paths = append(paths, path)
	}
	if !w.compatible(all, paths) {
		return score, fmt.Errorf("paths %v conflict", paths)
	}
	return w.score(all, paths), nil
}

func TestAnswersMatchBruteForce(t *testing.T) {
	solved := map[int]int{}
	limits := policy(t)
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 5))
		nodes := 3 + r.IntN(5)
		w, made := randomWorld(r, nodes)
		network := compute.NewNetwork(made.TED())
		for n := range 25 {
			all := randomRequests(r, w, nodes)
			want, exists := w.best(all)
			a := network.Answer(context.Background(), &compute.Job{Requests: all, Policy: limits})
			if found := a.List[0].NoPath == nil; found != exists || a.CutShort {
				t.Fatalf("seed %d, request %d: found is %t, want %t: %+v", seed, n, found, exists, all)
			}
			if !exists {
				continue
			}
			got, err := w.check(all, a)
			if err != nil || math.Abs(got[0]-want[0]) > 1e-9 || math.Abs(got[1]-want[1]) > 1e-9 {
				t.Fatalf("seed %d, request %d: score %v (%v), want %v: %+v", seed, n, got, err, want, all)
			}
			solved[len(all.List)]++
		}
	}
	t.Log("sets solved, by size:", solved)
	if solved[1] < 1000 || solved[2] < 1000 || solved[3] < 100 {
		t.Error("too few requests had a path for the test to mean much")
	}
}
