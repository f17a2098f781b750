package lspdb_test

import (
	"flag"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

var worlds = flag.Uint64("worlds", 40, "the number of random networks in TestAFullReviewFindsNothingToDo")

func TestAFullReviewFindsNothingToDo(t *testing.T) {
	var updates int
	for seed := range *worlds {
		synctest.Test(t, func(t *testing.T) { updates += playWorld(t, seed) })
		if t.Failed() {
			return
		}
	}
	if updates < 20*int(*worlds) {
		t.Errorf("only %d updates were sent", updates)
	}
}

const smallWorld = 7

func playWorld(t *testing.T, seed uint64) (updates int) {
	w := newWorld(t, seed, hold)
	w.msd = 2 + w.IntN(4)
	w.addMesh(smallWorld, 4)
	for _, l := range w.wires {
		l.capacity = 100e6
		l.isLabeled = w.IntN(3) < int(seed%4) // From none of the links to all.
	}
	w.feed()

	var history []string
	for step := range uint32(40) {
		for range 1 + w.IntN(3) {
			history = append(history, w.disturb(uint32(len(history)+1)))
			if w.IntN(2) == 0 {
				updates += len(w.settle())
			}
		}
		updates += w.rest()

		before := present.LSPs(w.db).Text()
		outdated := w.db.ReviewAll()
		if moved := w.settle(); outdated != nil || moved != nil {
			t.Fatalf("seed %d, step %d: %v were out of date, and a full review moved %v after %q\n%s\n%s",
				seed, step, outdated, moved, history[max(0, len(history)-6):], before, present.LSPs(w.db).Text())
		}
		for number, users := range w.users() {
			if l := w.wires[number]; users > 0 && len(l.halves()) < 2 {
				t.Fatalf("seed %d, step %d: %d LSPs stay on the cut link %v", seed, step, users, l.ends)
			}
		}
	}
	return updates
}

// rest lets time pass until no hold-down brings another update.
func (w *world) rest() (updates int) {
	for quiet := 0; quiet < 2; quiet++ {
		if sent := len(w.settle()); sent > 0 {
			updates += sent
			quiet = -1
		}
		if updates > 1000 {
			w.Fatal("the LSPs never come to rest")
		}
		time.Sleep(hold)
	}
	return updates + len(w.settle())
}

// disturb makes one random change, and describes it.
func (w *world) disturb(id uint32) string {
	l := w.wires[w.IntN(len(w.wires))]
	from, to := w.pair(smallWorld)

	switch w.IntN(14) {
	case 0:
		w.cut(l, w.IntN(2), w.IntN(2))
		return fmt.Sprint("cut ", l.ends)
	case 1, 2:
		w.mend(l)
		return fmt.Sprint("mend ", l.ends)
	case 3:
		l.igp = 1 + w.Uint32N(4)
	case 4:
		l.te = 1 + w.Uint32N(4)
	case 5:
		l.capacity = linkstate.Bandwidth(1+w.IntN(4)) * 40e6
	case 6:
		l.load = linkstate.Bandwidth(w.IntN(4)) * 25e6
	case 7:
		l.isLabeled = !l.isLabeled
	case 8:
		return w.movePrefix(from, to)
	case 9:
		return w.resync(from)
	case 10:
		return w.removeLSP(from)
	default:
		w.delegate(id, from, to, w.constraints())
		return fmt.Sprint("delegate lsp", id)
	}

	w.feeder.Report(l.halves()...)
	return fmt.Sprintf("change %+v", *l)
}

func (w *world) constraints() pcep.Attributes {
	var a pcep.Attributes
	if w.IntN(3) > 0 {
		a = bandwidth(linkstate.Bandwidth(1+w.IntN(3)) * 20e6)
		a.LSPA = &pcep.LSPA{Setup: 7, Holding: uint8(w.IntN(8))}
	}

	switch w.IntN(6) {
	case 0:
		a.Exclude = excluding(1 + w.IntN(smallWorld))
	case 1:
		a.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 60}}
	case 2:
		a.Metrics = []pcep.Metric{{Type: pcep.MetricIGP, Bound: true, Value: 5}}
	}
	return a
}

// movePrefix has one router advertise the loopback of another too, or no longer.
func (w *world) movePrefix(from, to int) string {
	prefix := prefixAt(from, sock.Host(pcetest.RouterID(to)), "")
	at := slices.IndexFunc(w.others, func(o linkstate.Object) bool { return o.Key == prefix.Key })
	if at < 0 {
		w.others = append(w.others, prefix)
		w.feeder.Report(prefix)
	} else {
		w.others = slices.Delete(w.others, at, at+1)
		w.feeder.Remove(prefix)
	}
	return fmt.Sprintf("r%d toggles the loopback of r%d", from, to)
}

// resync ends a head end's session or the feeder's, and lets the PCE see that before the next begins.
func (w *world) resync(node int) string {
	w.settle()
	if h := w.heads[node]; h != nil && w.IntN(2) == 0 {
		h.Close(staleTime)
		w.settle()
		w.connect(node)
		return fmt.Sprint("resync r", node)
	}

	w.feeder.Close(time.Duration(w.IntN(2)) * staleTime)
	w.settle()
	w.feed()
	return "resync the feed"
}

func (w *world) removeLSP(node int) string {
	w.settle()
	h := w.heads[node]
	if h == nil || len(h.lsps) == 0 {
		return "nothing"
	}

	id := slices.Min(slices.Collect(maps.Keys(h.lsps)))
	w.report(h, with(h.lsps[id], func(s *pcep.State) { s.LSP.Remove = true }))
	delete(h.lsps, id)
	return fmt.Sprint("remove lsp", id)
}

func TestAChangeReviewsOnlyTheLSPsThatItBearsOn(t *testing.T) {
	w := newWorld(t, 1, 0)
	w.addMesh(50, 100)
	w.feed()
	for id := range uint32(200) {
		from, to := w.pair(50)
		w.delegate(id+1, from, to, bandwidth(1e6))
	}
	w.settle()

	idle, _ := w.wireWith(0)
	idle.load = 5e9
	w.feeder.Report(idle.halves()...)
	w.feeder.Report(prefixAt(3, netip.MustParsePrefix("172.16.1.0/24"), ""))
	if due := w.db.Reviews(); due != 0 {
		t.Errorf("a prefix, and the load of a link that no LSP takes, brought %d reviews", due)
	}

	busy, users := w.wireWith(5)
	w.cut(busy, 0, 1)
	if due := w.db.Reviews(); due != users || len(w.settle()) != users {
		t.Errorf("a failure under %d LSPs brought %d reviews", users, due)
	}
}

func TestRepairsComeFirstAndByPriority(t *testing.T) {
	w := newWorld(t, 1, 0)
	for range 4 {
		w.addNode()
	}
	failing := w.addWire(1, 2, 1)
	w.addWire(1, 2, 5)
	w.addWire(3, 4, 5)
	cheaper := w.addWire(3, 4, 9)
	w.feed()

	priority := func(p uint8) pcep.Attributes { return pcep.Attributes{LSPA: &pcep.LSPA{Setup: p, Holding: p}} }
	w.delegate(1, 3, 4, priority(0))
	w.delegate(2, 1, 2, priority(7))
	w.delegate(3, 1, 2, priority(3))
	w.settle()

	cheaper.te = 1
	w.feeder.Report(cheaper.halves()...)
	w.delegate(4, 3, 4, priority(1))
	w.cut(failing, 0, 1)

	want := []string{"lsp3", "lsp2", "lsp4", "lsp1"}
	if got := w.settle(); !slices.Equal(got, want) {
		t.Errorf("the updates were for %v, want %v", got, want)
	}
}

func TestAPCEWithoutLSPsDoesNotJoinItsTopology(t *testing.T) {
	w := newWorld(t, 1, 0)
	w.addMesh(3, 1)
	w.feed()
	w.connect(1)
	w.settle()
	if links := w.network.Size(); links != 0 {
		t.Errorf("%d links were joined", links)
	}
}
