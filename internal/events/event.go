package events

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// EventKind is what an event is about.
type EventKind string

// The kinds of event.
const (
	SessionEvent EventKind = "session"
	LinkEvent    EventKind = "link"
	LSPEvent     EventKind = "lsp"
)

// EventKinds lists them all.
var EventKinds = []EventKind{SessionEvent, LinkEvent, LSPEvent}

// Change is what has happened to the subject of an event.
type Change string

// The changes. Only an LSP is added, moved or removed.
const (
	Up      Change = "up"
	Down    Change = "down"
	Added   Change = "added"
	Moved   Change = "moved"
	Removed Change = "removed"
	// Bound and Unbound say that an LSP has got or lost a binding SID.
	Bound   Change = "bound"
	Unbound Change = "unbound"
)

// TimeFormat is precise enough to tell a cause from its effect.
const TimeFormat = "2006-01-02 15:04:05.000"

// Event is one entry of "show events".
type Event struct {
	// Seq counts a program's events from 1. A gap shows that some have been dropped from its history.
	Seq  uint64    `json:"seq"`
	Time time.Time `json:"time"`
	Kind EventKind `json:"kind"`
	// Name is the session's, the LSP's or the interface's, or for a link at a PCE that of its two nodes.
	Name   string `json:"name"`
	Change Change `json:"change"`
	// PCC is an LSP's head end. Only the PCE gives it.
	PCC string `json:"pcc,omitempty"`
	// Nodes holds the IDs and names of the routers that it concerns, for filters.
	Nodes []string `json:"nodes,omitempty"`
	// From and To are an LSP's old path and its new one.
	From *Route `json:"from,omitempty"`
	To   *Route `json:"to,omitempty"`
	Why  string `json:"why,omitempty"`
}

// Text renders the event as one line.
func (e Event) Text() string {
	subject := strings.TrimSpace(e.PCC + " " + e.Name)
	line := fmt.Sprintf("%s  %-7s  %s: %s", e.Time.Local().Format(TimeFormat), e.Kind, subject, e.Change)
	if e.From != nil {
		line += " from " + e.From.Path()
	}

	switch {
	case e.To != nil && e.From != nil:
		line += " to " + e.To.Path()
	case e.To != nil:
		line += " on " + e.To.Path()
	}
	if e.Why != "" {
		line += ": " + e.Why
	}
	return escape.Text(line) + "\n"
}

// Events is the answer to "show events", oldest first.
type Events []Event

// Text renders a line for each event.
func (all Events) Text() string {
	if len(all) == 0 {
		return "No events.\n"
	}

	var lines strings.Builder
	for _, e := range all {
		lines.WriteString(e.Text())
	}
	return lines.String()
}

// EventFilter chooses events. Its zero value takes all.
type EventFilter struct {
	Kinds []EventKind `json:"kinds,omitempty"`
	Name  string      `json:"name,omitempty"`
	// Node is a head end, an end of a link, or a router on an LSP's old or new path.
	Node string `json:"node,omitempty"`
	// Since leaves out what is older, and After what has this Seq or a lower one.
	Since time.Time `json:"since,omitzero"`
	After uint64    `json:"after,omitempty"`
	// Last keeps only so many of the events that have already happened.
	Last int `json:"last,omitempty"`
}

// Check refuses a filter that could only be a mistake.
func (f *EventFilter) Check() error {
	for _, kind := range f.Kinds {
		if !slices.Contains(EventKinds, kind) {
			return fmt.Errorf("no event is of the kind %q; there are %v", kind, EventKinds)
		}
	}
	if f.Last < 0 {
		return fmt.Errorf("last is %d, want 0 or more", f.Last)
	}
	return nil
}

// Matches says whether the filter takes an event, leaving Last aside.
func (f *EventFilter) Matches(e *Event) bool {
	hasKind := len(f.Kinds) == 0 || slices.Contains(f.Kinds, e.Kind)
	hasName := f.Name == "" || f.Name == e.Name
	hasNode := f.Node == "" || e.concerns(f.Node)
	isNew := e.Seq > f.After && !e.Time.Before(f.Since)
	return hasKind && hasName && hasNode && isNew
}

func (e *Event) concerns(node string) bool {
	isOn := func(r *Route) bool { return r != nil && slices.Contains(r.Nodes, node) }
	return e.PCC == node || slices.Contains(e.Nodes, node) || isOn(e.From) || isOn(e.To)
}
