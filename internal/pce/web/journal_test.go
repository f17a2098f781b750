package web

import (
	"slices"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

func TestMovesDoNotPushAFailureOffThePage(t *testing.T) {
	var history events.History
	var j journal
	history.Add(events.Event{Kind: events.LinkEvent, Name: "a - b\n", Change: events.Down})
	j.catchUp(&history)

	for range 2 * maxEventRows {
		history.Add(events.Event{
			Kind:   events.LSPEvent,
			Name:   "gold",
			PCC:    "192.0.2.1",
			Change: events.Moved,
			From:   &view.Route{Nodes: []string{"a", "b"}},
			To:     &view.Route{Nodes: []string{"a", "c", "b"}},
			Why:    "a link failed",
		})
	}
	if !j.catchUp(&history) || j.catchUp(&history) {
		t.Error("events are to be new once")
	}

	if len(j.rows) != maxEventRows+1 || j.rows[maxEventRows].Name != `a - b\n` {
		t.Fatalf("the oldest of %d rows is %+v", len(j.rows), j.rows[len(j.rows)-1])
	}
	newest := j.rows[0]
	isMove := newest.Name == "a: gold" && newest.Detail == "from a > b to a > c > b · a link failed"
	isFiled := newest.LSP == lspID("192.0.2.1", "gold") && slices.Equal(newest.Nodes, []string{"a", "b", "c"})
	if newest.Seq != 2*maxEventRows+1 || !isMove || !isFiled {
		t.Errorf("the newest row is %+v", newest)
	}
}
