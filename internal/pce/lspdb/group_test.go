package lspdb_test

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	byLink       = pcep.DisjointLink
	strictByLink = pcep.DisjointLink | pcep.DisjointStrict
)

func groupOne(wanted pcep.Disjointness) *pcep.Disjoint {
	return &pcep.Disjoint{Group: pcep.DisjointGroup{ID: 1, Source: netip.IPv4Unspecified()}, Wanted: wanted}
}

// grouped is an LSP of group 1 from r1 to r4.
func grouped(name string, wanted pcep.Disjointness, labels ...uint32) pcep.State {
	return with(lsp(name, 0, labels...), func(s *pcep.State) { s.Disjoint = groupOne(wanted) })
}

func fromR5(s pcep.State) pcep.State {
	return with(s, func(s *pcep.State) { s.LSP.Source = pcetest.RouterID(5) })
}

func notDelegated(s pcep.State) pcep.State {
	return with(s, func(s *pcep.State) { s.LSP.Delegate = false })
}

// trap has a shortest path, r1 r2 r3 r4, that leaves no second one. Those by r2 alone and r3 alone are disjoint.
func trap() []linkstate.Object {
	m := agents
	return slices.Concat(m.Nodes(1, 2, 3, 4),
		m.Link(1, 2, 1), m.Link(2, 3, 1), m.Link(3, 4, 1), m.Link(2, 4, 10), m.Link(1, 3, 20))
}

// twoHeads is the square, and r5 with links to r2 and r3. Both head ends would rather go by r2.
func twoHeads() []linkstate.Object {
	return slices.Concat(square(agents), agents.Nodes(5), agents.Link(5, 2, 10), agents.Link(5, 3, 20))
}

func (r *rig) expectGroup(name, want string) {
	r.Helper()
	if got := fmt.Sprint(r.row(name).Disjoint); got != want {
		r.Errorf("the group of %s is %q, want %q", name, got, want)
	}
}

// expectCannotJoin takes a PCErr 26/7 for an LSP from the front of what the PCE has sent.
func (p *pcc) expectCannotJoin(s pcep.State) {
	p.r.Helper()
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()

	want := (&pcep.Error{Code: pcep.ErrCannotJoin}).With((&pcep.LSP{ID: s.LSP.ID}).Object()).Message()
	if len(p.inbox) == 0 || !reflect.DeepEqual(p.inbox[0], want) {
		p.r.Fatalf("the PCE sent %+v, want %+v first", p.inbox, want)
	}
	p.inbox = p.inbox[1:]
}

func TestAMemberMakesWayInATrap(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", trap())
		a := grouped("a", strictByLink, 112, 123, 134)
		a.Bandwidth = &pcep.Bandwidth{Rate: 80e6}
		b := grouped("b", strictByLink)
		b.Bandwidth = a.Bandwidth
		p := r.connect("r1", agent, a)
		p.quiet(long)

		p.report(b)
		sent := p.expect("update a [113 134]", "update b [112 124]")
		for _, s := range sent {
			if d := s.Disjoint; d == nil || d.Wanted != strictByLink || !d.HasStatus || d.Achieved != byLink {
				r.Errorf("%s is sent %+v", s.LSP.Name, d)
			}
		}
		p.answer(a, sent[0], pcep.Up)
		p.answer(b, sent[1], pcep.Up)
		p.quiet(long)

		r.expectGroup("a", "1 (link, strict): apart from r1/b")
		testenv.Contains(r.T, r.row("a").LastMove.Why, "it makes way for r1/b in disjoint group 1")
	})
}

func TestAMemberThatRefusesToMakeWayKeepsItsPath(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", trap())
		a := grouped("a", strictByLink, 112, 123, 134)
		b := grouped("b", strictByLink)
		p := r.connect("r1", agent, a)
		p.quiet(long)

		p.report(b)
		sent := p.expect("update a [113 134]", "update b [112 124]")
		p.report(with(a, func(s *pcep.State) {
			s.SRP = sent[0].SRP
			s.LSP.Error = pcep.LSPUnacceptable
		}))
		b = p.answer(b, sent[1], pcep.Up)
		p.expectCannotJoin(b)
		p.obey(b, "update b []")

		p.quiet(hold - time.Second)
		time.Sleep(time.Second)
		p.expect("update a [113 134]", "update b [112 124]")
	})
}

func TestWithoutADisjointPath(t *testing.T) {
	for wanted, want := range map[pcep.Disjointness]struct{ update, state string }{
		byLink:       {update: "update b [112 124]", state: "1 (link): NOT apart from r1/a"},
		strictByLink: {update: "update b []", state: "1 (link, strict): it has no path"},
	} {
		run(t, func(r *rig) {
			feed := r.feed("feed", square(agents))
			b := grouped("b", wanted, 113, 134)
			p := r.connect("r1", agent, grouped("a", wanted, 112, 124), b)
			p.quiet(long)

			feed.Remove(agents.Link(3, 4, 20)...)
			sent := p.expect(want.update)[0]
			if sent.Disjoint.Achieved != 0 {
				r.Errorf("the status is %v", sent.Disjoint.Achieved)
			}
			b = p.answer(b, sent, pcep.Up)
			p.quiet(long)
			r.expectGroup("b", want.state)

			feed.Report(agents.Link(3, 4, 20)...)
			sent = p.take()[0]
			if sent.LSP.Name != "b" || sent.Disjoint.Achieved != byLink {
				r.Fatalf("got %s with %+v", sent.LSP.Name, sent.Disjoint)
			}
			p.answer(b, sent, pcep.Up)
			p.quiet(long)
		})
	}
}

func TestARelaxedMemberSharesOnlyWhatItMust(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", slices.Concat(square(agents), agents.Nodes(5), agents.Link(5, 1, 10)))
		b := fromR5(grouped("b", byLink))
		p := r.connect("r5", plain, fromR5(grouped("a", byLink, 151, 112, 124)), b)

		sent := p.expect("update b [151 113 134]")[0]
		if sent.Disjoint != nil {
			r.Error("a PCC that does not list the association is sent it")
		}
		p.answer(b, sent, pcep.Up)
		p.quiet(long)
	})
}

func TestSRLGsAreKeptApart(t *testing.T) {
	run(t, func(r *rig) {
		feed := r.feed("feed", slices.Concat(square(agents), agents.Link(1, 4, 90)))
		b := grouped("b", pcep.DisjointSRLG, 113, 134)
		p := r.connect("r1", agent, grouped("a", pcep.DisjointSRLG, 112, 124), b)
		p.quiet(long)

		for _, half := range []linkstate.Object{agents.Half(2, 4, 10), agents.Half(3, 1, 20)} {
			half.Attrs = half.Attrs.WithUints(linkstate.SRLG, 9)
			feed.Report(half)
		}
		p.obey(b, "update b [114]")
		p.quiet(long)
		testenv.Contains(r.T, r.row("b").LastMove.Why, "its path is not srlg-disjoint from r1/a in group 1")
	})
}

func TestTheShortestPathFlagComesFirst(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := grouped("a", byLink, 112, 124)
		b := grouped("b", byLink|pcep.DisjointShortest)
		p := r.connect("r1", agent, a)
		p.quiet(long)

		p.report(b)
		p.obey(b, "update b [112 124]")
		p.obey(a, "update a [113 134]")
		p.quiet(long)
	})
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", agent, grouped("a", byLink), grouped("b", byLink|pcep.DisjointShortest))
		p.expect("update a [113 134]", "update b [112 124]")
	})
}

func TestTheShortestPathIsRegainedOnlyIfTheOthersCanMakeWay(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := grouped("a", byLink, 112, 124)
		p := r.connect("r1", agent, notDelegated(a), grouped("b", byLink|pcep.DisjointShortest, 113, 134))
		p.quiet(long)

		p.report(a)
		p.expect("update a [113 134]", "update b [112 124]")
	})
}

func TestOthersKeepAwayFromAMemberThatCannotMove(t *testing.T) {
	a := grouped("a", byLink, 112, 124)
	for name, fix := range map[string]func(*rig){
		"static": func(r *rig) { r.connect("r1", agent, notDelegated(a)) },
		"stale":  func(r *rig) { r.connect("r1", agent, a).Close(staleTime) },
		"pinned": func(r *rig) {
			p := r.connect("r1", agent, a)
			done := r.update("a", lspdb.PathRequest{Segments: segments(112, 124)})
			p.obey(a, "update a [112 124]")
			r.must(done())
		},
		"a peer's": func(r *rig) {
			other := newRig(r.T)
			other.feed("feed", twoHeads())
			other.connect("r1", agent, a)
			other.peerWith(r).flow(r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				r.feed("feed", twoHeads())
				fix(r)
				r.rows()

				b := fromR5(grouped("b", byLink))
				p := r.connect("r5", agent, b)
				p.obey(b, "update b [153 134]")
				r.expectGroup("b", "1 (link): apart from r1/a")
				p.quiet(long)
			})
		})
	}
}

func TestARestartMovesNoMember(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", twoHeads())
		second := r.connect("r5", agent, fromR5(grouped("b", strictByLink, 153, 134)))
		second.quiet(long)
		r.expectGroup("b", "1 (link, strict): no other member has a path")

		first := r.connect("r1", agent, grouped("a", strictByLink, 112, 124))
		first.quiet(long)
		second.expect()
	})
}

// The member that had no path is placed before the other is heard of, and must be the one to give it up again.
func TestAMemberThatWasInPlaceHasTheRightOfWay(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", without(twoHeads(), agents.Link(3, 4, 20)...))
		b := fromR5(grouped("b", strictByLink))
		second := r.connect("r5", agent, b)
		b = second.obey(b, "update b [152 124]")
		second.quiet(long)

		first := r.connect("r1", agent, grouped("a", strictByLink, 112, 124))
		second.obey(b, "update b []")
		first.quiet(long)
		testenv.Contains(r.T, r.row("b").Why, "no path that is link-disjoint from r1/a in group 1")
	})
}

func TestALostMembersPathIsNotTakenForACheaperOne(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", slices.Concat(twoHeads(), agents.Link(5, 4, 90)))
		first := r.connect("r1", agent, grouped("a", byLink, 112, 124))
		second := r.connect("r5", agent, fromR5(grouped("b", byLink, 153, 134)), fromR5(grouped("c", byLink, 154)))
		second.quiet(long)

		first.Close(staleTime)
		second.quiet(long)
		if rows := r.rows(); len(rows) != 2 {
			r.Errorf("got %+v", rows)
		}
	})
}

func TestAReportJoinsAndLeavesAGroup(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		b := lsp("b", 0, 112, 124)
		p := r.connect("r1", agent, grouped("z", byLink, 112, 124), b)
		p.quiet(long)

		p.expectRefusal(grouped("b", pcep.DisjointNode, 112, 124).Message(pcep.MsgReport), pcep.ErrGroupMismatch)
		p.quiet(long)
		r.expectGroup("b", "1 (node): NOT kept apart, as the kind or strictness differs, from r1/z")

		p.report(grouped("b", byLink, 112, 124))
		b = p.obey(b, "update b [113 134]") // This report does not repeat the association.
		p.quiet(long)

		b.LeaveGroup(groupOne(byLink))
		p.report(b)
		p.expect("update b [112 124]")
	})
}

func TestAGroupIsBounded(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		p := r.connect("r1", agent)
		for name := 'a'; name < 'q'; name++ {
			p.report(notDelegated(grouped(string(name), byLink, 112, 124)))
		}
		p.expectRefusal(grouped("q", byLink, 112, 124).Message(pcep.MsgReport), pcep.ErrGroupFull)
		r.expectGroup("q", "1 (link): NOT kept apart, as the group is full")
	})
}

func TestAnOperatorsGroupOutlivesThePCE(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		a := grouped("a", byLink, 112, 124)
		b := lsp("b", 0, 112, 124)
		p := r.connect("r1", agent, a, b)
		choose := func(d *pcep.Disjoint) lspdb.PathRequest {
			return lspdb.PathRequest{Group: lspdb.GroupChoice{Given: true, Association: d}}
		}

		err := r.update("b", choose(groupOne(strictByLink)))()
		testenv.Contains(r.T, fmt.Sprint(err), "r1/a has another kind or strictness in disjoint group 1")

		done := r.update("b", choose(groupOne(byLink)))
		b = p.obey(b, "update b [113 134]")
		r.must(done())

		r = newRig(r.T)
		r.feed("feed", square(agents))
		p = r.connect("r1", agent, a, b)
		p.quiet(long)
		r.expectGroup("b", "1 (link): apart from r1/a")

		done = r.update("b", choose(nil))
		p.obey(b, "update b [112 124]")
		r.must(done())
		p.quiet(long)
		r.expectGroup("b", "<nil>")
	})
}

// RFC 8800, section 5.6. TestWithoutADisjointPath has the other case: a failure brings only an empty ERO.
func TestAReportedStrictMemberWithNoDisjointPathIsToldOnce(t *testing.T) {
	for _, labels := range [][]uint32{nil, {112, 124}} {
		run(t, func(r *rig) {
			feed := r.feed("feed", without(square(agents), agents.Link(3, 4, 20)...))
			p := r.connect("r1", agent, grouped("a", strictByLink, 112, 124))
			p.quiet(long)

			b := grouped("b", strictByLink, labels...)
			p.report(b)
			p.expectCannotJoin(b)
			if labels != nil {
				b = p.obey(b, "update b []")
			}
			p.report(b)
			p.quiet(long)

			feed.Report(agents.Link(3, 4, 20)...)
			p.obey(b, "update b [113 134]")
			p.quiet(long)
		})
	}
}

func TestAMemberKeepsOffThePathOnWhichAnotherFailed(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", slices.Concat(square(agents), agents.Link(1, 4, 90)))
		a := grouped("a", byLink, 112, 124)
		p := r.connect("r1", agent, a, grouped("b", byLink, 113, 134))
		p.quiet(long)

		p.failProbes(a, "update a [112 124]", "update a [114]")
		p.quiet(9 * time.Minute)
	})
}

func declaredInGroup(name string, wanted pcep.Disjointness) lspdb.AddRequest {
	request := requestForA(lspdb.PathRequest{Group: lspdb.GroupChoice{Given: true, Association: groupOne(wanted)}})
	request.Name = name
	request.Color = uint32(name[0])
	return request
}

func TestDeclaredLSPsAreKeptApart(t *testing.T) {
	for _, can := range []ability{plain, agent} {
		run(t, func(r *rig) {
			declared := []lspdb.AddRequest{declaredInGroup("a", strictByLink), declaredInGroup("b", strictByLink)}
			r.declare(declared...)
			r.feed("feed", trap())
			p := r.connect("r1", can)

			a := p.obey(createdA(), "initiate a [112 123 134]")
			sent := p.expect("update a [113 134]", "initiate b [112 124]")
			a = p.answer(a, sent[0], pcep.Up)
			b := p.answer(with(lsp("b", 0), func(s *pcep.State) { s.LSP.Create = true }), sent[1], pcep.Up)
			p.quiet(long)
			r.expectGroup("b", "1 (link, strict): apart from r1/a")
			if can == plain {
				return
			}

			// The PCC restarts and has lost them, and then the PCE restarts.
			p.Close(staleTime)
			r.connect("r1", can).expect("initiate a [113 134]", "initiate b [112 124]")
			r = newRig(r.T, declared...)
			r.feed("feed", trap())
			p = r.connect("r1", can, a, b)
			p.quiet(long)

			// A reload takes one out of the group.
			declared = slices.Clone(declared)
			declared[0].Group = lspdb.GroupChoice{}
			r.declare(declared...)
			a = p.obey(a, "update a [113 134]")
			a = p.obey(a, "update a [112 123 134]")
			p.quiet(long)
			r.expectGroup("b", "1 (link, strict): no other member has a path")
			if a.Disjoint != nil {
				r.Errorf("its head end still has it in %+v", a.Disjoint)
			}
		})
	}
}
