package pce_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const both = pcep.CanUpdate | pcep.CanInitiate

// square has two ways from r1 to r4, of 100 Mbit/s each: by r2 with the labels 12
// and 24 plus 100, and at twice the cost by r3. Loads are those of the second hops.
func square(byR2, byR3 linkstate.Bandwidth) *pcetest.Network {
	n := new(pcetest.Network)
	for i, ends := range [][2]int{{1, 2}, {2, 4}, {1, 3}, {3, 4}} {
		attrs := func(a, b int, load linkstate.Bandwidth) linkstate.TLVs {
			return pcetest.Load(100e6, load).
				WithUints(linkstate.TEMetric, uint32(10+i/2*10)).
				WithAdjacencyLabel(uint32(100 + 10*a + b))
		}
		forwardLoad := []linkstate.Bandwidth{byR2, byR2, byR3, byR3}[i]
		n.Link(ends[0], ends[1], attrs(ends[0], ends[1], forwardLoad), attrs(ends[1], ends[0], 0))
	}
	return n
}

// inOneMessage reports a network in one LSRpt, so that the PCE never sees a part of it.
func inOneMessage(n *pcetest.Network) pcep.Message {
	all := pcep.Message{Type: dialect.LSMessage}
	for _, m := range n.Reports() {
		all.Objects = append(all.Objects, m.Objects...)
	}
	return all
}

const endOfSync = "200a000c 20100008 00000000" // The old form, with no ERO.

func connectPCC(p *pcetest.PCE, name string) *testenv.Peer {
	peer := p.Connect(name, testenv.Stateful(both, 4, false)...)
	peer.Say(endOfSync)
	return peer
}

// report is of an LSP from r1 to r4.
func report(id uint32, name string, delegate bool, rate linkstate.Bandwidth, labels ...uint32) pcep.State {
	s := pcep.State{
		SRP: &pcep.SRP{Setup: pcep.SetupSRMPLS},
		ERO: testenv.Labels(labels...),
		LSP: &pcep.LSP{
			ID:       id,
			Name:     name,
			Delegate: delegate,
			Admin:    true,
			Source:   pcetest.RouterID(1),
			Endpoint: pcetest.RouterID(4),
		},
	}
	if rate > 0 {
		s.Bandwidth = &pcep.Bandwidth{Rate: rate}
	}
	if len(labels) > 0 {
		s.LSP.Operation = pcep.Up
	}
	return s
}

func expectUpdate(peer *testenv.Peer, want string) pcep.State {
	peer.T.Helper()
	s := peer.AwaitState(pcep.MsgUpdate)
	if got := fmt.Sprint(events.NewRoute(&s).Segments); got != want {
		peer.T.Fatalf("%q gets %s, want %s", s.LSP.Name, got, want)
	}
	return s
}

// applied is the report that answers an update.
func applied(s, update pcep.State) pcep.State {
	s.SRP = update.SRP
	s.ERO = update.ERO
	s.LSP = new(*s.LSP)
	s.LSP.Operation = pcep.Up
	return s
}

// obey waits for an update and answers it.
func obey(pcc *testenv.Peer, s pcep.State, want string) {
	pcc.T.Helper()
	pcc.Send(applied(s, expectUpdate(pcc, want)).Message(pcep.MsgReport))
}

func waitForLSPs(t *testing.T, p *pcetest.PCE, want ...string) {
	t.Helper()
	lab.Wait(t, "the LSPs", func() error {
		var got []string
		for _, l := range p.ShowLSPs() {
			var pending string
			if l.Pending != nil {
				pending = "pending"
			}
			line := fmt.Sprintf("%s %s %s %v %s %s", l.PCC, l.Name, l.State, l.HeardFrom, l.DelegatedTo, pending)
			got = append(got, strings.TrimSpace(line))
		}
		return lab.Expect(fmt.Sprint(got) == fmt.Sprint(want), "got %q, want %q", got, want)
	})
}

// via asks for an SR path from r1 to r4.
func via(pcc *testenv.Peer, rate linkstate.Bandwidth) string {
	pcc.Send(pcep.Requests{List: []pcep.Request{{
		RP:         pcep.RP{ID: 1, TLVs: pcep.TLVs{pcep.SetupSRMPLS.TLV()}},
		Endpoints:  pcep.Endpoints{Source: pcetest.RouterID(1), Destination: pcetest.RouterID(4)},
		Attributes: pcep.Attributes{Bandwidth: &pcep.Bandwidth{Flags: pcep.Flags{Process: true}, Rate: rate}},
	}}}.Message())
	all, err := pcep.ParseReplies(pcc.Await(pcep.MsgReply))
	if err != nil || all.List[0].Paths == nil || all.List[0].TLVs.SetupType() != pcep.SetupSRMPLS {
		return "none"
	}
	return fmt.Sprint(events.NewRoute(&pcep.State{ERO: &pcep.Route{Hops: all.List[0].Paths[0].Hops}}).Segments)
}

func TestPendingAndActiveLSPsHoldBandwidth(t *testing.T) {
	p := pcetest.Start(t, "server.stale_time = '0s'")
	p.Feed(square(0, 0))
	pcc := connectPCC(p, "r1")
	a := report(1, "a", true, 60e6)
	b := report(2, "b", true, 60e6)
	pcc.Send(a.Message(pcep.MsgReport))
	// With NAIs, and the bandwidth of the report.
	pcc.Expect("200b0054 21100014 00000000 00000001 001c0004 00000001 20100010 00001009 00110001 61000000" +
		"07100024 24103001 00070000 0a000000 0a000001 24103001 0007c000 0a000100 0a000101 05100008 4ae4e1c0")
	pcc.Send(b.Message(pcep.MsgReport))
	obey(pcc, b, "[113 134]")
	pcc.Send(report(3, "c", true, 60e6).Message(pcep.MsgReport))
	if got := via(pcc, 60e6) + via(pcc, 40e6); got != "none[112 124]" {
		t.Errorf("with both ways booked, got %s", got)
	}
	lab.Wait(t, "the reason", func() error {
		text := p.ShowLSPs().Text()
		const reason = "r1 c: no path: the constraints cannot be met: bandwidth 60M"
		return lab.Expect(strings.Contains(text, reason), "%s", text)
	})
	b.LSP.Remove = true
	pcc.Send(b.Message(pcep.MsgReport))
	expectUpdate(pcc, "[113 134]")
	testenv.Contains(t, testenv.Tshark(t, pcc.Seen...), "SID/Label: 112", "Local IPv4 address: 10.0.0.0")
	_ = pcc.Close()
	waitForLSPs(t, p)
}

func TestLSPsDoNotChaseTheirOwnTraffic(t *testing.T) {
	p := pcetest.Start(t, "lsps.hold = '100ms'")
	feed := p.Feed(square(0, 0))
	load := func(byR2, byR3 linkstate.Bandwidth) {
		feed.Send(inOneMessage(square(byR2, byR3)))
	}
	pcc := connectPCC(p, "r1")
	s := report(1, "a", true, 0)
	s.Utilizations = []pcep.Utilization{{Type: pcep.LBU, Percent: 70}}
	pcc.Send(s.Message(pcep.MsgReport))
	obey(pcc, s, "[112 124]")
	pcc.Barrier() // The load comes on another session, and must not overtake the report.

	// Its own 80 Mbit/s are over the bound wherever it goes: it tries once and stays.
	load(80e6, 0)
	obey(pcc, s, "[113 134]")
	pcc.Barrier()
	load(0, 80e6)
	lab.Wait(t, "the LSP to stay", func() error {
		l := p.ShowLSPs()[0]
		return lab.Expect(strings.HasPrefix(l.Why, "staying") && l.Nodes[1] == "r3", "%+v", l)
	})
	// 40 and 40 would not fit on the cheaper way either, but 20 and 40 do.
	load(40e6, 40e6)
	lab.Wait(t, "the LSP to be content", func() error {
		return lab.Expect(p.ShowLSPs()[0].Why == "", "%+v", p.ShowLSPs())
	})
	pcc.Barrier()
	load(20e6, 40e6)
	obey(pcc, s, "[112 124]")

	// With no way left, the path is taken away.
	waitForLSPs(t, p, "r1 a up [r1] self")
	d := pcep.DefaultDialect()
	for _, firstHop := range []uint64{9, 3} { // The IDs of the links from r1 to r3 and to r2.
		removal := pcep.Report{ID: firstHop, Kind: linkstate.Link, Protocol: linkstate.Direct, Remove: true}
		feed.Send(pcep.Message{Type: d.LSMessage, Objects: []pcep.Object{d.ReportObject(pcep.LS, removal)}})
	}
	expectUpdate(pcc, "[]")
}

func TestReportsAreChecked(t *testing.T) {
	p := pcetest.Start(t, "lsps.max_per_pcc = 1")
	pcc := connectPCC(p, "r1")
	with := func(change func(*pcep.State)) pcep.State { s := report(1, "a", false, 0, 16); change(&s); return s }
	for code, s := range map[pcep.ErrorCode]pcep.State{
		pcep.ErrEROMissing: with(func(s *pcep.State) { s.ERO = nil }), pcep.ErrNameMissing: report(1, "", false, 0),
		pcep.ErrSpeakerNotInitiator: with(func(s *pcep.State) { s.LSP.TLVs = pcep.TLVs{pcetest.SpeakerID("x")} }),
		pcep.ErrEmptySRRecord: with(func(s *pcep.State) {
			s.Recorded = &pcep.Route{Hops: []pcep.Hop{{Type: 36, Body: []byte{0, 12}}}}
		}),
	} {
		pcc.Send(s.Message(pcep.MsgReport))
		pcc.AwaitError(code)
	}
	pcc.Say("200a0008 07100004")
	pcc.AwaitError(pcep.ErrLSPMissing)
	pcc.Send(report(1, "a", false, 0).Message(pcep.MsgReport))
	pcc.Send(report(2, "b", false, 0).Message(pcep.MsgReport))
	pcc.Expect("2005000c 0c100008 00000401")
	pcc.Await(pcep.MsgClose)

	pcc = p.Connect("stateless")
	pcc.Say(endOfSync)
	pcc.AwaitError(pcep.ErrReportNotNegotiated)
	pcc = p.Dial("127.0.0.2")
	pcc.Await(pcep.MsgOpen)
	pcc.Send(pcep.Open{TLVs: testenv.Stateful(both, 0, false)}.Message())
	pcc.AwaitError(pcep.ErrZeroMSD)
}

func TestCommandsSayWhatThePCCAnswered(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))
	pcc := connectPCC(p, "r1")
	pcc.Barrier()
	outcome := make(chan error, 1)
	add := func() pcep.State {
		go func() {
			_, err := p.AddLSP(t.Context(), command.NewLSP{
				LSPUpdate: command.LSPUpdate{LSPName: command.LSPName{PCC: "r1", Name: "a"}},
				Endpoint:  section.Node{Addr: pcetest.RouterID(4)},
			})
			outcome <- err
		}()
		return pcc.AwaitState(pcep.MsgInitiate)
	}
	asked := add()
	pcc.Send(asked.Refuse(&pcep.Error{Code: pcep.ErrInitiatedLimit}).Message())
	testenv.Contains(t, fmt.Sprint(<-outcome), "limit of initiated LSPs reached")
	waitForLSPs(t, p)
	s := applied(report(9, "a", true, 0), add())
	s.LSP.Create = true
	pcc.Send(s.Message(pcep.MsgReport))
	if <-outcome != nil {
		t.Fatal("the report did not end the command")
	}
	s.LSP.Delegate = false
	pcc.Send(s.Message(pcep.MsgReport))
	pcc.AwaitError(pcep.ErrCannotRevoke)
	_, err := p.DeleteLSP(t.Context(), command.LSPName{PCC: "r1", Name: "a"})
	testenv.Contains(t, fmt.Sprint(err), "not delegated to this PCE")
}

func TestOneOfTwoLSPsLeavesAnOverbookedPath(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))
	pcc := p.Connect("r1", testenv.Stateful(both, 4, false)...)
	a := report(1, "a", true, 60e6, 112, 124)
	pcc.Send(a.Message(pcep.MsgReport))
	pcc.Send(report(2, "b", true, 60e6, 112, 124).Message(pcep.MsgReport))
	pcc.Say(endOfSync)
	obey(pcc, a, "[113 134]")
	waitForLSPs(t, p, "r1 a up [r1] self", "r1 b up [r1] self")
	pcc.Barrier()
}

func TestPathsThatLookAlikeAreNotSentForEver(t *testing.T) {
	p := pcetest.Start(t, "")
	n := new(pcetest.Network)
	for i, capacity := range []linkstate.Bandwidth{10e6, 100e6} {
		attrs := pcetest.Load(capacity, 0).WithUints(linkstate.TEMetric, uint32(i+1)).WithAdjacencyLabel(114)
		n.Link(1, 4, attrs, attrs)
	}
	p.Feed(n)
	pcc := connectPCC(p, "r1")
	s := report(1, "a", true, 60e6)
	pcc.Send(s.Message(pcep.MsgReport))
	obey(pcc, s, "[114]")
	lab.Wait(t, "the reason", func() error {
		return lab.Expect(strings.Contains(p.ShowLSPs().Text(), "parallel"), "none")
	})
	pcc.Barrier()
}
