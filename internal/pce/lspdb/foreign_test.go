package lspdb_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func (p *pcc) expectRefusal(m pcep.Message, want pcep.ErrorCode) {
	p.r.Helper()
	err := p.Receive(m)
	if refusal, ok := errors.AsType[*pcep.Error](err); !ok || refusal.Code != want || refusal.Fatal {
		p.r.Fatalf("got %v, want %v", err, want)
	}
}

func TestAnLSPCountsThoughItsAssociationIsRefused(t *testing.T) {
	// RFC 8697, section 6.1: flags, type, ID and source. 001f is the Extended Association ID.
	for body, want := range map[string]pcep.ErrorCode{
		"00000000 00020001 0aff0001":                            pcep.ErrDisjointTLVMissing,
		"00000000 00030001 0aff0001":                            pcep.ErrAssociationType,
		"00000000 00060002 0aff0001":                            pcep.ErrPolicyMismatch,
		"00000000 00060001 0aff0001 001f0008 00000007 0aff0004": pcep.ErrPolicyTLVMissing,
	} {
		run(t, func(r *rig) {
			associated := func(s pcep.State) pcep.Message {
				m := s.Message(pcep.MsgReport)
				m.Objects = slices.Insert(m.Objects, 2, pcep.Object{Class: 40, Type: 1, Body: testenv.Hex(body)})
				return m
			}
			r.feed("feed", square(agents))
			p := r.connect("r1", plain)
			a := lsp("a", 60e6, 112, 124)
			p.expectRefusal(associated(a), want)
			p.report(lsp("b", 60e6))
			p.expect("update b [113 134]")

			p.expectRefusal(associated(with(a, func(s *pcep.State) { s.LSP.Remove = true })), want)
			if rows := r.rows(); len(rows) != 1 {
				r.Errorf("got %+v", rows)
			}
		})
	}
}

func TestAReportThatChangesItsPolicyCountsInTheOldOne(t *testing.T) {
	run(t, func(r *rig) {
		colored := func(color uint32, labels ...uint32) pcep.State {
			id := pcep.PolicyID{Headend: pcetest.RouterID(1), Endpoint: pcetest.RouterID(4), Color: color}
			return with(lsp("a", 0, labels...), func(s *pcep.State) { s.Policy = &pcep.Policy{PolicyID: id} })
		}
		p := r.connect("r1", plain, colored(7, 112, 124))
		p.expectRefusal(colored(8, 113, 134).Message(pcep.MsgReport), pcep.ErrPolicyMismatch)
		if row := r.row("a"); fmt.Sprint(row.Color, row.Segments) != "7 [113 134]" {
			r.Errorf("got %+v", row)
		}
	})
}

func TestANameThatEndsInNULIsTypedWithoutAndSentWith(t *testing.T) {
	run(t, func(r *rig) {
		a := lsp("a\x00", 0, 112, 124)
		r.connect("r1", plain, a).Close(staleTime)
		p := r.connect("r1", plain, a)

		outcome := r.update("a", lspdb.PathRequest{Segments: segments(113, 134)})
		p.obey(a, "update a\x00 [113 134]")
		r.must(outcome())
		if rows := r.rows(); len(rows) != 1 || rows[0].Name != "a" {
			r.Errorf("got %+v", rows)
		}
	})
}

func TestAnErrorWithoutAnSRPFindsItsRequest(t *testing.T) {
	const code = pcep.ErrUnsupportedParameter
	about := func(objects ...pcep.Object) *pcep.Error { return &pcep.Error{Code: code, About: objects} }
	a := lsp("a", 0, 112, 124)
	b := lsp("b", 0, 112, 124)

	// In each case both LSPs have been sent an update, and the PCC refuses that of b.
	for name, c := range map[string]struct {
		before, after []*pcep.Error
	}{
		"the only request": {after: []*pcep.Error{about()}},
		"SRP-ID 0":         {after: []*pcep.Error{about(pcep.SRP{}.Object())}},
		"the one left":     {before: []*pcep.Error{about()}},
		"by its LSP":       {before: []*pcep.Error{about(b.LSP.Object())}},
		"among others": {
			before: []*pcep.Error{about(pcep.RP{ID: 1}.Object()), {Code: pcep.ErrUnknownRequest}, about()},
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				p := r.connect("r1", plain, a, b)
				pin := lspdb.PathRequest{Segments: segments(113, 134)}
				outcomeOfA := r.update("a", pin)
				asked := p.expect("update a [113 134]")[0]
				outcomeOfB := r.update("b", pin)
				p.expect("update b [113 134]")

				for _, e := range c.before {
					p.ReceiveError(e)
				}
				p.answer(a, asked, pcep.Up)
				for _, e := range c.after {
					p.ReceiveError(e)
				}
				r.must(outcomeOfA())
				testenv.Contains(r.T, fmt.Sprint(outcomeOfB()), code.String())
			})
		})
	}
}

// avoidingUnder70 has an XRO and a BU object.
func avoidingR2Under70() lspdb.PathRequest {
	path := avoiding(2)
	path.Constraints.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 70}}
	return path
}

// obeyWithout is obey for a request that must have neither an XRO nor a BU object.
func (p *pcc) obeyWithout(s pcep.State, want string) pcep.State {
	p.r.Helper()
	asked := p.expect(want)[0]
	if asked.Exclude != nil || asked.Utilizations != nil {
		p.r.Errorf("got %+v", asked.Attributes)
	}

	if s.LSP.Create {
		s.Metrics = asked.Metrics
	}
	return p.answer(s, asked, pcep.Up)
}

func TestConstraintsThatAPCCMayNotTakeStayWithThePCE(t *testing.T) {
	run(t, func(r *rig) {
		f := r.feed("feed", append(square(agents), agents.Link(1, 4, 99)...))
		a := lsp("a", 0, 112, 124)
		p := r.connect("r1", plain, a)
		outcome := r.update("a", avoidingR2Under70())
		a = p.obeyWithout(a, "update a [113 134]")
		r.must(outcome())

		// Neither its own changes nor a new session make the PCE send them again, or forget them.
		a.LSPA = &pcep.LSPA{Setup: 5, Holding: 5}
		p.report(a)
		p.quiet(long)
		p.Close(staleTime)
		p = r.connect("r1", plain, a)
		p.quiet(long)
		f.Remove(agents.Link(3, 4, 20)...)
		p.obeyWithout(a, "update a [114]")

		// An XRO in any report shows that the PCC takes XROs, and no more.
		p.report(with(lsp("b", 0, 114), func(s *pcep.State) { s.Exclude = excluding(2) }))
		r.update("a", avoidingR2Under70())
		if asked := p.expect("update a [114]")[0]; asked.Exclude == nil || asked.Utilizations != nil {
			r.Errorf("got %+v", asked.Attributes)
		}
	})
}

func TestADeclaredLSPNeedsNoEchoOfWhatWasNotSent(t *testing.T) {
	run(t, func(r *rig) {
		r.feed("feed", square(agents))
		r.declare(requestForA(avoidingR2Under70()))
		p := r.connect("r1", plain)
		a := p.obeyWithout(createdA(), "initiate a [113 134]")
		p.Close(staleTime)
		p = r.connect("r1", plain, a)
		p.quiet(long)

		r.declare(requestForA(lspdb.PathRequest{}))
		a = p.obeyWithout(a, "update a [112 124]")
		r.declare(requestForA(avoidingR2Under70()))
		p.obeyWithout(a, "update a [113 134]")
		p.quiet(long)
	})
}

func TestConstraintsThatWereNotSentReachTheBackup(t *testing.T) {
	policy := &pcep.Policy{
		PolicyID: pcep.PolicyID{Headend: pcetest.RouterID(1), Endpoint: pcetest.RouterID(4), Color: 7},
		PathID:   pcep.PathID{Origin: pcep.OriginPCEP},
	}
	for _, reported := range []*pcep.Policy{nil, policy} {
		run(t, func(r *rig) {
			backup := newRig(r.T)
			backup.feed("feed", square(agents))
			r.feed("feed", square(agents))
			link := r.peerWith(backup)

			p := r.connect("r1", plain)
			a := with(createdA(), func(s *pcep.State) { s.Policy = reported })
			outcome := r.command(func() error {
				_, err := r.db.Add(r.Context(), requestForA(avoiding(2)))
				return err
			})
			a = p.obeyWithout(a, "initiate a [113 134]")
			r.must(outcome())
			link.flow(r)

			link.to.Close(staleTime)
			backup.connect("r1", plain, a).quiet(long)
			testenv.Contains(r.T, fmt.Sprint(backup.row("a").Constraints), "exclude-node 10.255.0.2")
		})
	}
}
