package pce_test

import (
	"fmt"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestAFaultNamesItsFlagAsItIsTyped(t *testing.T) {
	var update command.LSPUpdate
	update.DisjointStrict = true
	testenv.Contains(t, fmt.Sprint(update.Validate()), "--disjoint-group: missing")
}

// SRv6 with no IGP needs no IPv6 router IDs, and the square has none.
func TestSRv6TakesTheNamesOfRoutersWithOnlyIPv4(t *testing.T) {
	p := pcetest.Start(t, "")
	p.Feed(square(0, 0))

	query := pathquery.Query{From: section.Node{Name: "r1"}, To: []section.Node{{Name: "r4"}}}
	query.Setup = "srv6"
	if _, err := p.Path(t.Context(), query); err != nil {
		t.Error(err)
	}

	pcc := p.Connect("r1", testenv.Stateful(both, 4, true)...)
	pcc.Say(endOfSync)
	pcc.Barrier()

	add := command.NewLSP{Endpoint: section.Node{Name: "r4"}}
	add.LSPName = command.LSPName{PCC: "r1", Name: "a"}
	add.Segments = make([]section.Segment, 1)
	if err := add.Segments[0].UnmarshalText([]byte("fc00:0:4:e000::")); err != nil {
		t.Fatal(err)
	}
	outcome := make(chan error, 1)
	go func() {
		_, err := p.AddLSP(t.Context(), add)
		outcome <- err
		_ = pcc.Close() // So that an early error ends the wait for the PCInitiate.
	}()

	asked := pcc.AwaitState(pcep.MsgInitiate)
	if asked.Endpoints.Destination != pcetest.RouterID(4) {
		t.Errorf("the endpoints are %+v", asked.Endpoints)
	}
	pcc.Send(asked.Refuse(&pcep.Error{Code: pcep.ErrInitiatedLimit}).Message())
	testenv.Contains(t, fmt.Sprint(<-outcome), "limit of initiated LSPs")
}
