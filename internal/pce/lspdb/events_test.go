package lspdb_test

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const agentMesh = pcetest.Mesh(linkstate.Direct)

// eventChecker returns a function that compares the events of a kind since its last call.
func (r *rig) eventChecker(kind events.EventKind) func(want ...string) {
	filter := events.EventFilter{Kinds: []events.EventKind{kind}}
	return func(want ...string) {
		r.Helper()
		synctest.Wait()

		var got []string
		for _, e := range r.events.List(filter) {
			_, line, _ := strings.Cut(e.Text(), string(kind))
			got = append(got, strings.TrimSpace(line))
			filter.After = e.Seq
		}
		if !slices.Equal(got, want) {
			r.Fatalf("got the events %q, want %q", got, want)
		}
	}
}

func TestLinkEventsNeedNoReader(t *testing.T) {
	run(t, func(r *rig) {
		expect := r.eventChecker(events.LinkEvent)
		ends := " (" + pcetest.Interface(24, 2).String() + " - " + pcetest.Interface(24, 4).String() + ")"
		agents := r.agents(square(agentMesh))
		expect()

		agents[2].Remove(agentMesh.Half(2, 4, 10))
		agents[4].Remove(agentMesh.Half(4, 2, 10))
		expect("r2 - r4: down: withdrawn by r2" + ends)
		want := []string{pcetest.RouterID(2).String(), "r2", pcetest.RouterID(4).String(), "r4"}
		if got := r.events.List(events.EventFilter{})[0].Nodes; !slices.Equal(got, want) {
			r.Errorf("the nodes are %q, want %q", got, want)
		}

		agents[2].Report(agentMesh.Half(2, 4, 10))
		expect()
		agents[4].Report(agentMesh.Half(4, 2, 10))
		expect("r2 - r4: up: reported by r4" + ends)

		// A link fails and returns while its agent is away.
		agents[2].Close(staleTime)
		expect()
		r.feed("r2", without(ownedBy(2, square(agentMesh)), agentMesh.Half(2, 4, 10))).Close(staleTime)
		expect("r2 - r4: down: missing from the synchronization of r2" + ends)
		back := r.feed("r2", ownedBy(2, square(agentMesh)))
		expect("r2 - r4: up: back in a synchronization" + ends)

		back.Close(staleTime)
		time.Sleep(long)
		r.rows()
		expect()
	})
}

func TestLinkThatAnotherPCCReportsIsNotDown(t *testing.T) {
	run(t, func(r *rig) {
		igp := pcetest.Mesh(linkstate.OSPFv2)
		first := r.feed("first", square(igp))
		r.feed("second", square(igp))
		first.Remove(igp.Link(2, 4, 10)...)
		synctest.Wait()
		first.Report(igp.Link(2, 4, 10)...)
		r.eventChecker(events.LinkEvent)()
	})
}

func TestMovesGiveTheirCause(t *testing.T) {
	run(t, func(r *rig) {
		expect := r.eventChecker(events.LSPEvent)
		agents := r.agents(square(agentMesh))
		s := lsp("a", 0, 112, 124)
		s.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 70}}
		p := r.connect("r1", agent, s)
		// Nobody has read the topology yet, so the nodes are found later.
		expect("r1 a: added on 112,124: found in its head end's synchronization")

		agents[2].Remove(agentMesh.Half(2, 4, 10))
		asked := p.expect("update a [113 134]")[0]
		if got := events.ReasonIn(asked.LSP.TLVs, p.Dialect.Reason); got != "the link r2 > r4 has failed" {
			r.Errorf("the agent is told %q", got)
		}
		expect()
		s = p.answer(s, asked, pcep.Up)
		expect("r1 a: moved from r1 > r2 > r4 to r1 > r3 > r4: the link r2 > r4 has failed")

		p.Close(staleTime)
		p = r.connect("r1", agent, s)
		expect()
		if row := r.row("a"); row.Moves != 1 || row.Cost.Value != 40 || *row.Age < row.LastMove.Ago {
			r.Errorf("got %+v", row)
		}

		agents[2].Report(agentMesh.Half(2, 4, 10))
		done := r.update("a", lspdb.PathRequest{Segments: segments(112, 124)})
		s = p.obey(s, "update a [112 124]")
		r.must(done())
		expect("r1 a: moved from r1 > r3 > r4 to r1 > r2 > r4: an operator ran lsp update")

		p.report(with(s, func(s *pcep.State) { s.LSP.Remove = true }))
		expect("r1 a: removed from r1 > r2 > r4: removed by its head end")
	})
}

func TestMovesForLoadCostAndRoom(t *testing.T) {
	for name, test := range map[string]struct {
		attrs linkstate.TLVs
		want  string
	}{
		"load": {
			attrs: pcetest.Load(100e6, 90e6),
			want:  "the link r1 > r2 is at 90.0%, over the utilization bound of 70%",
		},
		"cost": {attrs: pcetest.Attr(linkstate.TEMetric, 90), want: "a cheaper path is free: te 40 in place of te 100"},
		"room": {
			attrs: pcetest.Load(10e6, 0),
			want:  "its path no longer meets the constraints: the link r1 > r2 has no room for 60M",
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				agents := r.agents(square(agentMesh))
				s := lsp("a", 0, 112, 124)
				s.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 70}}
				if name == "room" {
					s.Bandwidth = &pcep.Bandwidth{Rate: 60e6}
				}
				p := r.connect("r1", agent, s)
				p.quiet(2 * hold)

				changed := agentMesh.Half(1, 2, 10)
				changed.Attrs = changed.Attrs.Apply(test.attrs)
				agents[1].Report(changed)
				p.obey(s, "update a [113 134]")
				if got := r.row("a").LastMove.Why; got != test.want {
					r.Errorf("got %q, want %q", got, test.want)
				}
			})
		})
	}
}

func TestDownLSPShowsItsHeadEndsReason(t *testing.T) {
	for can, want := range map[ability]string{
		agent: "its head end says: no mpls_router",
		plain: `its head end says "internal error"`,
	} {
		run(t, func(r *rig) {
			r.agents(square(agentMesh))
			r.connect("r1", can, with(lsp("a", 0, 112, 124), func(s *pcep.State) {
				s.LSP.Operation = pcep.Down
				s.LSP.Error = pcep.LSPInternal
				s.LSP.TLVs = pcep.TLVs{events.ReasonTLV(pcep.DefaultDialect().Reason, "no mpls_router")}
			}))
			if got := r.row("a").Why; got != want {
				r.Errorf("got %q, want %q", got, want)
			}
		})
	}
}
