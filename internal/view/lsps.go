package view

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/table"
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
	events.Route
	Constraints []string       `json:"constraints,omitempty"`
	Steer       []netip.Prefix `json:"steer,omitempty"`
	// Disjoint is the disjoint group that the LSP is in, if any.
	Disjoint *Disjoint `json:"disjoint,omitempty"`
	// MTU is the smallest on the path, segments included, if the PCE or the config has given it.
	MTU uint32 `json:"mtu,omitempty"`
	// BindingSIDs steer into the LSP at its head end. BindingFault says why one that is wanted does not.
	BindingSIDs  []string `json:"binding_sids,omitempty"`
	BindingFault string   `json:"binding_fault,omitempty"`
	// Probes is the verdict of the head end's probes, if it sends any. Only an agent gives it.
	Probes string `json:"probes,omitempty"`
	// Pending is an update that the head end has not yet answered.
	Pending *Route `json:"pending,omitempty"`
	// HeardFrom lists who told a PCE of the LSP: its PCC, and peer PCEs.
	HeardFrom []string `json:"heard_from,omitempty"`
	// Pinned says that an operator chose the path at a PCE, and Declared that the LSP is in the PCE's config.
	Pinned   bool   `json:"pinned,omitempty"`
	Declared bool   `json:"declared,omitempty"`
	Stale    *Stale `json:"stale,omitempty"`
	// Why explains the state, such as the error that keeps the LSP down.
	Why string `json:"why,omitempty"`

	// Cost is that of the path in the present topology. Only a PCE gives it.
	Cost *Cost `json:"cost,omitempty"`
	// Age is how long the program has known the LSP, and Moves how often it has changed its path in that time.
	Age      *Seconds `json:"age_seconds,omitempty"`
	Moves    int      `json:"moves,omitempty"`
	LastMove *Move    `json:"last_move,omitempty"`
}

// Cost is a path's total of a metric.
type Cost = events.Cost

// Move is a change of an LSP's path.
type Move struct {
	Time time.Time `json:"time"`
	Ago  Seconds   `json:"ago_seconds"`
	From Route     `json:"from"`
	To   Route     `json:"to"`
	Why  string    `json:"why,omitempty"`
}

// SetHistory fills in the LSP's age and its moves. addedAt is zero, and lastMove nil, if there is none.
func (l *LSP) SetHistory(addedAt time.Time, moves int, lastMove *events.Event) {
	l.Moves = moves
	if !addedAt.IsZero() {
		l.Age = new(SecondsOf(time.Since(addedAt)))
	}
	if e := lastMove; e != nil {
		l.LastMove = &Move{Time: e.Time, Ago: SecondsOf(time.Since(e.Time)), From: *e.From, To: *e.To, Why: e.Why}
	}
}

// SetBindings fills in the binding SIDs, of which it leaves out a zero one, and what is wrong with them.
func (l *LSP) SetBindings(fault string, sids ...binding.SID) {
	l.BindingFault = fault
	for _, sid := range sids {
		if !sid.IsZero() {
			l.BindingSIDs = append(l.BindingSIDs, sid.String())
		}
	}
}

// CandidatePath identifies and ranks an LSP within its SR Policy.
type CandidatePath struct {
	Preference    uint32     `json:"preference"`
	Origin        uint8      `json:"protocol_origin"`
	ASN           uint32     `json:"originator_asn"`
	Originator    netip.Addr `json:"originator"`
	Discriminator uint32     `json:"discriminator"`
}

// Route is an LSP's path, as events have it too.
type Route = events.Route

// NewLSP describes an LSP from its state report. What a report does not tell,
// such as the PCE that the LSP is delegated to, is left to the caller.
func NewLSP(state *pcep.State) LSP {
	lsp := LSP{
		Name:        state.LSP.Name,
		ID:          state.LSP.ID,
		Origin:      "pcc",
		Setup:       state.SRP.Setup.String(),
		Endpoint:    state.LSP.Endpoint,
		Color:       state.Color,
		State:       state.LSP.Operation.String(),
		Route:       events.NewRoute(state),
		Constraints: ConstraintTexts(state.Attributes),
		Disjoint:    NewDisjoint(state.Disjoint),
		Why:         table.Cell(state.LSP.Error),
	}
	if state.LSP.Create {
		lsp.Origin = "pce"
	}

	if policy := state.Policy; policy != nil {
		lsp.CandidatePath = &CandidatePath{
			Preference:    policy.Preference,
			Origin:        policy.Origin,
			ASN:           policy.ASN,
			Originator:    policy.Originator,
			Discriminator: policy.Discriminator,
		}
	}
	return lsp
}

// ConstraintTexts lists the constraints in force. Bandwidth is left
// out because the Route shows it.
func ConstraintTexts(attrs pcep.Attributes) []string {
	attrs.Bandwidth = nil
	attrs.Existing = nil
	return describe.Texts(describe.Constraints(attrs), false)
}

// Text renders the LSPs as a table with notes below it. The PCE adds each LSP's
// head end and the nodes on its path; the agent adds the prefixes steered into it.
func (all LSPs) Text() string {
	if len(all) == 0 {
		return "No LSPs.\n"
	}

	atPCE := all[0].PCC != ""
	headings := []string{"NAME", "ID", "ENDPOINT", "COLOR", "STATE", "ORIGIN", "DELEGATED", "BANDWIDTH"}
	headings = append(headings, "AGE", "MOVED", "SEGMENTS")
	if atPCE {
		headings = slices.Concat([]string{"PCC"}, headings, []string{"COST", "PATH"})
	} else {
		headings = append(headings, "STEER")
	}

	rows := table.New(headings...)
	var notes strings.Builder
	for _, lsp := range all {
		rows.Row(lsp.cells(atPCE)...)
		notes.WriteString(lsp.notes())
	}
	return rows.WithNotes(notes.String())
}

func (l LSP) cells(atPCE bool) []string {
	cells := []string{
		l.Name,
		table.Cell(l.ID),
		table.Cell(l.Endpoint),
		table.Cell(l.Color),
		l.stateCell(),
		l.Origin,
		l.DelegatedTo,
		table.Cell(l.Bandwidth),
		table.Optional(l.Age),
		l.movedCell(),
		table.List(l.Segments),
	}
	if atPCE {
		return slices.Concat([]string{l.PCC}, cells, []string{l.costCell(), l.NodePath()})
	}
	return append(cells, table.List(l.Steer))
}

func (l LSP) costCell() string {
	if l.Cost == nil {
		return ""
	}
	return l.Cost.Amount()
}

// movedCell gives the time since the last move.
func (l LSP) movedCell() string {
	if l.LastMove == nil {
		return ""
	}
	return l.LastMove.Ago.String()
}

func (l LSP) stateCell() string {
	if l.Stale != nil {
		return l.State + "(stale)"
	}
	return l.State
}

// intent says who decides on the LSP, where that is not simply the PCE's computation.
func (l LSP) intent() string {
	var parts []string
	if l.Declared {
		parts = append(parts, "declared in the config")
	}
	if l.Pinned {
		parts = append(parts, "its path is pinned")
	}
	return strings.Join(parts, "; ")
}

func (l LSP) notes() string {
	subject := strings.TrimSpace(l.PCC + " " + l.Name)
	return table.Note(subject, "", l.Why) +
		table.Note(subject, "", table.Optional(l.Stale)) +
		table.Note(subject, "", l.intent()) +
		table.Note(subject, "binding SID: ", strings.Join(l.BindingSIDs, ", ")) +
		table.Note(subject, "binding SID: ", l.BindingFault) +
		table.Note(subject, "disjoint group ", table.Optional(l.Disjoint)) +
		table.Note(subject, "pending: ", table.Optional(l.Pending)) +
		table.Note(subject, "constraints: ", strings.Join(l.Constraints, "; "))
}
