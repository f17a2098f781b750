package command

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Interfaces is the answer to "show interfaces".
type Interfaces []Interface

// Interface is one interface and what the agent makes of it.
type Interface struct {
	Name  string `json:"name"`
	Index int    `json:"index"`
	// State is up, down, damped, member or excluded.
	State     string               `json:"state"`
	Addresses []netip.Prefix       `json:"addresses"`
	Bandwidth linkstate.Bandwidth  `json:"bandwidth_bps,omitempty"`
	Utilized  *linkstate.Bandwidth `json:"utilized_bps,omitempty"`
	VRF       string               `json:"vrf,omitempty"`
	// Penalty is the flap damping penalty, and HeldFor what is left of the hold-down.
	Penalty float64      `json:"penalty,omitempty"`
	HeldFor view.Seconds `json:"held_seconds,omitempty"`
	// Neighbors has one entry for each link that is reported.
	Neighbors []Neighbor `json:"neighbors"`
	// Why says why there is no link, and what to set.
	Why string `json:"why,omitempty"`
}

// Neighbor is the far end of a link.
type Neighbor struct {
	RouterID netip.Addr `json:"router_id"`
	Name     string     `json:"name,omitempty"`
	// Via is how we know: config, lldp or address.
	Via string `json:"via"`
}

// String names the neighbour and how it was found, as in "r2(lldp)".
func (n Neighbor) String() string {
	name := cmp.Or(n.Name, n.RouterID.String())
	return name + "(" + n.Via + ")"
}

// Text renders the interfaces as a table.
func (all Interfaces) Text() string {
	rows := table.New(
		"INTERFACE", "STATE", "ADDRESSES",
		"BANDWIDTH", "USED",
		"NEIGHBORS", "NOTE",
	)
	for _, iface := range all {
		rows.Row(
			iface.Name, iface.State, table.List(iface.Addresses),
			table.Cell(iface.Bandwidth), iface.usedCell(),
			table.List(iface.Neighbors), iface.noteCell(),
		)
	}
	return rows.String()
}

// usedCell gives the load as a share of the bandwidth or, if that is unknown, as a rate.
func (i Interface) usedCell() string {
	if i.Utilized != nil && i.Bandwidth > 0 {
		return describe.Percent(100 * *i.Utilized / i.Bandwidth).String()
	}
	return table.Optional(i.Utilized)
}

func (i Interface) noteCell() string {
	var notes []string
	if i.VRF != "" {
		notes = append(notes, "in VRF "+i.VRF)
	}
	if i.Why != "" {
		notes = append(notes, i.Why)
	}
	if i.Penalty > 0 {
		notes = append(notes, fmt.Sprintf("flap penalty %.1f", i.Penalty))
	}
	return strings.Join(notes, "; ")
}
