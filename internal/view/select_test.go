package view_test

import (
	"net/netip"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/view"
)

func TestSelectLSPs(t *testing.T) {
	all := view.LSPs{
		{Name: "a", PCC: "192.0.2.1", State: "active", Route: view.Route{Nodes: []string{"r1", "r2", "r4"}}},
		{Name: "b", PCC: "192.0.2.2", State: "down", Endpoint: netip.MustParseAddr("192.0.2.4"), Stale: &view.Stale{}},
		{Name: "c", PCC: "192.0.2.1", State: "pending", LastMove: &view.Move{Ago: 5}},
	}
	for _, test := range []struct {
		filter view.LSPFilter
		want   string
	}{
		{want: "abc"},
		{filter: view.LSPFilter{Name: "b"}, want: "b"},
		{filter: view.LSPFilter{State: "up"}, want: "a"},
		{filter: view.LSPFilter{State: "down"}, want: "b"},
		{filter: view.LSPFilter{State: "stale"}, want: "b"},
		{filter: view.LSPFilter{HeadEnd: view.Names{"192.0.2.1"}, State: "pending"}, want: "c"},
		{filter: view.LSPFilter{Endpoint: view.Names{"r4", "192.0.2.4"}}, want: "ab"},
		{filter: view.LSPFilter{Node: view.Names{"r2", "192.0.2.2"}}, want: "ab"},
		{filter: view.LSPFilter{MovedWithin: 10}, want: "c"},
		{filter: view.LSPFilter{MovedWithin: 1}},
	} {
		got := ""
		for _, l := range all.Select(test.filter) {
			got += l.Name
		}
		if got != test.want {
			t.Errorf("%+v takes %q, want %q", test.filter, got, test.want)
		}
	}
}

func TestSelectSessions(t *testing.T) {
	all := view.Sessions{
		{Name: "east", Address: "192.0.2.1:4189", State: "up", Capabilities: []string{"ls"}},
		{Name: "west", Address: "[2001:db8::1]:4189", State: "retrying"},
	}
	for want, filters := range map[string][]view.SessionFilter{
		"east": {{Name: view.Names{"east"}}, {State: "up"}, {Capability: "ls"}},
		"west": {{Name: view.Names{"2001:db8::1"}}, {State: "down"}},
	} {
		for _, filter := range filters {
			if got := all.Select(filter); len(got) != 1 || got[0].Name != want {
				t.Errorf("%+v takes %+v, want %s", filter, got, want)
			}
		}
	}
}
