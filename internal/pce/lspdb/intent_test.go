package lspdb_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func requestForA(path lspdb.PathRequest) lspdb.AddRequest {
	path.Setup = pcep.SetupSRMPLS
	return lspdb.AddRequest{
		Key:         lspdb.Key{PCC: "r1", Name: "a"},
		PathRequest: path,
		Endpoint:    pcetest.RouterID(4),
		Color:       7,
		Preference:  100,
	}
}

func excluding(node int) *pcep.Route {
	hop := pcep.PrefixHop(netip.PrefixFrom(pcetest.RouterID(node), 32))
	hop.Attribute = pcep.ExcludeNode
	return &pcep.Route{Flags: pcep.Flags{Process: true}, Hops: []pcep.Hop{hop}}
}

func avoiding(node int) lspdb.PathRequest {
	return lspdb.PathRequest{Constraints: &lspdb.Constraints{Attributes: pcep.Attributes{Exclude: excluding(node)}}}
}

func (r *rig) add(p *pcc, path lspdb.PathRequest, want string) pcep.State {
	r.Helper()
	outcome := r.command(func() error {
		_, err := r.db.Add(r.Context(), requestForA(path))
		return err
	})
	s := p.obey(createdA(), want)
	r.must(outcome())
	return s
}

func (r *rig) delete() func() error {
	return r.command(func() error { return r.db.Delete(r.Context(), lspdb.Key{PCC: "r1", Name: "a"}) })
}

func TestWhatARestartedPCCHasLostIsInitiatedAgain(t *testing.T) {
	for _, can := range []ability{plain, agent} {
		for _, away := range []time.Duration{time.Second, long} {
			run(t, func(r *rig) {
				r.feed("feed", square(agents))
				p := r.connect("r1", can)
				r.add(p, avoiding(2), "initiate a [113 134]")
				p.Close(staleTime)
				time.Sleep(away)

				asked := r.connect("r1", can).expect("initiate a [113 134]")[0]
				if asked.Color != 7 || (asked.Exclude != nil) != (can == agent) {
					r.Errorf("got %+v", asked)
				}
			})
		}
	}
}

func TestAPCEThatTookAnLSPOverInitiatesItAgainToo(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := r.add(r.connect("r1", agent), lspdb.PathRequest{Segments: segments(113, 134)}, "initiate a [113 134]")

		next := newRig(r.T)
		next.feed("feed", square(agents))
		p := next.connect("r1", agent, a)
		p.quiet(long)
		p.Close(staleTime)
		time.Sleep(long)
		next.connect("r1", agent).expect("initiate a [113 134]")
	})
}

func TestADeletedLSPStaysDeleted(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", agent)
		a := r.add(p, lspdb.PathRequest{}, "initiate a [112 124]")
		outcome := r.delete()
		p.obey(a, "remove a []")
		r.must(outcome())
		p.Close(staleTime)
		p = r.connect("r1", agent)
		p.quiet(long)

		// Also if its PCC is away at the time, whether it comes back with the LSP or without.
		for _, kept := range []bool{true, false} {
			a = r.add(p, lspdb.PathRequest{}, "initiate a [112 124]")
			p.Close(staleTime)
			r.must(r.delete()())
			if kept {
				p = r.connect("r1", agent, a)
				p.obey(a, "remove a []")
			} else {
				p = r.connect("r1", agent)
			}
			p.quiet(long)
			if rows := r.rows(); len(rows) != 0 {
				r.Errorf("got %+v", rows)
			}
		}
	})
}

func TestAnOrphanIsAskedForAndAnotherPCEsLSPIsLetGo(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", plain)
		a := r.add(p, lspdb.PathRequest{}, "initiate a [112 124]")
		undelegated := with(a, func(s *pcep.State) { s.LSP.Delegate = false })

		p.Close(staleTime)
		p = r.connect("r1", plain, undelegated)
		p.obey(a, "initiate - []")
		if row := r.row("a"); row.DelegatedTo != "self" {
			r.Errorf("got %+v", row)
		}

		p.Close(staleTime)
		p = r.connect("r1", plain, undelegated)
		asked := p.expect("initiate - []")[0]
		p.ReceiveError(asked.Refuse(&pcep.Error{Code: pcep.ErrNotDelegated}))
		p.Close(staleTime)
		r.connect("r1", plain).quiet(long)
	})
}

func TestTheCFlagAloneMeansNeitherAPinNorThatTheLSPIsOurs(t *testing.T) {
	run(t, func(r *rig) {
		f := r.feed("feed", square(agents))
		a := with(lsp("a", 0, 112, 124), func(s *pcep.State) { s.LSP.Create = true })
		p := r.connect("r1", plain, a)
		p.expect()
		f.Remove(agents.Link(2, 4, 10)...)
		p.obey(a, "update a [113 134]")

		p.Close(staleTime)
		r.connect("r1", plain).quiet(long)
	})
}

func TestAPinOutlastsTheSessionAndWithOurAgentThePCE(t *testing.T) {
	for _, can := range []ability{plain, agent} {
		run(t, func(r *rig) {
			r.feed("feed", square(agents))
			a := lsp("a", 0, 112, 124)
			p := r.connect("r1", can, a)
			outcome := r.update("a", lspdb.PathRequest{Segments: segments(113, 134)})
			a = p.obey(a, "update a [113 134]")
			r.must(outcome())

			p.Close(staleTime)
			p = r.connect("r1", can, a)
			p.quiet(long)

			// A PCC that has lost the path gets it back.
			p.Close(staleTime)
			p = r.connect("r1", can, lsp("a", 0))
			a = p.obey(a, "update a [113 134]")

			if can == agent {
				r = newRig(r.T)
				r.feed("feed", square(agents))
				p = r.connect("r1", can, a)
				p.quiet(long)
			}

			outcome = r.update("a", lspdb.PathRequest{})
			p.obey(a, "update a [112 124]")
			r.must(outcome())
			if r.row("a").Pinned {
				r.Error("it is still pinned")
			}
		})
	}
}

func TestTheIntentTLVOnTheWire(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", agent, lsp("a", 0, 112, 124))
		path := avoiding(2)
		path.Segments = segments(113, 134)
		r.update("a", path)

		// The pin's flag, and an XRO with the P flag that excludes the node 10.255.0.2/32 (RFC 5521).
		value, _ := p.expect("update a [113 134]")[0].LSP.TLVs.Get(65533)
		if got := fmt.Sprintf("%x", value); got != "00000001"+"11120010"+"00000000"+"01080aff00022001" {
			r.Errorf("got %s", got)
		}
	})
}

func TestUpdateKeepsTheConfiguredConstraints(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", append(square(agents), agents.Link(1, 4, 99)...))
		a := with(lsp("a", 0, 113, 134), func(s *pcep.State) {
			s.Exclude = excluding(2)
			s.LSPA = &pcep.LSPA{ExcludeAny: 1, Setup: 5, Holding: 5}
		})
		p := r.connect("r1", agent, a)

		given := pcep.Attributes{Bandwidth: &pcep.Bandwidth{Rate: 10e6}, LSPA: &pcep.LSPA{ExcludeAny: 2}}
		constraints := &lspdb.Constraints{Attributes: given, HoldingGiven: true}
		outcome := r.update("a", lspdb.PathRequest{Constraints: constraints})
		a = p.obey(a, "update a [113 134]")
		r.must(outcome())
		p.quiet(long)
		r.expectConstraints("a", "exclude-any 0x3 setup-priority 5 hold-priority 0; exclude-node 10.255.0.2")

		// A reload at the PCC counts as well, and so does all of it at the next PCE.
		a.Exclude = &pcep.Route{Hops: append(excluding(2).Hops, excluding(3).Hops...)}
		p.report(a)
		a = p.obey(a, "update a [114]")

		next := newRig(r.T)
		next.feed("feed", append(square(agents), agents.Link(1, 4, 99)...))
		next.connect("r1", agent, a).quiet(long)
		next.expectConstraints("a",
			"exclude-any 0x3 setup-priority 5 hold-priority 0; exclude-node 10.255.0.2; exclude-node 10.255.0.3")
	})
}

func TestADeclaredLSPIsKeptInPlace(t *testing.T) {
	run(t, func(r *rig) {
		declared := requestForA(avoiding(2))
		r.declare(declared)
		testenv.Contains(r.T, r.row("a").Why, `no single PCC with a stateful session goes by "r1"`)

		// It waits for a path.
		p := r.connect("r1", agent)
		p.quiet(long)
		r.feed("feed", square(agents))
		p.obey(createdA(), "initiate a [113 134]")
		testenv.Contains(r.T, fmt.Sprint(r.delete()()), "is an [[lsp]] in this PCE's config")

		// The PCC restarts, and then the PCE.
		p.Close(staleTime)
		a := r.connect("r1", agent).obey(createdA(), "initiate a [113 134]")
		r = newRig(r.T, declared)
		r.feed("feed", square(agents))
		p = r.connect("r1", agent, a)
		p.quiet(long)

		// A reload that changes nothing, one that changes the constraints, and one that changes the policy.
		r.declare(requestForA(avoiding(2)))
		p.quiet(long)
		r.declare(requestForA(avoiding(3)))
		a = p.obey(a, "update a [112 124]")
		recolored := requestForA(avoiding(3))
		recolored.Color = 8
		r.declare(recolored)
		p.obey(a, "remove a []")
		a = p.obey(createdA(), "initiate a [112 124]")
		p.quiet(long)

		r.declare()
		p.obey(a, "remove a []")
		p.quiet(long)
		if rows := r.rows(); len(rows) != 0 {
			r.Errorf("got %+v", rows)
		}
	})
}

func TestADeclaredLSPLeavesThePCCsOwnAlone(t *testing.T) {
	run(t, func(r *rig) {
		r.declare(requestForA(lspdb.PathRequest{Segments: segments(113, 134)}))
		r.feed("feed", square(agents))
		p := r.open("r1", agent)
		p.expect()
		p.report(lsp("a", 0, 112, 124), pcep.State{LSP: &pcep.LSP{}, ERO: &pcep.Route{}})
		p.quiet(long)
		testenv.Contains(r.T, r.rows().Text(), "the PCC's own config has an LSP of this name")

		r.declare()
		p.quiet(long)
	})
}
