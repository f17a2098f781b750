package lspdb_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// way is the wires and the routers that an LSP can take, as sets of bits.
type way struct{ wires, routers uint64 }

// testGroup is one disjoint group in a world, judged by trying every simple path.
type testGroup struct {
	*world
	wanted pcep.Disjointness
	// ends holds each member's head end and tail end. Its PLSP-ID is its index plus one.
	ends [][2]int
}

func newTestGroup(w *world, members int, wanted pcep.Disjointness) *testGroup {
	const routers = 6
	w.addMesh(routers, 4)
	w.feed()

	g := &testGroup{world: w, wanted: wanted}
	for i := range members {
		from, to := w.pair(routers)
		if i > 0 && w.IntN(2) == 0 {
			from = g.ends[0][0]
			to = g.ends[0][1]
		}
		g.ends = append(g.ends, [2]int{from, to})

		id := uint32(i + 1)
		w.delegate(id, from, to, pcep.Attributes{})
		h := w.heads[from]
		h.lsps[id] = with(h.lsps[id], func(s *pcep.State) { s.Disjoint = groupOne(wanted) })
		w.report(h, h.lsps[id])
		if w.IntN(2) == 0 {
			w.settle()
		}
	}
	w.settle()
	return g
}

// taken returns all ways of a member's segments together.
func (g *testGroup) taken(member int) (taken way) {
	release := g.network.Read()
	defer release()

	from := g.ends[member][0]
	s := g.heads[from].lsps[uint32(member+1)]
	trail := g.network.Follow(g.network.Node(pcetest.RouterID(from)), s.Hops(), nil)
	if len(s.Hops()) > 0 && trail.Verdict != compute.Whole {
		g.Fatalf("member %d is left on a failed path", member)
	}

	for _, link := range trail.Links {
		l := g.wires[g.network.Link(link).Local[0].As4()[2]]
		taken.wires |= 1 << l.number
		taken.routers |= 1<<l.ends[0] | 1<<l.ends[1]
	}
	return taken
}

// possible returns every simple path that a member could have.
func (g *testGroup) possible(member int) (ways []way) {
	var walk func(at int, so way)
	walk = func(at int, so way) {
		so.routers |= 1 << at
		if at == g.ends[member][1] {
			ways = append(ways, so)
			return
		}

		for _, l := range g.wires {
			side := slices.Index(l.ends[:], at)
			if side >= 0 && l.isReported == [2]bool{true, true} && so.routers&(1<<l.ends[1-side]) == 0 {
				walk(l.ends[1-side], way{wires: so.wires | 1<<l.number, routers: so.routers})
			}
		}
	}
	walk(g.ends[member][0], way{})
	return ways
}

func (g *testGroup) areApart(a, b int, wayA, wayB way) bool {
	endsOf := func(member int) uint64 { return 1<<g.ends[member][0] | 1<<g.ends[member][1] }
	sharesRouter := wayA.routers&wayB.routers&^(endsOf(a)&endsOf(b)) != 0
	return wayA.wires&wayB.wires == 0 && (g.wanted&pcep.DisjointNode == 0 || !sharesRouter)
}

// fits says whether a way of one member is apart from those of the first so many.
func (g *testGroup) fits(member int, own way, others []way) bool {
	for other, theirs := range others {
		if other != member && !g.areApart(member, other, own, theirs) {
			return false
		}
	}
	return true
}

// canBeApart says whether the members after those that have been given a way can all have one too.
func (g *testGroup) canBeApart(given []way) bool {
	next := len(given)
	return next == len(g.ends) || slices.ContainsFunc(g.possible(next), func(own way) bool {
		return g.fits(next, own, given) && g.canBeApart(append(slices.Clip(given), own))
	})
}

func (g *testGroup) allTaken() (ways []way) {
	for member := range g.ends {
		ways = append(ways, g.taken(member))
	}
	return ways
}

// check holds the members to the rules. isExact says that every path can be written as segments.
func (g *testGroup) check(isExact bool) {
	ways := g.allTaken()
	isStrict := g.wanted&pcep.DisjointStrict != 0

	allApart := true
	for member, own := range ways {
		isApart := g.fits(member, own, ways)
		allApart = allApart && isApart && own.wires != 0
		if isStrict && !isApart {
			g.Fatalf("strict member %d overlaps: %b", member, ways)
		}
		if isExact && !isStrict && own.wires == 0 && len(g.possible(member)) > 0 {
			g.Fatalf("member %d has no path", member)
		}
	}
	if isExact && !allApart && g.canBeApart(nil) {
		g.Fatalf("%v could be apart, and have %b", g.ends, ways)
	}
}

// change cuts, mends or re-prices a wire. It returns the wire if it has cut it.
func (g *testGroup) change() *wire {
	l := g.wires[g.IntN(len(g.wires))]
	switch {
	case !l.isReported[0]:
		g.mend(l)
	case g.IntN(2) == 0:
		g.cut(l, 0, 1)
		return l
	default:
		l.igp = 1 + uint32(g.IntN(4))
		l.te = l.igp
		g.mend(l)
	}
	return nil
}

func eachGroup(t *testing.T, hold time.Duration, msd int, extra pcep.Disjointness, test func(*testGroup)) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed, hold)
			w.msd = msd
			kinds := []pcep.Disjointness{
				byLink, pcep.DisjointNode, strictByLink, pcep.DisjointNode | pcep.DisjointStrict,
			}
			test(newTestGroup(w, 2+w.IntN(2), kinds[seed%4]|extra))
		})
	}
}

func TestAGroupIsApartWheneverItCanBe(t *testing.T) {
	eachGroup(t, 0, 32, 0, func(g *testGroup) {
		for range 20 {
			g.check(true)
			g.db.ReviewAll()
			if late := g.settle(); len(late) > 0 {
				g.Fatalf("only a full review moves %v", late)
			}

			g.change()
			g.settle()
		}
	})
}

func TestAllWaysOfNodeSIDsAreKeptApart(t *testing.T) {
	eachGroup(t, 0, 1, pcep.DisjointStrict, func(g *testGroup) {
		for range 20 {
			g.check(false)
			g.change()
			g.settle()
		}
	})
}

func TestAFailureMovesOnlyWhatMustMove(t *testing.T) {
	eachGroup(t, time.Hour, 32, pcep.DisjointStrict, func(g *testGroup) {
		for range 20 {
			before := g.allTaken()
			cut := g.change()
			moved := g.settle()
			g.check(true)
			if slices.Contains(before, way{}) {
				continue
			}

			victim := slices.IndexFunc(before, func(w way) bool { return cut != nil && w.wires&(1<<cut.number) != 0 })
			var want []string
			if victim >= 0 {
				want = []string{fmt.Sprint("lsp", victim+1)}
			}
			fitsAlone := func(own way) bool { return g.fits(victim, own, before) }
			needsNoHelp := victim < 0 || slices.ContainsFunc(g.possible(victim), fitsAlone)
			if needsNoHelp && !slices.Equal(moved, want) {
				g.Fatalf("%v moved, want %v", moved, want)
			}
		}
	})
}
