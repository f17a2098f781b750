package pce_test

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestReportsOverTheRateLimitWaitAndAreNotLost(t *testing.T) {
	const nodes = 1100
	network := new(pcetest.Network)
	for n := range nodes {
		network.Node(n + 1)
	}

	p := pcetest.Start(t, "server.max_rate = 1000")
	pcc := p.Connect("r1", pcep.DefaultDialect().CapabilityTLV(pcep.LS, true))
	// One message that is larger than a burst is over the limit however slowly this test runs.
	pcc.Send(inOneMessage(network))

	pcc.Expect("2005000c 0c100008 0000fc02")
	pcc.Barrier()
	if got := p.Sessions()[0]; got.Nodes != nodes || got.Dropped != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestEachBadReportOfAMessageIsRefusedAndCounted(t *testing.T) {
	dialect := pcep.DefaultDialect()
	p := pcetest.Start(t, "")
	pcc := p.Connect("r1", dialect.CapabilityTLV(pcep.LS, true))

	unknownType := pcep.Object{Class: dialect.LSClass, Type: 9, Body: testenv.Hex("04000000 00000000 00000001")}
	pcc.Send(pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{unknownType, unknownType}})
	pcc.Send(pcep.Message{Type: dialect.LSMessage})
	for _, want := range []pcep.ErrorCode{pcep.ErrUnknownType, pcep.ErrUnknownType, dialect.ErrObjectMissing} {
		expectRefusal(pcc, want)
	}
	if got := p.Sessions()[0].Dropped; got != 3 {
		t.Errorf("%d reports are counted as dropped", got)
	}
}

func TestResponsesAreTimedAndCorruptedMessagesCounted(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))
	pcc := connectPCC(p, "r1")
	via(pcc, 1e6)
	via(pcc, 2e6)
	pcc.SayBytes(testenv.Hex("200a0008 20100003")) // An object that is shorter than its header.

	lab.Wait(t, "the counters", func() error {
		s := p.Sessions()[1]
		r := s.Responses
		isOrdered := r != nil && 0 < r.Min && r.Min <= r.Average && r.Average <= r.Max
		return lab.Expect(s.Corrupted == 1 && isOrdered && r.Count == 2, "%+v", s)
	})
}
