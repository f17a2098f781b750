package pce_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// stall makes a PCE's only worker wait with request 1.
func stall(t *testing.T, p *pcetest.PCE, pcc *testenv.Peer) (resume func()) {
	t.Helper()
	resume = p.PauseWorkers()
	pcc.Say(message(3, rp(1), ends))
	pcc.Barrier()
	lab.Wait(t, "the worker to take it", func() error { return lab.Expect(p.Queued() == 0, "still queued") })
	return resume
}

func TestOnePCCDoesNotOverloadThePCEForAnother(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2)) // One worker.
	p := pcetest.Start(t, "[paths]\noverload_high = 2")
	busy := p.Feed(twoLinks())
	quiet := p.Connect("quiet")
	resume := stall(t, p, busy)

	busy.Say(message(3, rp(2), ends, rp(3), ends, rp(4), ends))
	busy.Expect(message(5, aboutRP(4), "0c100010 00000201 00020004 00000005"))
	quiet.Say(message(3, rp(9), ends))
	quiet.Barrier()

	// What is cancelled leaves the queue at once.
	busy.Say(message(5, aboutRP(2), aboutRP(3), "0c100008 00000101"))
	busy.Expect(message(5, "0c100008 00000202"))
	resume()
	quiet.Expect(message(4, rp(9), viaBusy, te1))
}

func TestARequestThatIsSentAgainIsAnsweredOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2)) // One worker.
	p := pcetest.Start(t, "")
	pcc := p.Feed(twoLinks())
	resume := stall(t, p, pcc)

	pcc.Say(message(3, rp(2), ends, rp(1), ends, rp(2), ends, rp(3), ends))
	pcc.Barrier()
	resume()
	for id := 1; id <= 3; id++ {
		pcc.Expect(message(4, rp(id), viaBusy, te1))
	}
}

func TestAnyNumberOfCompleteSetsInAnyPlace(t *testing.T) {
	pcc := pcetest.Start(t, "").Feed(twoLinks())
	pcc.Say(message(3, rp(1), ends, rp(2), ends, diversePair))
	pcc.Expect(message(4, rp(1), viaBusy, te1))
	pcc.Expect(message(4, rp(2), viaIdle, te5))

	const sets = 200
	var svecs, requests []string
	for id := 1; id < 2*sets; id += 2 {
		svecs = append(svecs, fmt.Sprintf("0b120010 00000001 %08x %08x", id, id+1))
		requests = append(requests, rp(id), ends, rp(id+1), ends)
	}
	pcc.Say(message(3, slices.Concat(svecs, requests)...))
	for range 2 * sets {
		replies, err := pcep.ParseReplies(pcc.Await(pcep.MsgReply))
		if err != nil || replies.List[0].NoPath != nil {
			t.Fatalf("got %+v (%v)", replies, err)
		}
	}
}

func TestNoPathIsNotFinalDuringASync(t *testing.T) {
	dialect := pcep.DefaultDialect()
	p := pcetest.Start(t, "")
	syncing := p.Connect("r0", dialect.CapabilityTLV(pcep.LS, true))
	report := func(r pcep.Report) {
		syncing.Send(pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{dialect.ReportObject(pcep.LS, r)}})
		syncing.Barrier()
	}
	asking := p.Connect("r9")

	node := pcetest.Agents.Nodes(0)[0]
	report(pcep.Report{ID: 1, Sync: true, Kind: node.Key.Kind(), Protocol: node.Key.Protocol(), Key: node.Key})
	asking.Say(message(3, rp(1), ends))
	asking.Expect(message(4, rp(1), "03100010 00000000 00010004 00000003"))

	report(pcep.EndOfSync())
	asking.Say(message(3, rp(2), ends))
	asking.Expect(message(4, rp(2), "03100010 00000000 00010004 00000002"))
}

func TestNoPathIsNotFinalWhileRoutersAreUnheardOf(t *testing.T) {
	made := twoLinks()
	made.Add(pcetest.Agents.Half(0, 5, 1).Key.Identity(), "")
	pcc := pcetest.Start(t, "").Feed(made)

	pcc.Say(message(3, rp(1), "0412000c 0aff0000 c0000209"))
	pcc.Expect(message(4, rp(1), "03100010 00000000 00010004 00000003"))

	const lbu10 = "2312000c 00000001 41200000"
	pcc.Say(message(3, rp(2), ends, lbu10))
	pcc.Expect(message(4, rp(2), "03100008 00800000", lbu10))
}
