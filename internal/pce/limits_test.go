package pce_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"
	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func reportMessage(r pcep.Report) pcep.Message {
	return pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}}
}

func nodeReport(number int, attrs linkstate.TLVs) pcep.Message {
	key := pcetest.Agents.Nodes(number)[0].Key
	return reportMessage(pcep.Report{
		ID: uint64(number), Kind: linkstate.Node, Protocol: linkstate.Direct, Key: key, Attrs: attrs,
	})
}

func syncNodes(p *pcetest.PCE, name string, numbers ...int) *testenv.Peer {
	pcc := p.Connect(name, lsLocal)
	for _, number := range numbers {
		pcc.Send(nodeReport(number, ""))
	}
	pcc.Send(reportMessage(pcep.EndOfSync()))
	return pcc
}

func syncNamedLSPs(p *pcetest.PCE, name string, lsps ...string) *testenv.Peer {
	pcc := p.Connect(name, testenv.Stateful(0, 4, false)...)
	for i, lsp := range lsps {
		state := pcep.State{LSP: &pcep.LSP{ID: uint32(i + 1), Name: lsp, Sync: true}, ERO: testenv.Labels(16)}
		pcc.Send(state.Message(pcep.MsgReport))
	}
	pcc.Send(pcep.State{LSP: &pcep.LSP{}, ERO: &pcep.Route{}}.Message(pcep.MsgReport))
	return pcc
}

func waitForListing(t *testing.T, p *pcetest.PCE, name, state, reason string) {
	t.Helper()
	lab.Wait(t, name+" to be "+state, func() error {
		sessions := p.Sessions()
		listed := slices.ContainsFunc(sessions, func(s view.Session) bool {
			return s.Name == name && s.State == state && strings.Contains(s.LastError, reason)
		})
		return lab.Expect(listed, "%+v", sessions)
	})
}

func expectTotal(t *testing.T, total func() int, want int) {
	t.Helper()
	lab.Wait(t, "the sum", func() error { return lab.Expect(total() == want, "%d, want %d", total(), want) })
}

func TestLimitOnTheSumOfObjects(t *testing.T) {
	p := pcetest.Start(t, "server.max_total_objects = 4")
	syncNodes(p, "a", 1).Barrier()
	b := syncNodes(p, "b", 2, 3)
	b.Barrier()
	_ = b.Close()
	waitForListing(t, p, "b", "stale", "")

	// The stale objects count, and the refused sync leaves nothing.
	syncNodes(p, "c", 4, 5).AwaitError(dialect.ErrResourceLimit)
	waitForListing(t, p, "c", "stale", "server.max_total_objects, 4")
	expectTotal(t, p.TED.Objects, 3)
	syncNodes(p, "d", 6).Barrier()

	// With no room at all, a PCC may replace what it had, but not add to it.
	syncNodes(p, "b", 2, 3, 7).AwaitError(dialect.ErrResourceLimit)
	waitForListing(t, p, "b", "stale", "server.max_total_objects")
	expectTotal(t, p.TED.Objects, 4)
	b = syncNodes(p, "b", 7, 3)
	b.Barrier()
	expectTotal(t, p.TED.Total, 4)

	// A lower limit ends no session, and refuses neither a change nor a resync.
	lower, err := config.LoadServer(pcetest.File(t, "server.max_total_objects = 1"), "")
	if err != nil || p.Reconfigure(t.Context(), lower) != nil {
		t.Fatal("the reload failed", err)
	}
	b.Send(nodeReport(3, linkstate.TLVs("").With(linkstate.NodeName, "renamed")))
	b.Barrier()
	_ = b.Close()
	waitForListing(t, p, "b", "stale", "")
	b = syncNodes(p, "b", 3, 7)
	b.Barrier()
	b.Send(nodeReport(8, ""))
	b.AwaitError(dialect.ErrResourceLimit)
	waitForListing(t, p, "a", "up", "")
	expectTotal(t, p.TED.Total, 4)
}

func TestLimitOnTheSumOfBytes(t *testing.T) {
	p := pcetest.Start(t, "server.max_total_objects = 100")
	large := linkstate.TLVs("").With(1025, strings.Repeat("x", 60_000))
	var pcc *testenv.Peer
	for i := range 20 { // The last passes 1 MiB and 100 KiB.
		pcc = syncNodes(p, fmt.Sprint("r", i), i+1)
		pcc.Send(nodeReport(i+1, large))
		if i < 19 {
			pcc.Barrier()
		}
	}
	pcc.AwaitError(dialect.ErrResourceLimit)
	waitForListing(t, p, "r19", "stale", "more memory than server.max_total_objects")
}

func TestLimitOnTheSumOfLSPs(t *testing.T) {
	p := pcetest.Start(t, "lsps.max_total = 3")
	a := syncNamedLSPs(p, "a", "x", "y")
	a.Barrier()
	_ = a.Close()
	waitForListing(t, p, "a", "stale", "")

	syncNamedLSPs(p, "b", "x", "y").Expect("2005000c 0c100008 00000401")
	waitForListing(t, p, "b", "stale", "lsps.max_total, 3")
	expectTotal(t, p.LSPs.Total, 2)

	syncNamedLSPs(p, "c", "x").Barrier()
	syncNamedLSPs(p, "a", "y").Barrier()
	expectTotal(t, p.LSPs.Total, 2)
}

func TestPeersLSPsCountInTheSum(t *testing.T) {
	one := pcetest.Start(t, "server.speaker_id = 'one'")
	pcc := one.Connect("r1", testenv.Stateful(pcep.CanUpdate, 4, false)...)
	for id := range uint32(2) {
		lsp := &pcep.LSP{ID: id + 1, Name: fmt.Sprint("x", id), Delegate: true}
		pcc.Send(pcep.State{LSP: lsp, ERO: testenv.Labels(16)}.Message(pcep.MsgReport))
	}
	pcc.Barrier()

	peerTable := fmt.Sprintf("[[peer]]\naddress = %q", one.Address)
	two := pcetest.Start(t, "server.speaker_id = 'two'\nlsps.max_total = 1\n"+peerTable)
	waitForListing(t, two, "one", "stale", "lsps.max_total, 1")
	waitForListing(t, one, "two", "stale", "see its lsps.max_per_pcc and lsps.max_total")
	expectTotal(t, one.LSPs.Total, 2)
}

func TestCutIsWarnedOfOnceAndListed(t *testing.T) {
	p := pcetest.Start(t, "server.max_sessions = 1")
	p.Log().SetLevel(logrus.DebugLevel)
	log := logtest.NewLocal(p.Log())
	p.Connect("r1").Barrier()

	for range 3 {
		pcc := p.Dial("127.0.0.1")
		pcc.Await(pcep.MsgOpen)
		pcc.Send(pcep.Open{TLVs: pcep.TLVs{pcetest.SpeakerID("r2")}}.Message())
		pcc.AwaitError(pcep.ErrNonNegotiable)
		_ = pcc.Close()
	}
	waitForListing(t, p, "r2", "refused", "server.max_sessions, 1")

	lab.Wait(t, "one warning", func() error {
		levels := map[logrus.Level]int{}
		for _, entry := range log.AllEntries() {
			if entry.Message == "session cut by a limit" {
				levels[entry.Level]++
			}
		}
		return lab.Expect(levels[logrus.WarnLevel] == 1 && levels[logrus.DebugLevel] == 2, "%v", levels)
	})
}

func TestDefaultSumsFollowTheLimitsForOnePCC(t *testing.T) {
	c, err := config.LoadServer(pcetest.File(t, "server.max_objects = 100000000\nlsps.max_per_pcc = 1000000"), "")
	if err != nil {
		t.Fatal(err)
	}
	if *c.Listener.MaxTotalObjects != 300_000_000 || *c.LSPs.MaxTotal != 30_000_000 {
		t.Errorf("the config is\n%v", c)
	}
}

func TestPCCThatRefusesOurOpenIsNoCut(t *testing.T) {
	p := pcetest.Start(t, "")
	log := logtest.NewLocal(p.Log())
	pcc := p.Dial("127.0.0.1")
	pcc.Send(pcep.ErrNonNegotiable.Errorf("").Message())
	_ = pcc.Await(pcep.MsgOpen)
	_ = pcc.Close()

	lab.Wait(t, "the log", func() error { return lab.Expect(log.LastEntry() != nil, "it is empty") })
	if said := log.LastEntry().Message; said != "session did not come up" || len(p.Sessions()) != 0 {
		t.Errorf("the log says %q, and the sessions are %+v", said, p.Sessions())
	}
}
