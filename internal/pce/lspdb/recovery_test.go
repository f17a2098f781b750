package lspdb_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func down(code pcep.LSPError, s pcep.State) pcep.State {
	return with(s, func(s *pcep.State) {
		s.LSP.Operation = pcep.Down
		s.LSP.Error = code
	})
}

func TestADownLSPIsTriedAgainAndThenOnAnotherPath(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := lsp("a", 0, 112, 124)
		p := r.connect("r1", plain, a)
		p.report(down(0, a))
		p.quiet(time.Second - time.Millisecond)

		time.Sleep(time.Millisecond)
		p.answer(a, p.expect("update a [112 124]")[0], pcep.Down)
		time.Sleep(2 * time.Second)
		p.obey(a, "update a [113 134]")

		// The cheaper path is tried again only after its hold-down.
		p.quiet(9 * time.Minute)
	})
}

func TestAnLSPThatIsDownEverywhereIsNotHammered(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := down(0, lsp("a", 0, 112, 124))
		p := r.connect("r1", plain, a)

		attempts := 0
		for range 600 {
			time.Sleep(time.Second)
			for _, asked := range p.take() {
				if len(asked.Hops()) == 0 {
					r.Fatal("its path was emptied")
				}
				p.answer(a, asked, pcep.Down)
				attempts++
			}
		}
		if attempts < 20 || attempts > 30 {
			r.Errorf("%d attempts in ten minutes, want about one for each %v", attempts, hold)
		}
	})
}

func TestAnLSPThatStandsByIsLeftAlone(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		inPolicy := func(preference uint32, s pcep.State) pcep.State {
			s.Policy = &pcep.Policy{
				PolicyID:   pcep.PolicyID{Headend: s.LSP.Source, Endpoint: s.LSP.Endpoint, Color: 1},
				PathID:     pcep.PathID{Originator: s.LSP.Source, Discriminator: preference},
				Preference: preference,
			}
			return s
		}

		r.connect("r1", plain,
			inPolicy(200, lsp("a", 0, 112, 124)),
			inPolicy(100, down(0, lsp("b", 0, 112, 124))),
			down(pcep.LSPPreempted, lsp("c", 0, 112, 124)),
			down(pcep.LSPDisabled, lsp("d", 0, 112, 124)),
		).quiet(long)
	})
}

func TestARefusedPathIsFollowedByAnother(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", plain, lsp("a", 0))
		asked := p.expect("update a [112 124]")[0]
		p.ReceiveError(asked.Refuse(&pcep.Error{Code: pcep.ErrBadLabel}))
		p.expect()
		time.Sleep(time.Second)
		p.expect("update a [113 134]")
	})
}

func TestARefusedPathIsOfferedAgainEverMoreRarely(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", plain, lsp("a", 0, 113, 134))

		for _, wait := range []time.Duration{hold, hold, 2 * hold, 4 * hold} {
			p.quiet(wait - time.Second)
			time.Sleep(time.Second)
			asked := p.expect("update a [112 124]")[0]
			p.ReceiveError(asked.Refuse(&pcep.Error{Code: pcep.ErrBadLabel}))
		}
	})
}

func TestAFailureIsRepairedDuringTheHoldDownOfARefusal(t *testing.T) {
	run(t, func(r *rig) {
		f := r.feed("feed", append(square(agents), agents.Link(1, 4, 99)...))
		p := r.connect("r1", plain, lsp("a", 0, 113, 134))
		time.Sleep(hold)
		asked := p.expect("update a [112 124]")[0]
		p.ReceiveError(asked.Refuse(&pcep.Error{Code: pcep.ErrBadLabel}))
		p.expect()

		f.Remove(agents.Link(3, 4, 20)...)
		p.expect("update a [114]")
	})
}

func TestUnansweredUpdatesAreBounded(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		var many []pcep.State
		for i := range 1100 {
			many = append(many, with(lsp(fmt.Sprint("a", i), 0), func(s *pcep.State) { s.LSP.ID = uint32(i + 1) }))
		}
		p := r.connect("r1", plain, many...)

		first := p.take()
		for _, asked := range first {
			p.answer(many[asked.LSP.ID-1], asked, pcep.Up)
		}
		if rest := p.take(); len(first) != 1024 || len(rest) != 76 {
			r.Errorf("got %d and then %d", len(first), len(rest))
		}
	})
}

// failProbes plays an agent whose probes fail on an LSP's path, until it is sent the other path that is wanted.
func (p *pcc) failProbes(s pcep.State, present, next string) pcep.State {
	p.r.Helper()
	s = down(pcep.LSPUnacceptable, s)
	p.report(s)

	time.Sleep(time.Second)
	p.answer(s, p.expect(present)[0], pcep.Down)
	time.Sleep(2 * time.Second)
	s.LSP.Error = 0
	return p.obey(s, next)
}

// Each return to the cheaper path loses packets until the probes have failed again.
func TestAPathThatKeepsFailingItsProbesIsTriedEverMoreRarely(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := lsp("a", 0, 112, 124)
		p := r.connect("r1", agent, a)

		for _, minutes := range []time.Duration{10, 20, 40, 80, 160, 320, 640, 1280, 1440, 1440} {
			a = p.failProbes(a, "update a [112 124]", "update a [113 134]")
			p.quiet(minutes*time.Minute - time.Second)
			time.Sleep(time.Second)
			a = p.obey(a, "update a [112 124]")
		}

		// An LSP that is down has nothing to lose, and waits no longer than the first time.
		a = p.failProbes(a, "update a [112 124]", "update a [113 134]")
		p.quiet(10 * time.Minute)
		p.failProbes(a, "update a [113 134]", "update a [112 124]")
	})
}

func TestADeclaredLSPThatItsPCCRefusesOrRemovesIsNotHammered(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", line())
		r.declare(requestForA(lspdb.PathRequest{}))
		p := r.connect("r1", agent)

		for _, wait := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
			asked := p.expect("initiate a [112 124]")[0]
			p.ReceiveError(asked.Refuse(&pcep.Error{Code: pcep.ErrBadLabel}))
			p.quiet(wait - time.Millisecond)
			time.Sleep(time.Millisecond)
		}

		p.report(removed(p.obey(createdA(), "initiate a [112 124]")))
		p.expect()
		time.Sleep(time.Second)
		p.expect("initiate a [112 124]")
	})
}
