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
	// Penalty is that of flap damping, and HeldFor what is left of a hold.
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

func (n Neighbor) String() string { return cmp.Or(n.Name, n.RouterID.String()) + "(" + n.Via + ")" }

// Text renders the interfaces as a table.
func (all Interfaces) Text() string {
	rows := table.New("INTERFACE", "STATE", "ADDRESSES", "BANDWIDTH", "USED", "NEIGHBORS", "NOTE")
	for _, i := range all {
		used := table.Optional(i.Utilized)
		if i.Utilized != nil && i.Bandwidth > 0 {
			used = describe.Percent(100 * *i.Utilized / i.Bandwidth).String()
		}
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
		rows.Row(i.Name, i.State, table.List(i.Addresses), table.Cell(i.Bandwidth), used, table.List(i.Neighbors), strings.Join(notes, "; "))
	}
	return rows.String()
}
