package view

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Interfaces is the answer to "show interfaces".
type Interfaces []Interface

// Interface is one interface and what the agent makes of it.
type Interface struct {
	Name  string `json:"name"`
	Index int    `json:"index"`
	// State is up, down, damped, member or excluded.
	State     string              `json:"state"`
	Addresses []netip.Prefix      `json:"addresses"`
	Bandwidth linkstate.Bandwidth `json:"bandwidth_bps,omitempty"`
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
	rows := newTable("INTERFACE", "STATE", "ADDRESSES", "BANDWIDTH", "NEIGHBORS", "NOTE")
	for _, i := range all {
		rows.row(i.Name, i.State, list(i.Addresses), text(i.Bandwidth), list(i.Neighbors), i.Why)
	}
	return rows.String()
}
