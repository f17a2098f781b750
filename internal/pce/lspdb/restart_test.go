package lspdb_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func withRate(s pcep.State) pcep.State {
	return with(s, func(s *pcep.State) { s.Bandwidth = &pcep.Bandwidth{Rate: 60e6} })
}

func TestALostLSPOfAnotherPCEKeepsItsBandwidthForAWhile(t *testing.T) {
	run(t, func(creator *rig) {
		creator.feed("feed", line())
		a := creator.add(creator.connect("r1", agent), lspdb.PathRequest{}, "initiate a [112 124]")
		a = with(withRate(a), func(s *pcep.State) { s.LSP.Delegate = false })

		r := newRig(creator.T)
		r.feed("feed", line())
		r1 := r.connect("r1", agent, a)
		r2 := r.connect("r2", plain, fromR2(lsp("b", 60e6)))
		r2.quiet(long)

		r1.Close(staleTime)
		r.connect("r1", agent)
		r2.quiet(time.Minute - time.Second)
		rows := r.rows()
		counts := r.db.Count()
		if len(rows) != 1 || counts != (lspdb.Counts{Down: 1}) {
			r.Errorf("got %+v and %+v, want b alone", rows, counts)
		}
		if err := r.delete()(); err == nil {
			r.Error("an LSP that is gone was deleted")
		}

		time.Sleep(time.Second)
		r2.expect("update b [124]")
	})
}

func TestAnAddedLSPWithNoPathIsGivenBackToItsPCC(t *testing.T) {
	run(t, func(r *rig) {
		feed := r.feed("feed", line())
		p := r.connect("r1", agent)
		a := r.add(p, lspdb.PathRequest{}, "initiate a [112 124]")
		feed.Remove(agents.Link(2, 4, 10)...)
		p.obey(a, "update a []")

		p.Close(staleTime)
		p = r.connect("r1", agent)
		p.obey(a, "initiate a []")
		p.quiet(long)
	})
}

func TestAnAgentIsToldThatThePathWhichItLostIsBad(t *testing.T) {
	run(t, func(r *rig) {
		feed := r.feed("feed", line())
		p := r.connect("r1", agent)
		a := r.add(p, lspdb.PathRequest{}, "initiate a [112 124]")
		p.Close(staleTime)
		feed.Remove(agents.Link(2, 4, 10)...)

		p = r.connect("r1", agent)
		a = p.obey(a, "initiate a []")
		p.obey(a, "update a []")
		p.quiet(long)
	})
}

func TestANewPCEWaitsBeforeItTakesACheaperPathForFree(t *testing.T) {
	run(t, func(peer *rig) {
		a := lsp("a", 60e6, 113, 134)
		peer.connect("r1", plain, a)

		r := newRig(peer.T)
		r.feed("feed", square(agents))
		peer.peerWith(r).flow(r)
		r1 := r.connect("r1", plain, a)
		r1.quiet(hold / 2)

		r.connect("r2", plain, fromR2(lsp("b", 60e6, 124)))
		r1.quiet(long)
	})
}

func TestALostPathThatWasUpIsRestoredThoughItOnceFailed(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", agent, lsp("a", 0))
		p.expect("update a [112 124]")
		time.Sleep(time.Minute) // The update is never answered.
		p.take()

		p.Close(staleTime)
		p = r.connect("r1", agent, lsp("a", 0, 112, 124))
		p.quiet(time.Second)
		p.Close(staleTime)
		r.connect("r1", agent, lsp("a", 0)).expect("update a [112 124]")
	})
}

func TestAPathThatWasEmptiedAsItsSessionEndedIsNotRestored(t *testing.T) {
	run(t, func(r *rig) {
		feed := r.feed("feed", square(agents))
		p := r.connect("r1", agent, lsp("a", 60e6, 113, 134))
		cut := slices.Concat(agents.Link(2, 4, 10), agents.Link(3, 4, 20))
		feed.Remove(cut...)
		p.expect("update a []")
		p.Close(staleTime)

		feed.Report(cut...)
		r.connect("r1", agent, lsp("a", 60e6)).expect("update a [112 124]")
	})
}

func TestANewPCEWaitsForHeadEndsThatOnlyTheIGPDescribes(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(pcetest.Mesh(linkstate.ISISLevel2)))
		r1 := r.connect("r1", plain, lsp("a", 60e6, 113, 134), lsp("c", 60e6))
		r1.quiet(hold / 2)

		r.connect("r2", plain, fromR2(lsp("b", 60e6, 124)))
		r1.quiet(long)
	})
}

func TestAPeersMovesThatAreHeardOutOfOrderDisplaceNothing(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		r.peerWith(newRig(r.T))
		theirs := func(s pcep.State) pcep.State { return with(s, func(s *pcep.State) { s.LSP.Delegate = false }) }
		r1 := r.connect("r1", plain, lsp("a", 60e6, 112, 124), theirs(lsp("c", 30e6, 113, 134)))
		r2 := r.connect("r2", plain, theirs(fromR2(lsp("b", 30e6, 124))))
		r1.quiet(long)

		r1.report(theirs(lsp("c", 30e6, 112, 124)))
		r1.quiet(time.Millisecond)
		r2.report(theirs(fromR2(lsp("b", 30e6))))
		r1.quiet(long)

		// An overbooking that lasts is mended.
		r2.report(theirs(fromR2(lsp("b", 30e6, 124))))
		time.Sleep(time.Second)
		r1.expect("update a [113 134]")
	})
}

func TestANewPCEReplacesALostPathThatHasFailedAtOnce(t *testing.T) {
	run(t, func(r *rig) {
		igp := pcetest.Mesh(linkstate.ISISLevel2)
		feed := r.feed("feed", square(igp))
		p := r.connect("r1", agent, lsp("a", 60e6, 112, 124))
		p.quiet(time.Second)
		p.Close(staleTime)

		feed.Remove(igp.Link(2, 4, 10)...)
		r.connect("r1", agent, lsp("a", 60e6)).expect("update a [113 134]")
	})
}

func TestANewPCEFinishesARepairThatFoundNoPathAtFirst(t *testing.T) {
	for _, group := range []*pcep.Disjoint{nil, groupOne(strictByLink)} {
		run(t, func(r *rig) {
			a := lsp("a", 60e6, 112, 124)
			a.Disjoint = group
			igp := pcetest.Mesh(linkstate.ISISLevel2)
			feed := r.feed("feed", square(igp))
			p := r.connect("r1", agent, a)
			feed.Remove(igp.Link(3, 4, 20)...)
			p.quiet(time.Second)

			feed.Remove(igp.Link(2, 4, 10)...)
			p.obey(a, "update a []")
			feed.Report(igp.Link(3, 4, 20)...)
			p.expect("update a [113 134]")
		})
	}
}

func TestAReportThatCrossesARepairDoesNotEndIt(t *testing.T) {
	run(t, func(r *rig) {
		igp := pcetest.Mesh(linkstate.ISISLevel2)
		feed := r.feed("feed", square(igp))
		a := lsp("a", 60e6, 112, 124)
		p := r.connect("r1", agent, a)
		feed.Remove(igp.Link(3, 4, 20)...)
		p.quiet(time.Second)

		feed.Remove(igp.Link(2, 4, 10)...)
		emptying := p.expect("update a []")[0]
		p.report(with(a, func(s *pcep.State) { s.LSP.Operation = pcep.Down }))
		p.report(a)
		p.answer(a, emptying, pcep.Up)

		feed.Report(igp.Link(3, 4, 20)...)
		p.expect("update a [113 134]")
	})
}
