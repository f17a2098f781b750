package command

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// BGP is the answer to "show bgp".
type BGP []BGPNeighbor

// BGPNeighbor is one BGP-LS neighbour, and what it has been sent.
type BGPNeighbor struct {
	Address  netip.Addr `json:"address"`
	Port     uint16     `json:"port"`
	ASN      uint32     `json:"asn"`
	RouterID netip.Addr `json:"router_id,omitzero"`
	// State is connecting, listening, opening or established, and Since the time since it came up or went down.
	State string       `json:"state"`
	Since view.Seconds `json:"since_seconds"`

	// These are of the present session.
	EndOfRIB bool `json:"end_of_rib"`
	Nodes    int  `json:"nodes"`
	Links    int  `json:"links"`
	Prefixes int  `json:"prefixes"`
	SIDs     int  `json:"sids"`
	Pending  int  `json:"pending"`

	Updates uint64 `json:"updates"`
	// Oversized counts the advertisements that did not fit in an UPDATE whole.
	Oversized uint64 `json:"oversized"`
	LastError string `json:"last_error,omitempty"`
}

// Endpoint identifies the neighbour.
func (n BGPNeighbor) Endpoint() string { return netip.AddrPortFrom(n.Address, n.Port).String() }

// Text renders the neighbours as a table with notes below it.
func (all BGP) Text() string {
	if len(all) == 0 {
		return "No BGP neighbors.\n"
	}

	rows := table.New(
		"NEIGHBOR", "AS", "STATE", "FOR", "END-OF-RIB",
		"NODES", "LINKS", "PREFIXES", "SIDS", "PENDING", "UPDATES",
	)
	var notes strings.Builder
	for _, n := range all {
		rows.Row(
			n.Endpoint(), fmt.Sprint(n.ASN), n.State, n.Since.String(), table.YesNo(n.EndOfRIB),
			fmt.Sprint(n.Nodes), fmt.Sprint(n.Links), fmt.Sprint(n.Prefixes), fmt.Sprint(n.SIDs),
			fmt.Sprint(n.Pending), fmt.Sprint(n.Updates),
		)
		notes.WriteString(table.Note(n.Endpoint(), "last error: ", n.LastError))
		notes.WriteString(table.Note(n.Endpoint(), "advertisements cut to fit an UPDATE: ", table.Cell(n.Oversized)))
	}
	return rows.WithNotes(notes.String())
}
