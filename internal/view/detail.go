package view

import (
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/table"
)

// LSPDetails is LSPs whose text gives all that is known of each. Its JSON is the same.
type LSPDetails LSPs

// Text renders a paragraph for each LSP.
func (all LSPDetails) Text() string {
	paragraphs := make([]string, len(all))
	for i := range all {
		paragraphs[i] = all[i].detail()
	}
	return strings.Join(paragraphs, "\n")
}

func (l *LSP) detail() string {
	var text strings.Builder
	line := func(label, value string) {
		if value != "" {
			fmt.Fprintf(&text, "%-16s%s\n", label+":", escape.Text(value))
		}
	}

	line("Name", l.Name)
	line("Head end", l.PCC)
	line("Endpoint", table.Cell(l.Endpoint))
	line("State", l.State)
	line("Why", l.Why)
	line("Stale", table.Optional(l.Stale))
	line("PLSP-ID", table.Cell(l.ID))
	line("Setup", l.Setup)
	line("Color", table.Cell(l.Color))
	if l.CandidatePath != nil {
		line("Preference", fmt.Sprint(l.CandidatePath.Preference))
	}

	line("Origin", l.Origin)
	line("Delegated to", l.DelegatedTo)
	line("Heard from", strings.Join(l.HeardFrom, ", "))
	line("Intent", l.intent())
	line("Constraints", strings.Join(l.Constraints, "; "))
	line("Disjoint group", table.Optional(l.Disjoint))
	line("Bandwidth", table.Cell(l.Bandwidth))
	line("Steer", table.List(l.Steer))
	line("Binding SID", strings.Join(l.BindingSIDs, ", "))
	line("Binding fault", l.BindingFault)

	line("Path", l.NodePath())
	line("Segments", table.List(l.Segments))
	line("Cost", table.Optional(l.Cost))
	line("MTU", table.Cell(l.MTU))
	line("Probes", l.Probes)
	line("Pending", table.Optional(l.Pending))

	line("Age", table.Optional(l.Age))
	line("Moves", fmt.Sprint(l.Moves))
	if move := l.LastMove; move != nil {
		line("Last move", fmt.Sprintf("%s, %v ago", move.Time.Local().Format(events.TimeFormat), move.Ago))
		line("  from", move.From.Path())
		line("  to", move.To.Path())
		line("  cause", move.Why)
	}
	return text.String()
}
