package web

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// maxEventRows is how many events of each kind the page lists. The kinds do not compete, so that the moves
// which a failure brings cannot push the failure out.
const maxEventRows = 200

type eventRow struct {
	Seq    uint64           `json:"seq"`
	Time   time.Time        `json:"time"`
	Kind   events.EventKind `json:"kind"`
	Name   string           `json:"name"`
	Change events.Change    `json:"change"`
	Detail string           `json:"detail"`
	// Nodes holds the IDs or names of the routers that it concerns, and LSP the ID of its LSP's row.
	Nodes []string `json:"nodes"`
	LSP   string   `json:"lsp,omitempty"`
}

// journal follows the PCE's events.
type journal struct {
	// rows has the newest first. It is replaced, never changed.
	rows    []eventRow
	lastSeq uint64
}

// catchUp takes in the events that have come since it last did, and says whether there were any.
func (j *journal) catchUp(history *events.History) bool {
	fresh := history.List(events.EventFilter{After: j.lastSeq})
	if len(fresh) == 0 {
		return false
	}
	j.lastSeq = fresh[len(fresh)-1].Seq

	var rows []eventRow
	listed := map[events.EventKind]int{}
	for _, e := range slices.Backward(fresh) {
		if listed[e.Kind] < maxEventRows {
			listed[e.Kind]++
			rows = append(rows, newEventRow(&e))
		}
	}
	for _, row := range j.rows {
		if listed[row.Kind] < maxEventRows {
			listed[row.Kind]++
			rows = append(rows, row)
		}
	}

	j.rows = rows
	return true
}

func newEventRow(e *events.Event) eventRow {
	row := eventRow{Seq: e.Seq, Time: e.Time, Kind: e.Kind, Name: escape.Text(e.Name), Change: e.Change}
	nodes := append([]string{}, e.Nodes...)

	var paths []string
	if e.From != nil {
		paths = append(paths, "from", e.From.String())
		nodes = append(nodes, e.From.Nodes...)
	}
	switch {
	case e.To != nil && e.From != nil:
		paths = append(paths, "to", e.To.String())
	case e.To != nil:
		paths = append(paths, "on", e.To.String())
	}
	if e.To != nil {
		nodes = append(nodes, e.To.Nodes...)
	}
	row.Detail = detail(strings.Join(paths, " "), e.Why)

	if e.Kind == events.LSPEvent {
		row.LSP = lspID(e.PCC, e.Name)
		row.Name = lspName(e.PCC, e.Name, cmp.Or(e.To, e.From, new(view.Route)))
	}

	slices.Sort(nodes)
	row.Nodes = slices.Compact(nodes)
	return row
}
