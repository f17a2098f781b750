package lspdb_test

import (
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Whatever a PCC and a peer send, what we send parses, and nothing outlives their sessions.
func FuzzReceive(f *testing.F) {
	c, err := config.LoadServer("", "")
	if err != nil {
		f.Fatal(err)
	}
	settings := &lspdb.Settings{
		MaxPerPCC: c.LSPs.MaxPerPCC, Hold: c.LSPs.Hold, StickyTime: c.LSPs.StickyTime,
		Policy: &compute.Policy{AllowUtilization: c.Paths.AllowUtilization, WorkLimit: c.Paths.WorkLimit},
	}
	made := new(pcetest.Network)
	for i := range 3 {
		attrs := pcetest.Load(1e9, 0).WithAdjacencyLabel(uint32(100 + i))
		made.Link(i+1, (i+1)%3+1, attrs, attrs)
	}
	topology := made.TED()
	d := pcep.DefaultDialect()
	s := pcep.State{
		SRP: &pcep.SRP{Setup: 1},
		ERO: testenv.Labels(100),
		Attributes: pcep.Attributes{
			Bandwidth:    &pcep.Bandwidth{Rate: 1e6},
			Utilizations: []pcep.Utilization{{Type: 1, Percent: 50}},
		},
		LSP: &pcep.LSP{ID: 1, Name: "a", Delegate: true, Source: pcetest.RouterID(1), Endpoint: pcetest.RouterID(2)},
	}
	direct := testenv.Stream(s.Message(pcep.MsgReport), pcep.State{LSP: &pcep.LSP{}}.Message(pcep.MsgReport))
	s.LSP.TLVs = pcep.TLVs{pcetest.SpeakerID("r1"), pcep.Uint32TLV(d.RealtimeSync, 1<<12)}
	f.Add(testenv.Stream(s.Message(pcep.MsgReport), s.Message(pcep.MsgUpdate)), direct)
	f.Fuzz(func(t *testing.T, fromPeer, fromPCC []byte) {
		db := lspdb.New(testenv.Quiet(), func() *lspdb.Settings { return settings }, compute.NewNetwork(topology))
		send := func(m pcep.Message) {
			_, tooLong := m.MarshalBinary()
			if states, err := pcep.ParseStates(m); tooLong != nil || err != nil || states[0].Err != nil {
				t.Fatalf("our %v is bad: %v %v %+v", m.Type, tooLong, err, states)
			}
		}
		negotiated := lspdb.Negotiated{
			Name:     "r1",
			Identity: "r1",
			Dialect:  d,
			Stateful: pcep.Stateful{Flags: pcep.CanUpdate, MSD: 4},
			Send:     send,
		}
		pcc := db.OpenPCC(negotiated)
		peer := db.OpenPeer(negotiated)
		for range 2 {
			for m := range testenv.Messages(fromPeer) {
				_ = peer.Receive(m)
			}
			for m := range testenv.Messages(fromPCC) {
				_ = pcc.Receive(m)
				db.Work(t)
			}
			_ = present.LSPs(db).Text()
		}
		pcc.Close(0)
		peer.Close(0)
		if !db.Empty() {
			t.Fatalf("left: %+v", present.LSPs(db))
		}
	})
}
