package view

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// LSPs is the answer to "show lsps".
type LSPs []LSP

// LSP is one LSP, as its head end or a PCE knows it.
type LSP struct {
	Name string `json:"name"`
	// PCC is the head end. Only the PCE gives it.
	PCC string `json:"pcc,omitempty"`
	ID  uint32 `json:"plsp_id"`
	// Origin is "pcc" or "pce": who made the LSP.
	Origin   string     `json:"origin"`
	Setup    string     `json:"setup"`
	Endpoint netip.Addr `json:"endpoint,omitzero"`
	Color    uint32     `json:"color,omitempty"`
	// CandidatePath is that of the SR Policy association, if there is one.
	CandidatePath *CandidatePath `json:"candidate_path,omitempty"`
	State         string         `json:"state"`
	// DelegatedTo names a PCE. A PCE calls itself "self".
	DelegatedTo string `json:"delegated_to,omitempty"`
	Route
	Constraints []string       `json:"constraints,omitempty"`
	Steer       []netip.Prefix `json:"steer,omitempty"`
	// Pending is an update that the head end has not yet answered.
	Pending *Route `json:"pending,omitempty"`
	// HeardFrom lists who told a PCE of the LSP: its PCC, and peer PCEs.
	HeardFrom []string `json:"heard_from,omitempty"`
	Why       string   `json:"why,omitempty"`
}

// CandidatePath identifies and ranks an LSP within its SR Policy.
type CandidatePath struct {
	Preference    uint32     `json:"preference"`
	Origin        uint8      `json:"protocol_origin"`
	ASN           uint32     `json:"originator_asn"`
	Originator    netip.Addr `json:"originator"`
	Discriminator uint32     `json:"discriminator"`
}

// Route is an LSP's path and the bandwidth that it holds.
type Route struct {
	Segments []string `json:"segments"`
	// Nodes are those on the path, if a PCE can follow it.
	Nodes     []string            `json:"nodes,omitempty"`
	Bandwidth linkstate.Bandwidth `json:"bandwidth_bps,omitempty"`
}

// NewRoute describes the path of a report or an update.
func NewRoute(s *pcep.State) Route {
	r := Route{Segments: []string{}, Bandwidth: s.Rate()}
	segments, _ := pcep.Segments(s.Hops(), pcep.ClassERO)
	for i, h := range s.Hops() {
		if segments == nil {
			r.Segments = append(r.Segments, h.String())
		} else {
			r.Segments = append(r.Segments, segments[i].String())
		}
	}
	return r
}

// NewLSP describes a report.
func NewLSP(s *pcep.State) LSP {
	l := LSP{
		Name: s.LSP.Name, ID: s.LSP.ID, Origin: "pcc", Setup: s.SRP.Setup.String(), Endpoint: s.LSP.Endpoint, Color: s.Color,
		State: s.LSP.Operation.String(), Route: NewRoute(s), Why: table.Cell(s.LSP.Error),
	}
	if s.LSP.Create {
		l.Origin = "pce"
	}
	if p := s.Policy; p != nil {
		l.CandidatePath = &CandidatePath{p.Preference, p.Origin, p.ASN, p.Originator, p.Discriminator}
	}
	rest := s.Attributes
	rest.Bandwidth, rest.Existing = nil, nil
	l.Constraints = describe.Texts(describe.Constraints(rest), false)
	return l
}

func (r Route) String() string {
	path := cmp.Or(strings.Join(r.Nodes, " > "), table.List(r.Segments), "no path")
	if r.Bandwidth > 0 {
		return fmt.Sprintf("%s, holding %v", path, r.Bandwidth)
	}
	return path
}

// Text renders the LSPs as a table with notes below it.
func (all LSPs) Text() string {
	if len(all) == 0 {
		return "No LSPs.\n"
	}
	atPCE := all[0].PCC != ""
	headings := []string{"NAME", "ID", "ENDPOINT", "COLOR", "STATE", "ORIGIN", "DELEGATED", "BANDWIDTH", "SEGMENTS", "STEER"}
	if atPCE {
		headings = append(append([]string{"PCC"}, headings[:len(headings)-1]...), "PATH")
	}
	rows := table.New(headings...)
	var notes strings.Builder
	for _, l := range all {
		cells := []string{l.Name, table.Cell(l.ID), table.Cell(l.Endpoint), table.Cell(l.Color), l.State, l.Origin, l.DelegatedTo, table.Cell(l.Bandwidth), table.List(l.Segments)}
		if atPCE {
			rows.Row(append(append([]string{l.PCC}, cells...), strings.Join(l.Nodes, " > "))...)
		} else {
			rows.Row(append(cells, table.List(l.Steer))...)
		}
		subject := strings.TrimSpace(l.PCC + " " + l.Name)
		notes.WriteString(table.Note(subject, "", l.Why) + table.Note(subject, "pending: ", table.Optional(l.Pending)) + table.Note(subject, "constraints: ", strings.Join(l.Constraints, "; ")))
	}
	return rows.WithNotes(notes.String())
}
