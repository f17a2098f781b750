package lspdb_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// line has one way from r1 to r4, by r2.
func line() []linkstate.Object {
	return slices.Concat(agents.Nodes(1, 2, 4), agents.Link(1, 2, 10), agents.Link(2, 4, 10))
}

func fromR2(s pcep.State) pcep.State {
	return with(s, func(s *pcep.State) { s.LSP.Source = pcetest.RouterID(2) })
}

func TestAStaleLSPKeepsItsBandwidthUntilItsTime(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", line())
		r1 := r.connect("r1", plain, lsp("a", 60e6, 112, 124))
		r2 := r.connect("r2", plain, fromR2(lsp("b", 60e6)))
		r2.quiet(long)

		r1.Close(staleTime)
		r2.quiet(staleTime - time.Second)
		if row := r.row("a"); row.Stale == nil || row.Stale.Left != 1 || row.State != "up" || row.DelegatedTo != "" {
			r.Errorf("got %+v", row)
		}

		// A sync that never ends changes nothing, and does not put the deadline off.
		r1 = r.open("r1", plain)
		r1.report(lsp("a", 1e6, 112, 124), lsp("c", 0))
		r1.Close(staleTime)
		if rows := r.rows(); len(rows) != 2 || rows[0].Bandwidth != 60e6 {
			r.Errorf("got %+v", rows)
		}
		time.Sleep(time.Second)
		if rows := r.rows(); len(rows) != 1 {
			r.Errorf("got %+v", rows)
		}
	})
}

func TestStaleBandwidthIsFreedByTheTimerOrByASyncWithoutIt(t *testing.T) {
	for _, resync := range []bool{false, true} {
		run(t, func(r *rig) {
			r.feed("feed", line())
			r.connect("r1", plain, lsp("a", 60e6, 112, 124)).Close(staleTime)
			r2 := r.connect("r2", plain, fromR2(lsp("b", 60e6)))
			r2.quiet(staleTime - time.Second)

			if resync {
				r.connect("r1", plain)
			} else {
				time.Sleep(time.Second)
			}
			r2.expect("update b [124]")
		})
	}
}

func TestAnUpdateThatTheSessionEndedOnKeepsItsBandwidth(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", line())
		r1 := r.connect("r1", plain, lsp("a", 60e6))
		r1.expect("update a [112 124]")
		r1.Close(staleTime)

		r2 := r.connect("r2", plain, fromR2(lsp("b", 60e6)))
		r2.quiet(time.Minute)
		r.connect("r1", plain, lsp("a", 60e6, 112, 124)).quiet(long)
		r2.expect()
	})
}

func TestARestartedPCCGetsItsOldPathAndNobodyElseItsBandwidth(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		r.connect("r1", plain, lsp("z", 60e6, 113, 134)).Close(staleTime)
		again := r.connect("r1", plain, lsp("b", 60e6), lsp("c", 60e6), lsp("z", 60e6))
		again.expect("update b [112 124]", "update z [113 134]")
	})
}

func TestAPCEThatHasJustStartedBooksNothingWhileRoutersAreMissing(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("r2", ownedBy(2, line()))
		r.feed("r4", ownedBy(4, line()))
		r2 := r.connect("r2", plain, fromR2(lsp("b", 60e6)), fromR2(lsp("c", 0)))
		r2.obey(fromR2(lsp("c", 0)), "update c [124]")
		r2.quiet(hold / 2)

		r1 := r.open("r1", plain)
		r.feed("r1", ownedBy(1, line()))
		r2.expect()
		r1.report(lsp("a", 60e6, 112, 124), pcep.State{LSP: &pcep.LSP{}, ERO: &pcep.Route{}})
		r2.quiet(long)
	})
}

func holding(priority uint8, s pcep.State) pcep.State {
	return with(s, func(s *pcep.State) { s.LSPA = &pcep.LSPA{Setup: priority, Holding: priority} })
}

func shrunk(capacity linkstate.Bandwidth) linkstate.Object {
	link := agents.Half(2, 4, 10)
	link.Attrs = link.Attrs.Apply(pcetest.Load(capacity, 0))
	return link
}

func TestTheWorstHoldingPriorityLeavesALinkThatShrinks(t *testing.T) {
	for name, c := range map[string]struct {
		a, b, c  uint8
		capacity linkstate.Bandwidth
		want     []string
	}{
		"the last name":  {0, 3, 7, 65e6, []string{"update c [113 134]"}},
		"the first name": {7, 3, 0, 65e6, []string{"update a [113 134]"}},
		"two of three":   {3, 0, 7, 35e6, []string{"update a [113 134]", "update c [113 134]"}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				f := r.feed("feed", square(agents))
				p := r.connect("r1", plain,
					holding(c.a, lsp("a", 30e6, 112, 124)),
					holding(c.b, lsp("b", 30e6, 112, 124)),
					holding(c.c, lsp("c", 30e6, 112, 124)))
				p.expect()
				f.Report(shrunk(c.capacity))
				p.expect(c.want...)
			})
		})
	}
}

func TestAnLSPThatCannotFitTakesNoOtherWithIt(t *testing.T) {
	run(t, func(r *rig) {
		f := r.feed("feed", line())
		p := r.connect("r1", plain, holding(0, lsp("a", 60e6, 112, 124)), holding(7, lsp("b", 10e6, 112, 124)))
		p.expect()
		f.Report(shrunk(50e6))
		p.expect("update a []")
	})
}

func TestAmongEqualsTheNewcomerLeaves(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", line())
		r2 := r.connect("r2", plain, fromR2(lsp("z", 60e6)))
		r2.obey(fromR2(lsp("z", 60e6)), "update z [124]")
		r.connect("r1", plain, lsp("a", 60e6, 112, 124)).expect()
		r2.expect("update z []")
	})
}

// rsvp is one instance of an RSVP-TE LSP that is not delegated.
func rsvp(instance uint16, operation pcep.Operation, by int) pcep.State {
	hop := func(wire, node int) pcep.Hop {
		return pcep.PrefixHop(netip.PrefixFrom(pcetest.Interface(wire, node), 32))
	}
	return with(lsp("a", 60e6), func(s *pcep.State) {
		s.SRP = &pcep.SRP{}
		s.LSP.Delegate = false
		s.LSP.Instance = instance
		s.LSP.Operation = operation
		s.ERO = &pcep.Route{Hops: []pcep.Hop{hop(10+by, by), hop(10*by+4, 4)}}
	})
}

func removed(s pcep.State) pcep.State { return with(s, func(s *pcep.State) { s.LSP.Remove = true }) }

func TestRemovingOneInstanceRemovesOnlyThatOne(t *testing.T) {
	const goingUp = 4
	for name, c := range map[string]struct {
		reports []pcep.State
		by      string
		free    string
	}{
		"the new one fails": {[]pcep.State{rsvp(2, goingUp, 3), removed(rsvp(2, pcep.Down, 3))}, "r2", "[113 134]"},
		"the old one goes":  {[]pcep.State{rsvp(2, pcep.Up, 3), removed(rsvp(1, pcep.Down, 2))}, "r3", "[112 124]"},
		"the old one is reported last": {
			[]pcep.State{rsvp(2, pcep.Up, 3), rsvp(1, pcep.Down, 2), removed(rsvp(1, pcep.Down, 2))}, "r3", "[112 124]",
		},
		"one that we never had": {[]pcep.State{removed(rsvp(9, pcep.Down, 3))}, "r2", "[113 134]"},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				r.feed("feed", square(agents))
				p := r.connect("r1", plain, rsvp(1, pcep.Up, 2))
				p.report(c.reports...)
				if row := r.row("a"); row.State != "up" || row.Nodes[1] != c.by {
					r.Errorf("got %+v", row)
				}
				p.report(lsp("b", 60e6))
				p.expect("update b " + c.free)

				p.report(removed(rsvp(0, pcep.Down, 2)))
				if rows := r.rows(); len(rows) != 1 {
					r.Errorf("LSP ID 0 left %+v", rows)
				}
			})
		})
	}
}

func TestBothInstancesHoldBandwidth(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		r.connect("r1", plain, rsvp(1, pcep.Up, 2), rsvp(2, pcep.Up, 3), lsp("b", 60e6)).quiet(long)
	})
}

// The PCE has never seen the path whole, and its labels have no NAIs.
func TestABrokenPathKeepsItsBandwidthBeyondTheGap(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", without(line(), agents.Link(1, 2, 10)...))
		r.connect("r1", plain, with(lsp("static", 60e6, 112, 124), func(s *pcep.State) { s.LSP.Delegate = false }))
		r.connect("r2", plain, fromR2(lsp("b", 60e6))).quiet(long)
	})
}
