package compute_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// unit is the Mbit/s of which every link of a random world has a whole number.
const unit = 8

// load adds a rate to the arcs of a path, and says whether they all still have room.
func (w world) load(loads []float64, r *pcep.Request, path []int, mbit float64) bool {
	fits := true
	for _, i := range path {
		for _, flip := range flips(r) {
			loads[i^flip] += mbit
			fits = fits && loads[i^flip] <= w[i^flip].left+1e-3
		}
	}
	return fits
}

// canSplit tries every way to put whole units on up to count of the paths.
func (w world) canSplit(loads []float64, r *pcep.Request, paths [][]int, count int, total, least float64) bool {
	if total == 0 || count == 0 {
		return total == 0
	}
	for n, path := range paths {
		for mbit := max(least, unit); mbit <= total; mbit += unit {
			more := slices.Clone(loads)
			if !w.load(more, r, path, mbit) {
				break
			}
			if w.canSplit(more, r, paths[n+1:], count-1, total-mbit, least) {
				return true
			}
		}
	}
	return false
}

func (w world) checkSplit(r *pcep.Request, valid [][]int, got []pcep.Path) error {
	loads := make([]float64, len(w))
	var sum float64
	for _, p := range got {
		path := arcsOf(p)
		mbit := float64(p.Bandwidth.Rate) / 1e6
		sum += mbit
		isValid := slices.ContainsFunc(valid, func(other []int) bool { return slices.Equal(other, path) })
		if !isValid || !w.load(loads, r, path, mbit) || p.Bandwidth.Rate+100 < r.LoadBalancing.MinBandwidth {
			return fmt.Errorf("path %v cannot have %vM", path, mbit)
		}
	}
	if len(got) > int(r.LoadBalancing.MaxPaths) || math.Abs(sum-float64(r.Bandwidth.Rate)/1e6) > 1e-3 {
		return fmt.Errorf("%d paths carry %vM", len(got), sum)
	}
	return nil
}

func TestSplitsMatchBruteForce(t *testing.T) {
	limits := policy(t)
	var split, missed int
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 9))
		nodes := 3 + random.IntN(5)
		w, made := randomWorld(random, nodes)
		network := compute.NewNetwork(made.TED())

		for range 15 {
			r := fromFirstTo(1 + random.IntN(nodes-1))
			r.Bidirectional = random.IntN(6) == 0
			if random.IntN(2) == 0 {
				r.Attributes = randomAttributes(random, w, nodes)
			}
			r.Bandwidth = nil
			valid := w.paths(&r)

			count := 1 + random.IntN(4)
			total := float64(unit * (3 + random.IntN(7)))
			least := float64(unit * random.IntN(4))
			r.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: linkstate.Bandwidth(total * 1e6)}
			r.LoadBalancing = &pcep.LoadBalancing{
				Flags: must, MaxPaths: uint8(count), MinBandwidth: linkstate.Bandwidth(least * 1e6),
			}

			got := answerOne(t, network, limits, r).Paths
			if got == nil {
				if w.canSplit(make([]float64, len(w)), &r, valid, count, total, least) {
					t.Logf("seed %d: %vM could be split over %d paths of %vM or more", seed, total, count, least)
					missed++
				}
				continue
			}
			if err := w.checkSplit(&r, valid, got); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			if len(got) > 1 {
				split++
			}
		}
	}
	t.Logf("%d splits found, %d missed", split, missed)
	if split < 300 || missed > 0 {
		t.Fail()
	}
}

func rates(reply pcep.Reply) string {
	var all []linkstate.Bandwidth
	for _, p := range reply.Paths {
		all = append(all, p.Bandwidth.Rate)
	}
	return fmt.Sprint(all)
}

func splitting(to int, total linkstate.Bandwidth) pcep.Request {
	r := fromFirstTo(to)
	r.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: total}
	r.LoadBalancing = &pcep.LoadBalancing{Flags: must, MaxPaths: 4}
	return r
}

func TestSplitsAroundATrapInASetAndAsNearAsCanBe(t *testing.T) {
	// The cheapest path, 0-1-2-3, blocks both others.
	var made pcetest.Network
	for _, l := range [][3]int{{0, 1, 1}, {1, 2, 1}, {2, 3, 1}, {0, 2, 9}, {1, 3, 9}} {
		attrs := te(uint32(l[2])) + pcetest.Load(1e8, 0)
		made.Link(l[0], l[1], attrs, attrs)
	}
	n := compute.NewNetwork(made.TED())
	if got := rates(answerOne(t, n, policy(t), splitting(3, 2e8))); got != "[100M 100M]" {
		t.Errorf("the trap gave %s", got)
	}

	tooMuch := splitting(3, 3e8)
	tooMuch.Bandwidth.Process = false
	if got := rates(answerOne(t, n, policy(t), tooMuch)); got != "[100M 100M]" {
		t.Errorf("an optional 300M gave %s", got)
	}

	whole := fromFirstTo(1)
	whole.ID = 2
	whole.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: 5e8}
	j := &compute.Job{Policy: policy(t)}
	j.List = []pcep.Request{splitting(1, 6e8), whole}
	j.Sets = []pcep.SVEC{{Flags: must, Requests: []uint32{1, 2}}}
	if got := rates(triangle().Answer(t.Context(), j).List[0]); got != "[500M 100M]" {
		t.Errorf("in a set it gave %s", got)
	}
	j.Sets[0].Link = true
	if a := triangle().Answer(t.Context(), j); a.Routes != nil {
		t.Errorf("a split shares a link with a diverse path: %+v", a.List)
	}
}

func TestASplitDoesNotOverbookASharedInterface(t *testing.T) {
	// r0 reaches r1 and r2 by one interface.
	var made pcetest.Network
	attrs := te(1) + pcetest.Load(1e8, 0)
	for far := 1; far <= 2; far++ {
		for _, ends := range [][2]int{{0, far}, {far, 0}} {
			descriptors := linkstate.TLVs("").
				WithAddr(linkstate.InterfaceV4, 0, pcetest.Interface(9, ends[0])).
				WithAddr(linkstate.NeighborV4, 0, pcetest.Interface(9, ends[1]))
			made.Add(linkstate.Identity{
				Kind: linkstate.Link, Protocol: linkstate.Direct,
				Local: made.Node(ends[0]), Remote: made.Node(ends[1]), Descriptors: descriptors,
			}, attrs)
		}
		made.Link(far, 3, te(1)+pcetest.Load(6e7, 0), attrs)
	}

	n := compute.NewNetwork(made.TED())
	for total, want := range map[linkstate.Bandwidth]string{1e8: "[60M 40M]", 11e7: "[]"} {
		if got := rates(answerOne(t, n, policy(t), splitting(3, total))); got != want {
			t.Errorf("%v gave %s, want %s", total, got, want)
		}
	}
}
