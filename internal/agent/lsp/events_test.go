package lsp

import (
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const reasonTLV pcep.TLVType = 65518

func withReasons(_ *fakePCE, s *Session) { s.Reason = reasonTLV }

func (r *rig) expectEvents(want ...string) {
	r.t.Helper()
	var got []string
	for _, e := range r.Events.List(events.EventFilter{}) {
		_, line, _ := strings.Cut(e.Text(), "lsp")
		got = append(got, strings.TrimSpace(line))
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("got the events %q, want %q", got, want)
	}
}

func TestMoveGivesThePCEsCauseAndRestartIsNone(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		p := r.connect("east", withReasons)
		p.update(1, path(16002))
		moved := path(16003)
		moved.LSP.TLVs = pcep.TLVs{events.ReasonTLV(reasonTLV, "a link has failed")}
		p.update(1, moved)
		r.expectEvents("a: added: it is in the config", "a: up on 16002",
			"a: moved from 16002 to 16003: updated by the PCE east: a link has failed")

		r.stop(KeepRoutes)
		r.start(delegatedLSP("a", r4))
		r.connect("east", withReasons).update(1, path(16003))
		r.reload()
		r.expectEvents("a: added on 16003: taken over from an earlier run", "a: up on 16003",
			"a: removed from 16003: the config has changed")
	})
}

func TestReasonGoesOnlyToPCEThatTakesIt(t *testing.T) {
	withRig(t, func(r *rig) {
		preferred := staticLSP("b", r4, 16003)
		preferred.Preference++
		r.start(staticLSP("a", r4, 16002), preferred)

		got := events.ReasonIn(r.connect("east", withReasons).heard()[0].LSP.TLVs, reasonTLV)
		if want := r.LSPs()[0].Why; got != want || got == "" {
			t.Errorf("the PCE is told %q, want %q", got, want)
		}
		if _, told := r.connect("west").heard()[0].LSP.TLVs.Get(reasonTLV); told {
			t.Error("a PCE that did not advertise the TLV has got it")
		}
	})
}
