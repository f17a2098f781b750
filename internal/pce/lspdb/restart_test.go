package lspdb_test

import (
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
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
		if rows, counts := r.rows(), r.db.Count(); len(rows) != 1 || counts != (lspdb.Counts{Down: 1}) {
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
