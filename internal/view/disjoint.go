package view

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Disjoint is an LSP's place in a disjoint group.
type Disjoint struct {
	Group  uint16     `json:"group"`
	Source netip.Addr `json:"source"`
	// Kind is link, node, srlg or node-srlg.
	Kind     string `json:"kind"`
	Strict   bool   `json:"strict,omitempty"`
	Shortest bool   `json:"shortest,omitempty"`
	// State is disjoint, overlapping, alone, unknown, no-path, mismatch or full. Only a PCE gives it.
	State string `json:"state,omitempty"`
	// Others names the members that the state is about, each as PCC/NAME.
	Others []string `json:"others,omitempty"`
}

// NewDisjoint describes an association, which may be nil.
func NewDisjoint(d *pcep.Disjoint) *Disjoint {
	if d == nil {
		return nil
	}
	return &Disjoint{
		Group:    d.Group.ID,
		Source:   d.Group.Source,
		Kind:     d.Wanted.String(),
		Strict:   d.Wanted&pcep.DisjointStrict != 0,
		Shortest: d.Wanted&pcep.DisjointShortest != 0,
	}
}

// disjointStates holds the words for each state. The other members' names follow them.
var disjointStates = map[string]string{
	"disjoint":    "apart from",
	"overlapping": "NOT apart from",
	"alone":       "no other member has a path",
	"unknown":     "the topology does not show the whole path of",
	"no-path":     "it has no path",
	"mismatch":    "NOT kept apart, as the kind or strictness differs, from",
	"full":        "NOT kept apart, as the group is full",
}

// String gives the group and its state in a line.
func (d Disjoint) String() string {
	options := d.Kind
	if d.Strict {
		options += ", strict"
	}
	if d.Shortest {
		options += ", shortest"
	}

	text := fmt.Sprintf("%v (%s)", pcep.DisjointGroup{ID: d.Group, Source: d.Source}, options)
	if d.State != "" {
		text += ": " + disjointStates[d.State] + " " + strings.Join(d.Others, ", ")
	}
	return strings.TrimSpace(text)
}
