package agent

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func expectGroups(t *testing.T, rows func() view.LSPs, want ...string) {
	t.Helper()
	lab.Wait(t, "the groups", func() error {
		var got []string
		for _, row := range rows() {
			got = append(got, fmt.Sprint(row.Name, " ", row.Segments, " ", row.Disjoint))
		}
		slices.Sort(got)
		return lab.Expect(slices.Equal(got, want), "got\n%s", strings.Join(got, "\n"))
	})
}

func TestADisjointGroupOfConfiguredAndInitiatedLSPs(t *testing.T) {
	pce := pcetest.Start(t, "")
	dialect := pcep.DefaultDialect()
	feed := pce.Connect("feed", dialect.CapabilityTLV(pcep.LS, true))
	for _, m := range twoWays(0, 0) {
		feed.Send(m)
	}
	endOfSync := dialect.ReportObject(pcep.LS, pcep.EndOfSync())
	feed.Send(pcep.Message{Type: dialect.LSMessage, Objects: []pcep.Object{endOfSync}})
	feed.Barrier()

	ungrouped := "[node]\nrouter_id = '10.255.0.1'\nspeaker_id = 'r1'\n" +
		"[[pce]]\naddress = '" + pce.Address + "'\n" + statefulKeys +
		"[[lsp]]\nname = 'a'\nendpoint = '10.255.0.4'\nnext_hop = '10.0.0.1'\nsteer = ['198.51.100.0/24']\n"
	a := startAgent(t, newFakeKernel(), ungrouped+"disjoint_group = 7\ndisjoint = 'node'\n", nil)
	expectGroups(t, pce.ShowLSPs, "a [112 124] 7 (node): no other member has a path")

	var add command.NewLSP
	add.LSPName = command.LSPName{PCC: "r1", Name: "b"}
	add.Endpoint.Addr = netip.MustParseAddr("10.255.0.4")
	add.DisjointGroup = new(uint16(7))
	add.Disjoint = "node"
	if _, err := pce.AddLSP(t.Context(), add); err != nil {
		t.Fatal(err)
	}
	expectGroups(t, pce.ShowLSPs, "a [112 124] 7 (node): apart from r1/b", "b [113 134] 7 (node): apart from r1/a")
	expectGroups(t, a.lspRows, "a [112 124] 7 (node)", "b [113 134] 7 (node)")
	testenv.Contains(t, pce.ShowLSPs().Text(), "disjoint group 7 (node): apart from r1/a")

	reloaded, err := config.LoadAgent(pcetest.File(t, ungrouped), nil, netip.Addr{})
	if err != nil {
		t.Fatal(err)
	}
	a.configureLSPs(reloaded)
	expectGroups(t, pce.ShowLSPs, "a [112 124] <nil>", "b [113 134] 7 (node): no other member has a path")

	leave := command.LSPUpdate{LSPName: add.LSPName}
	leave.DisjointGroup = new(uint16(0))
	if _, err := pce.UpdateLSP(t.Context(), leave); err != nil {
		t.Fatal(err)
	}
	expectGroups(t, a.lspRows, "a [112 124] <nil>", "b [112 124] <nil>")
}

func TestAPCEThatDoesNotListTheAssociationIsNotSentIt(t *testing.T) {
	r := newLSPRig(t, newFakeKernel(), lspA+"disjoint_group = 7\n")
	if _, sync := connect(r.east, true); sync[0].Disjoint != nil {
		t.Errorf("got %+v", sync[0].Disjoint)
	}
}
