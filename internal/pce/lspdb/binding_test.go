package lspdb_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func bindLabel(label uint32) pcep.TLV { return binding.TLV{SID: binding.SID{Label: label}}.Encode() }

func unbindLabel(label uint32) pcep.TLV {
	return binding.TLV{SID: binding.SID{Label: label}, Remove: true}.Encode()
}

func withTLVs(s pcep.State, tlvs ...pcep.TLV) pcep.State {
	s.LSP = new(*s.LSP)
	s.LSP.TLVs = tlvs
	return s
}

func (r *rig) expectBindings(want string) {
	r.Helper()
	if got := strings.Join(r.row("a").BindingSIDs, " "); got != want {
		r.Fatalf("got the binding SIDs %q, want %q", got, want)
	}
}

func (r *rig) expectAsked(s pcep.State, want string) {
	r.Helper()
	tlvs, _ := binding.In(s.LSP, 0)
	var got []string
	for _, t := range tlvs {
		got = append(got, t.String())
	}
	if strings.Join(got, "; ") != want {
		r.Fatalf("the PCE asked for %q, want %q", got, want)
	}
}

func TestReportedBindingSIDsStayUntilTheyAreWithdrawn(t *testing.T) {
	run(t, func(r *rig) {
		r.agents(square(agents))
		s := lsp("a", 0, 112, 124)
		p := r.connect("r1", plain, withTLVs(s, bindLabel(1000)))
		p.report(s, withTLVs(s, bindLabel(2000)))
		r.expectBindings("1000 2000")
		p.report(withTLVs(s, unbindLabel(1000)))
		r.expectBindings("2000")

		err := p.Receive(withTLVs(s, unbindLabel(2000), bindLabel(3)).Message(pcep.MsgReport))
		if refusal, ok := errors.AsType[*pcep.Error](err); !ok || refusal.Code != pcep.ErrBadLabel {
			r.Fatalf("got %v for a reserved label", err)
		}
		r.expectBindings("2000")

		// A new session starts afresh, and the legacy form is withdrawn by its absence.
		p.Close(staleTime)
		p = r.connect("r1", plain, withTLVs(s, binding.EncodeLegacy(65505, 1111)))
		r.expectBindings("1111")
		p.report(s)
		r.expectBindings("")
	})
}

func TestABindingSIDIsAskedForInOneUpdateOnly(t *testing.T) {
	run(t, func(r *rig) {
		r.agents(square(agents))
		s := lsp("a", 0, 112, 124)
		p := r.connect("r1", agent, withTLVs(s, bindLabel(1000)))

		done := r.update("a", lspdb.PathRequest{Binding: binding.Specify(binding.SID{Label: 2000})})
		asked := p.expect("update a [112 124]")[0]
		r.expectAsked(asked, "2000, type 0; 1000, type 0, remove (R)")
		s = p.answer(s, asked, pcep.Up)
		r.must(done())
		r.expectBindings("2000")

		done = r.update("a", lspdb.PathRequest{Binding: binding.Request{Choice: binding.None}})
		asked = p.expect("update a [112 124]")[0]
		r.expectAsked(asked, "2000, type 0, remove (R)")
		p.ReceiveError(asked.Refuse(&pcep.Error{Code: pcep.ErrBindingNotRemoved}))
		if done() == nil {
			r.Fatal("the refused command succeeded")
		}
		p.quiet(long) // The path is not to blame.

		done = r.update("a", lspdb.PathRequest{})
		asked = p.expect("update a [112 124]")[0]
		r.expectAsked(asked, "")
		p.answer(s, asked, pcep.Up)
		r.must(done())
		r.expectBindings("2000")
	})
}

func TestADeclaredBindingSIDFollowsReloads(t *testing.T) {
	run(t, func(r *rig) {
		r.agents(square(agents))
		declare := func(wanted binding.Request) {
			r.declare(lspdb.AddRequest{
				Key:         lspdb.Key{PCC: "r1", Name: "a"},
				PathRequest: lspdb.PathRequest{Setup: pcep.SetupSRMPLS, Binding: wanted},
				Endpoint:    createdA().LSP.Endpoint,
				Color:       1,
			})
		}
		declare(binding.Specify(binding.SID{Label: 1000}))
		p := r.connect("r1", agent)
		s := p.obey(createdA(), "initiate a [112 124]")
		r.expectBindings("1000")

		declare(binding.Specify(binding.SID{Label: 2000}))
		s = p.obey(s, "update a [112 124]")
		r.expectBindings("2000")

		declare(binding.Request{})
		p.obey(s, "update a [112 124]")
		r.expectBindings("")
		p.quiet(long)
	})
}

func TestAPeerHearsOfBindingSIDs(t *testing.T) {
	run(t, func(r *rig) {
		other := newRig(r.T)
		s := lsp("a", 0, 112, 124)
		p := r.connect("r1", plain, withTLVs(s, bindLabel(1000)))
		link := r.peerWith(other)
		link.flow(r)
		other.expectBindings("1000")

		p.report(withTLVs(s, unbindLabel(1000), bindLabel(2000)), s)
		link.flow(r)
		other.expectBindings("2000")
	})
}

// allocate has an LSP's head end asked for any binding SID, and gives it one.
func (p *pcc) allocate(s pcep.State, label uint32) {
	p.r.Helper()
	done := p.r.update("a", lspdb.PathRequest{Binding: binding.Request{Choice: binding.Auto}})
	asked := p.expect("update a [112 124]")[0]
	p.report(with(withTLVs(s, bindLabel(label)), func(s *pcep.State) { s.SRP = asked.SRP }))
	p.r.must(done())
}

func TestABindingSIDThatItsHeadEndHasLostIsAskedForAgain(t *testing.T) {
	intent := pcep.Uint32TLV(pcep.DefaultDialect().Intent, 0)
	for sessionsBetween := range 2 {
		run(t, func(r *rig) {
			r.agents(square(agents))
			s := lsp("a", 0, 112, 124)
			p := r.connect("r1", agent, s)
			p.allocate(s, 5001)

			for range sessionsBetween {
				p.Close(staleTime)
				p = r.connect("r1", agent, withTLVs(s, intent, bindLabel(5001)))
				p.quiet(long)
			}

			p.Close(staleTime)
			p = r.connect("r1", agent, s)
			r.expectAsked(p.expect("update a [112 124]")[0], "5001, type 0")
		})
	}
}

func TestAnUnsentRequestDoesNotRemoveABindingSIDFromElsewhere(t *testing.T) {
	run(t, func(r *rig) {
		r.agents(square(agents))
		s := lsp("a", 0, 112, 124)
		p := r.connect("r1", agent, s)
		p.allocate(s, 5001)
		p.Close(staleTime)

		// It has lost the SID, and before it can be asked again its own config gives it another.
		p = r.open("r1", agent)
		p.report(s)
		p.Close(staleTime)
		p = r.connect("r1", agent, withTLVs(s, bindLabel(6001)))
		r.expectAsked(p.expect("update a [112 124]")[0], "")
	})
}

func TestARefusedBindingSIDHoldsNothingElseUp(t *testing.T) {
	run(t, func(r *rig) {
		r.agents(square(agents))
		declared := requestForA(lspdb.PathRequest{Binding: binding.Specify(binding.SID{Label: 1000})})
		r.declare(declared)
		p := r.connect("r1", agent)
		refuse := func(want string) {
			r.Helper()
			p.ReceiveError(p.expect(want)[0].Refuse(&pcep.Error{Code: pcep.ErrBindingInvalid}))
		}

		// The path is not to blame.
		refuse("initiate a [112 124]")
		p.expect()
		time.Sleep(time.Second)
		p.obey(createdA(), "initiate a [112 124]")

		// The rest of a reload is sent again without the SID.
		declared.Binding = binding.Specify(binding.SID{Label: 2000})
		declared.Preference = 200
		r.declare(declared)
		refuse("update a [112 124]")
		again := p.expect("update a [112 124]")[0]
		r.expectAsked(again, "")
		if again.Policy.Preference != 200 {
			r.Errorf("the preference is %d", again.Policy.Preference)
		}

		// A PCC that gives that answer to everything is not asked in a tight loop.
		p.ReceiveError(again.Refuse(&pcep.Error{Code: pcep.ErrBindingInvalid}))
		p.expect()
	})
}
