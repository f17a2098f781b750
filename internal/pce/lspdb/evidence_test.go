package lspdb_test

import (
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	agents = pcetest.Agents
	ospf   = pcetest.OSPF
)

func TestAPCEWithNoTopologyLeavesAnLSPAlone(t *testing.T) {
	run(t, func(r *rig) {
		r.connect("r1", plain, lsp("a", 0, 112, 124)).quiet(long)
	})
}

func TestALostSessionMovesNothingEvenAfterTheStaleTime(t *testing.T) {
	for _, kept := range []time.Duration{0, staleTime} {
		for lost := 1; lost <= 4; lost++ {
			run(t, func(r *rig) {
				all := r.agents(square(agents))
				p := r.connect("r1", plain, lsp("a", 60e6, 112, 124))
				p.quiet(long)
				all[lost].Close(kept)
				p.quiet(long)
			})
		}
	}
}

func TestASyncThatArrivesPieceByPieceMovesNothing(t *testing.T) {
	for _, m := range []pcetest.Mesh{agents, ospf} {
		run(t, func(r *rig) {
			p := r.connect("r1", plain, lsp("a", 0, 112, 124))
			f := pcetest.NewFeeder(r.T, r.ted, "feed")
			// The other way is complete first.
			for _, o := range append(without(square(m), m.Link(2, 4, 10)...), m.Link(2, 4, 10)...) {
				f.Report(o)
				p.quiet(long)
			}
			f.EndSync()
			p.quiet(long)
		})
	}
}

func TestAgentsThatComeBackOneByOneMoveNothing(t *testing.T) {
	run(t, func(r *rig) {
		p := r.connect("r1", plain, lsp("a", 0, 112, 124))
		for _, n := range []int{1, 3, 4, 2} {
			r.feed(pcetest.RouterID(n).String(), ownedBy(n, square(agents)))
			p.quiet(long)
		}
	})
}

func TestALostFeedMovesNothingThoughAgentsReportTheSameLinks(t *testing.T) {
	run(t, func(r *rig) {
		// The agents know no labels and no admin groups, except that they label the other way.
		own := square(agents)
		for i, o := range own {
			if o.Key != agents.Half(1, 3, 0).Key && o.Key != agents.Half(3, 4, 0).Key {
				own[i].Attrs = o.Attrs.Filter(func(typ linkstate.Type, _ string) bool {
					return typ != linkstate.AdjacencySID
				})
			}
		}
		r.agents(own)
		f := r.feed("feed", square(ospf))
		p := r.connect("r1", plain, lsp("a", 60e6, 112, 124))
		p.quiet(long)

		f.SetRemoteState(ted.RemoteLoading, staleTime)
		for _, o := range square(ospf) {
			f.Remove(o)
			p.quiet(time.Second)
		}
		f.SetRemoteState(ted.RemotePartial, staleTime)
		p.quiet(long)

		// Its wires are still known, and so is what it holds on them.
		if booked := r.row("a"); booked.Stale != nil || len(booked.Nodes) != 0 {
			r.Errorf("got %+v", booked)
		}
		p.report(lsp("b", 60e6))
		p.expect("update b [113 134]")
	})
}

func TestAnAttributeThatAgesOutIsNoViolation(t *testing.T) {
	run(t, func(r *rig) {
		colored := square(ospf)
		for i := range colored {
			colored[i].Attrs = colored[i].Attrs.WithUints(linkstate.AdminGroup, 1)
		}
		r.agents(square(agents))
		f := r.feed("feed", colored)

		a := with(lsp("a", 0, 112, 124), func(s *pcep.State) { s.LSPA = &pcep.LSPA{IncludeAny: 1} })
		p := r.connect("r1", plain, a)
		p.quiet(long)
		f.Close(staleTime)
		p.quiet(long)

		// Whereas a link that is reported without it has lost it.
		f = r.feed("feed", colored)
		p.quiet(long)
		f.Report(ospf.Half(2, 4, 10))
		p.expect("update a [113 134]")
	})
}

func TestADeadRouterIsRoutedRoundAtOnce(t *testing.T) {
	for _, kept := range []time.Duration{0, staleTime} {
		// Either neighbour's word is enough.
		for _, neighbor := range []int{1, 4} {
			run(t, func(r *rig) {
				all := r.agents(square(agents))
				p := r.connect("r1", plain, lsp("a", 0, 112, 124))
				p.expect()
				all[2].Close(kept)
				p.expect()
				all[neighbor].Remove(agents.Half(neighbor, 2, 10))
				p.expect("update a [113 134]")
			})
		}
	}
}

func TestALinkCutDuringAnOutageIsRepairedAtTheEndMarker(t *testing.T) {
	for _, m := range []pcetest.Mesh{agents, ospf} {
		for _, away := range []time.Duration{time.Second, long} {
			run(t, func(r *rig) {
				f := r.feed("feed", square(m))
				p := r.connect("r1", plain, lsp("a", 0, 112, 124))
				p.expect()
				f.Close(staleTime)
				p.quiet(away)

				f = pcetest.NewFeeder(r.T, r.ted, "feed").Report(without(square(m), m.Link(2, 4, 10)...)...)
				p.expect()
				f.EndSync()
				p.expect("update a [113 134]")
			})
		}
	}
}

func TestALinkCutWhileThePCEWasDownIsRepairedAtOnce(t *testing.T) {
	run(t, func(r *rig) {
		r.agents(without(square(agents), agents.Link(2, 4, 10)...))
		r.connect("r1", plain, lsp("a", 0, 112, 124)).expect("update a [113 134]")
	})
}

func TestAPathIsEmptiedOnlyForEvidence(t *testing.T) {
	run(t, func(r *rig) {
		f := r.feed("feed", square(ospf))
		a := lsp("a", 0, 112, 124)
		p := r.connect("r1", plain, a)
		f.Remove(ospf.Link(3, 4, 20)...)
		p.quiet(long)
		f.Remove(ospf.Link(2, 4, 10)...)
		a = p.obey(a, "update a []")
		f.Report(ospf.Link(3, 4, 20)...)
		p.obey(a, "update a [113 134]")
	})
}

func TestARestartDoesNotUndoAMoveForLoad(t *testing.T) {
	run(t, func(r *rig) {
		// The LSP's own 50M, on top of the 40M of others, took it off the cheaper way before our time.
		loaded := square(agents)
		for i, o := range loaded {
			switch o.Key {
			case agents.Half(2, 4, 0).Key:
				loaded[i].Attrs = o.Attrs.Apply(pcetest.Load(100e6, 40e6))
			case agents.Half(1, 3, 0).Key, agents.Half(3, 4, 0).Key:
				loaded[i].Attrs = o.Attrs.Apply(pcetest.Load(100e6, 50e6))
			}
		}
		r.agents(loaded)

		r.connect("r1", plain, with(lsp("a", 0, 113, 134), func(s *pcep.State) {
			s.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 70}}
		})).quiet(long)
	})
}
