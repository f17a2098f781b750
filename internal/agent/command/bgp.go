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

// BGPNeighbor is one BGP-LS neighbour.
type BGPNeighbor struct {
	Address  netip.Addr `json:"address"`
	Port     uint16     `json:"port"`
	ASN      uint32     `json:"asn"`
	RouterID netip.Addr `json:"router_id,omitzero"`
	// State is connecting, listening, opening, established or paused.
	State string `json:"state"`
	// Since is the time since the session came up or went down.
	Since    view.Seconds `json:"since_seconds"`
	EndOfRIB bool         `json:"end_of_rib"`
	Nodes    int          `json:"nodes"`
	Links    int          `json:"links"`
	Prefixes int          `json:"prefixes"`
	SIDs     int          `json:"sids"`
	// Stale counts the objects that are kept through a graceful restart.
	Stale   int    `json:"stale"`
	Updates uint64 `json:"updates"`
	// Skipped counts NLRIs that PCEP-LS has no object for.
	Skipped uint64 `json:"skipped"`
	// Looped counts the objects that were ignored as routing loops.
	Looped    uint64 `json:"looped"`
	Malformed uint64 `json:"malformed"`
	LastError string `json:"last_error,omitempty"`
}

// Text renders the neighbours as a table with notes below it.
func (all BGP) Text() string {
	if len(all) == 0 {
		return "No BGP neighbors.\n"
	}

	rows := table.New(
		"NEIGHBOR", "AS", "STATE", "FOR", "END-OF-RIB",
		"NODES", "LINKS", "PREFIXES", "SIDS", "STALE",
		"UPDATES", "SKIPPED", "MALFORMED",
	)
	var notes strings.Builder
	for _, n := range all {
		name := netip.AddrPortFrom(n.Address, n.Port).String()
		rows.Row(
			name, fmt.Sprint(n.ASN), n.State, n.Since.String(), table.YesNo(n.EndOfRIB),
			fmt.Sprint(n.Nodes), fmt.Sprint(n.Links), fmt.Sprint(n.Prefixes), fmt.Sprint(n.SIDs), fmt.Sprint(n.Stale),
			fmt.Sprint(n.Updates), fmt.Sprint(n.Skipped), fmt.Sprint(n.Malformed),
		)
		notes.WriteString(table.Note(name, "last error: ", n.LastError))
		notes.WriteString(table.Note(name, "objects ignored as loops: ", table.Cell(n.Looped)))
	}
	return rows.WithNotes(notes.String())
}
