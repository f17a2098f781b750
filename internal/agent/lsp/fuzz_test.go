package lsp

import (
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/test/fibtest"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Whatever a PCE sends, our reports parse, and the kernel holds just the routes of the LSPs that are up.
func FuzzReceive(f *testing.F) {
	to := netip.MustParseAddr("192.0.2.4")
	source := func(v4 bool) netip.Addr {
		return map[bool]netip.Addr{true: to.Prev(), false: netip.IPv6Unspecified()}[v4]
	}
	c, err := config.LoadAgent(pcetest.File(f, "[[lsp]]\nname = 'a'\nendpoint = '192.0.2.4'\nnext_hop = '10.0.0.1'"), nil, to)
	if err != nil {
		f.Fatal(err)
	}
	v6 := &pcep.Route{Hops: []pcep.Hop{pcep.Segment{Setup: pcep.SetupSRv6, SID: netip.MustParseAddr("2001:db8::1")}.Hop()}}
	policy := &pcep.Policy{PolicyID: pcep.PolicyID{Headend: to, Endpoint: to, Color: 1}}
	f.Add(testenv.Stream(
		pcep.State{SRP: &pcep.SRP{Setup: 1}, LSP: &pcep.LSP{ID: 1, Delegate: true, Admin: true}, ERO: testenv.Labels(16, 17)}.Message(pcep.MsgUpdate),
		pcep.State{SRP: &pcep.SRP{Setup: 3}, LSP: &pcep.LSP{Name: "b"}, ERO: v6, Policy: policy}.Message(pcep.MsgInitiate),
		pcep.State{SRP: &pcep.SRP{Remove: true}, LSP: &pcep.LSP{ID: 2}}.Message(pcep.MsgInitiate)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		table := fibtest.New()
		m := New(func(fib.Owner) (fib.Table, error) { return table, nil }, testenv.Quiet().WithField("", ""))
		if err := m.Start(t.Context(), c); err != nil {
			t.Fatal(err)
		}
		defer m.Close()
		m.Configure(c.LSPs, source)
		capable := pcep.Stateful{Flags: pcep.CanUpdate | pcep.CanInitiate, Setups: []pcep.SetupType{1, 3}, ListsPolicy: true}
		p := m.Attach(Terms{Name: "pce", Stateful: capable, Source: source, Send: func(report pcep.Message) {
			_, tooLong := report.MarshalBinary()
			if states, err := pcep.ParseStates(report); tooLong != nil || err != nil || len(states) != 1 || states[0].Err != nil {
				t.Fatalf("our report is bad: %v %v %+v", tooLong, err, states)
			}
		}})
		for message := range testenv.Messages(stream) {
			_ = p.Receive(message)
		}
		routes, _ := table.List()
		for _, l := range m.LSPs() {
			if key := (fib.Key{Prefix: l.Steer[0]}); l.State == "up" {
				if _, held := routes[key]; !held {
					t.Fatalf("%+v has no route", l)
				}
				delete(routes, key)
			}
		}
		if len(routes) > 0 {
			t.Fatalf("stray routes: %v", routes)
		}
	})
}
