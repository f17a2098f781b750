package pce_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	setupSR  = "001c0004 00000001"
	r1ToR4   = "0412000c 0aff0001 0aff0004"
	emptyERO = "07100004"
	// delegatedA is an SRP, and the LSP object of "a" from r1 to r4, with PLSP-ID 1 and the A and D flags.
	delegatedA = "21100014 00000000 00000000" + setupSR +
		"20100024 00001009 00110001 61000000 00120010 0aff0001 00010001 0aff0001 0aff0004"
)

// srRequest is an RP with these flags that asks for SR-MPLS from r1 to r4.
func srRequest(flags int) string {
	return fmt.Sprintf("02120014 %08x 00000001", flags) + setupSR + r1ToR4
}

func labelsFor(pcc *testenv.Peer, objects ...string) string {
	pcc.T.Helper()
	pcc.Say(message(pcep.MsgRequest, objects...))
	all, err := pcep.ParseReplies(pcc.Await(pcep.MsgReply))
	if err != nil || all.List[0].Paths == nil {
		return "none"
	}
	return fmt.Sprint(events.NewRoute(&pcep.State{ERO: &pcep.Route{Hops: all.List[0].Paths[0].Hops}}).Segments)
}

// RFC 5440, section 7.2: an object without the P flag may be ignored, and one with it may not.
func TestAnUnknownBoundInAReportCountsOnlyIfItIsMandatory(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))

	optional := connectPCC(p, "r1")
	optional.Say(message(pcep.MsgReport, delegatedA, emptyERO, "0610000c 00000104 41200000"))
	expectUpdate(optional, "[112 124]")

	mandatory := connectPCC(p, "other")
	mandatory.Say(message(pcep.MsgReport, delegatedA, emptyERO, "0612000c 00000104 41200000"))
	expectRefusal(mandatory, pcep.ErrUnsupportedParameter)
	if s := mandatory.AwaitState(pcep.MsgUpdate); s.LSP.Delegate {
		t.Error("the PCE keeps an LSP that it cannot place")
	}
	mandatory.Send(report(2, "b", true, 0).Message(pcep.MsgReport))
	if s := expectUpdate(mandatory, "[112 124]"); s.LSP.Name != "b" {
		t.Errorf("%q got a path", s.LSP.Name)
	}
}

// RFC 9488, section 5. The dearer link has an Adj-SID with the B flag (RFC 9085, section 2.2.1).
func TestProtectionIsAWishUnlessItIsEnforced(t *testing.T) {
	const (
		lFlag = 1
		eFlag = 2
	)
	lspa := func(flags int) string { return fmt.Sprintf("09120014 00000000 00000000 00000000 0707%02x00", flags) }

	unprotected := pcetest.Attr(linkstate.TEMetric, 1).WithAdjacencyLabel(100)
	protected := pcetest.Attr(linkstate.TEMetric, 5).With(1099, string(testenv.Hex("70000000 0000c8")))
	for name, c := range map[string]struct {
		links []linkstate.TLVs
		// want is by the flags: none, L, E, and both.
		want [4]string
	}{
		"both": {
			links: []linkstate.TLVs{unprotected, protected},
			want:  [4]string{"[100]", "[200]", "[100]", "[200]"},
		},
		"unprotected": {links: []linkstate.TLVs{unprotected}, want: [4]string{"[100]", "[100]", "[100]", "none"}},
		"protected":   {links: []linkstate.TLVs{protected}, want: [4]string{"[200]", "[200]", "none", "[200]"}},
	} {
		var n pcetest.Network
		for _, attrs := range c.links {
			n.Link(1, 4, attrs, attrs)
		}
		p := pcetest.Start(t, "")
		p.Feed(&n)

		pcc := connectPCC(p, "r1")
		for flags, want := range c.want {
			if got := labelsFor(pcc, srRequest(0), lspa(flags)); got != want {
				t.Errorf("%s, flags %d: got %s, want %s", name, flags, got, want)
			}
		}

		// An agent means the L flag as a demand, even one that sends no E flag.
		agent := p.Connect("agent", append(testenv.Stateful(both, 4, false), pcep.TLV{Type: dialect.HopNames})...)
		if got := labelsFor(agent, srRequest(0), lspa(lFlag)); got != c.want[lFlag|eFlag] {
			t.Errorf("%s: an agent got %s", name, got)
		}
	}
}

// RFC 5440, section 7.4.1, with an RRO of the subobjects of RFC 8664, section 4.4.
func TestAnSRReoptimizationIsCreditedWithItsOwnBandwidthOnce(t *testing.T) {
	const (
		reoptimize = 0x08
		lspA       = "20100008 00001000"
		mbit60     = "05120008 4ae4e1c0"
		rro        = "08100014 24080009 00070000 24080009 0007c000"
	)
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))
	pcc := connectPCC(p, "r1")
	pcc.Send(report(1, "a", false, 60e6, 112, 124).Message(pcep.MsgReport))
	pcc.Send(report(2, "b", false, 30e6, 112, 124).Message(pcep.MsgReport))

	for ask, want := range map[string]string{
		srRequest(0) + mbit60:                       "[113 134]",
		srRequest(reoptimize) + mbit60 + rro:        "[112 124]",
		srRequest(reoptimize) + lspA + mbit60 + rro: "[112 124]",
		// 80 Mbit/s in place of its 60 do not fit beside the other's 30.
		srRequest(reoptimize) + lspA + "05120008 4b189680" + rro + "05220008 4ae4e1c0": "[113 134]",
	} {
		if got := labelsFor(pcc, ask); got != want {
			t.Errorf("%s: got %s, want %s", ask, got, want)
		}
	}
}

func TestAnAgentIsToldTheUtilizationThatItMinimized(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(twoLinks())
	agent := p.Connect("agent", pcep.TLV{Type: dialect.Intent})
	agent.Say(message(3, rp(7), ends, "15120008 000a0000"))
	agent.Expect(message(4, rp(7), viaIdle, "2310000c 00000001 41c80000", te5))
}

func TestAMergedSetStillNamesItsRefusedRequest(t *testing.T) {
	pcc := pcetest.Start(t, "").Feed(twoLinks())
	pcc.Say(message(3, diversePair, rp(2)))
	pcc.AwaitError(pcep.ErrEndpointsMissing)
	pcc.AwaitError(pcep.ErrSyncRequestMissing)

	pcc.Say(message(3, "0b120010 00000001 00000001 00000003", rp(3), ends))
	pcc.Expect(message(6, aboutRP(3), "0d100018 00000700 00030004 00000002 00030004 00000001"))
}

func TestTheLimitOnSVECsLeavesNoSetOpen(t *testing.T) {
	tooBig := "0b12004c 00000001" + strings.Repeat("00000009", 17)
	pcc := pcetest.Start(t, "").Feed(twoLinks())

	// The IDs of a set in the same message are free again.
	pcc.Say(message(3, diversePair, tooBig, rp(1), ends, rp(2), ends))
	pcc.AwaitError(pcep.ErrUnsupportedParameter)
	pcc.Say(message(3, rp(1), ends))
	pcc.Expect(message(4, rp(1), viaBusy, te1))

	// A set from an earlier message fails at once.
	pcc.Say(message(3, diversePair, rp(1), ends))
	pcc.Say(message(3, tooBig, rp(2), ends))
	pcc.AwaitError(pcep.ErrUnsupportedParameter)
	pcc.Expect(message(6, aboutRP(1), "0d100010 00000700 00030004 00000002"))
}
