package lsp

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/test/fibtest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Whatever a PCE sends, our reports parse, and the kernel holds just the routes of the LSPs that are up.
func FuzzReceive(f *testing.F) {
	to := netip.MustParseAddr("192.0.2.4")
	source := func(v4 bool) netip.Addr {
		if v4 {
			return to.Prev()
		}
		return netip.IPv6Unspecified()
	}
	settings := Settings{
		UsesRoutes:          true,
		MSD:                 16,
		MaxInitiated:        1000,
		RedelegationTimeout: time.Second / 2,
		StateTimeout:        time.Minute,
	}
	configured := Definition{
		Name:       "a",
		Endpoint:   to,
		Color:      1,
		Preference: pcep.DefaultPreference,
		Steer:      []netip.Prefix{netip.PrefixFrom(to, 32)},
		Setup:      pcep.SetupSRMPLS,
		NextHop:    netip.MustParseAddr("10.0.0.1"),
		Delegate:   true,
	}

	segment := pcep.Segment{Setup: pcep.SetupSRv6, SID: netip.MustParseAddr("2001:db8::1")}
	v6 := &pcep.Route{Hops: []pcep.Hop{segment.Hop()}}
	policy := &pcep.Policy{PolicyID: pcep.PolicyID{Headend: to, Endpoint: to, Color: 1}}
	updated := pcep.State{
		SRP: &pcep.SRP{Setup: 1},
		LSP: &pcep.LSP{ID: 1, Delegate: true, Admin: true},
		ERO: testenv.Labels(16, 17),
	}
	created := pcep.State{SRP: &pcep.SRP{Setup: 3}, LSP: &pcep.LSP{Name: "b"}, ERO: v6, Policy: policy}
	removed := pcep.State{SRP: &pcep.SRP{Remove: true}, LSP: &pcep.LSP{ID: 2}}
	f.Add(testenv.Stream(
		updated.Message(pcep.MsgUpdate), created.Message(pcep.MsgInitiate), removed.Message(pcep.MsgInitiate)))

	f.Fuzz(func(t *testing.T, stream []byte) {
		table := fibtest.New()
		m := New(func(fib.Owner) (fib.Table, error) { return table, nil }, testenv.Quiet().WithField("", ""))
		if err := m.Start(t.Context(), settings); err != nil {
			t.Fatal(err)
		}
		defer m.Close(RemoveRoutes)
		m.Configure([]Definition{configured}, source)
		capable := pcep.Stateful{
			Flags:       pcep.CanUpdate | pcep.CanInitiate,
			Setups:      []pcep.SetupType{1, 3},
			ListsPolicy: true,
		}
		p := m.Attach(Session{Name: "pce", Negotiated: capable, Source: source, Send: func(report pcep.Message) {
			_, tooLong := report.MarshalBinary()
			states, err := pcep.ParseStates(report)
			if tooLong != nil || err != nil || len(states) != 1 || states[0].Err != nil {
				t.Fatalf("our report is bad: %v %v %+v", tooLong, err, states)
			}
		}})
		for message := range testenv.Messages(stream) {
			_ = p.Receive(message)
		}
		routes, _ := table.List()
		for _, l := range m.LSPs() {
			if key := (fib.Key{Prefix: l.Steer[0]}); l.Report.LSP.Operation == pcep.Up {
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
