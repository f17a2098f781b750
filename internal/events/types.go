package events

import (
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// All that the packages which record events need of package view. The rest of it is for the wiring alone.
type (
	// Event is one entry of a history.
	Event = view.Event
	// Change is what has happened to its subject.
	Change = view.Change
	// Route is an LSP's path.
	Route = view.Route
	// Cost is a path's total of a metric.
	Cost = view.Cost
)

// The kinds of event, and the changes.
const (
	LinkEvent = view.LinkEvent
	LSPEvent  = view.LSPEvent

	Up      = view.Up
	Down    = view.Down
	Added   = view.Added
	Moved   = view.Moved
	Removed = view.Removed
)

// NewRoute describes the path of a report.
func NewRoute(state *pcep.State) Route { return view.NewRoute(state) }
