package web

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	// maxNodes and maxLinks bound the topology that is drawn.
	maxNodes = 5000
	maxLinks = 40_000
	// maxRows bounds each list beside the map.
	maxRows = 2000
)

// drawing is what the page gets. Its text is ready to show, and its lists are never null.
type drawing struct {
	// Notice says what was left out.
	Notice   string       `json:"notice"`
	Nodes    []node       `json:"nodes"`
	Links    []link       `json:"links"`
	LSPs     []lspRow     `json:"lsps"`
	Sessions []sessionRow `json:"sessions"`
	Events   []eventRow   `json:"events"`
}

type node struct {
	ID     string  `json:"id"`
	Name   string  `json:"name"`
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Pseudo bool    `json:"pseudo,omitempty"`
	// Silent marks a node that nobody reports: it is known only as the end of a link.
	Silent bool `json:"silent,omitempty"`
	// Stale says for how long the node has been kept from a lost session or feed, if it is.
	Stale string `json:"stale,omitempty"`
}

type lspRow struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	State  string `json:"state"`
	Detail string `json:"detail"`
	// Stale says for how long the LSP has been kept from a lost session, if it is.
	Stale string `json:"stale,omitempty"`
	// Links holds the IDs of the links on its path.
	Links []string `json:"links"`
}

type sessionRow struct {
	Name   string `json:"name"`
	State  string `json:"state"`
	Detail string `json:"detail"`
	// Stale says how much is kept of the neighbor's earlier reports, and for how long.
	Stale string `json:"stale,omitempty"`
}

// lists is what stands beside the map.
type lists struct {
	lsps     []lspRow
	sessions []sessionRow
	notice   string
}

// drawLists describes the sessions and the LSPs as they are.
func drawLists(source Source) lists {
	drawn := lists{lsps: []lspRow{}, sessions: []sessionRow{}}

	sessions := source.Sessions()
	release := source.Network.Read()
	for _, v := range sessions[:min(len(sessions), maxRows)] {
		drawn.sessions = append(drawn.sessions, newSessionRow(&v, source.Network))
	}
	release()

	lspCount := source.LSPs.Browse(maxRows, func(status lspdb.Status) {
		drawn.lsps = append(drawn.lsps, newLSPRow(&status))
	})

	if lspCount > maxRows || len(sessions) > maxRows {
		drawn.notice = fmt.Sprintf("The lists show only their first %d rows.", maxRows)
	}
	return drawn
}

func newDrawing(p *picture, l lists, j *journal) drawing {
	return drawing{
		Notice:   strings.TrimSpace(p.notice + " " + l.notice),
		Nodes:    p.nodes,
		Links:    p.links,
		LSPs:     l.lsps,
		Sessions: l.sessions,
		Events:   append([]eventRow{}, j.rows...),
	}
}

// drawNodes lists the topology's nodes, then those that remain only as the end of a link that is down.
func drawNodes(t *ted.Topology, links []link) []node {
	nodes := make([]node, 0, len(t.Nodes))
	listed := make(map[string]bool, len(t.Nodes))
	add := func(n node) {
		if !listed[n.ID] {
			listed[n.ID] = true
			n.Name = escape.Text(n.Name)
			nodes = append(nodes, n)
		}
	}

	for _, n := range t.Nodes {
		add(node{
			ID:     n.ID,
			Name:   n.DisplayName(),
			Pseudo: n.Pseudo,
			Silent: len(n.Reports) == 0,
			Stale:  staleNote(present.Stale(n.Stale())),
		})
	}
	for _, l := range links {
		add(node{ID: l.From, Name: l.fromName, Silent: true})
		add(node{ID: l.To, Name: l.toName, Silent: true})
	}
	return nodes
}

func newSessionRow(v *view.Session, network *compute.Network) sessionRow {
	// A session may be known only by its address, while the map shows its router's name.
	name := v.Name
	router := network.Head(v.Name, netip.Addr{})
	routerHasOtherName := router != nil && router.Name != "" && router.Name != v.Name
	if routerHasOtherName {
		name = router.Name + " (" + v.Name + ")"
	}

	state := v.State
	if v.Sync == view.SyncState(false) {
		state = v.Sync
	}

	return sessionRow{
		Name:   escape.Text(name),
		State:  state,
		Detail: detail(v.Address, strings.Join(v.Capabilities, ", "), v.LastError),
		Stale:  cmp.Or(v.StaleNote(), staleNote(v.Stale)),
	}
}

func newLSPRow(status *lspdb.Status) lspRow {
	v := present.LSP(status)
	row := lspRow{
		ID:     lspID(v.PCC, v.Name),
		Name:   lspName(v.PCC, v.Name, &v.Route),
		State:  v.State,
		Detail: detail(v.String(), v.Why),
		Stale:  staleNote(v.Stale),
		Links:  []string{},
	}
	for _, l := range status.Path.Links {
		row.Links = append(row.Links, linkID(l))
	}
	return row
}

// lspID names an LSP from one drawing to the next, and in its events.
func lspID(pcc, name string) string { return fmt.Sprintf("%+q %+q", pcc, name) }

// lspName puts the head end before an LSP's name: the first node of its path, or else its PCC.
func lspName(pcc, name string, route *view.Route) string {
	headEnd := pcc
	if len(route.Nodes) > 0 {
		headEnd = route.Nodes[0]
	}
	return escape.Text(headEnd + ": " + name)
}

// staleNote says for how long something has been stale, or nothing if it is fresh.
func staleNote(s *view.Stale) string {
	if s == nil {
		return ""
	}
	return s.String()
}

// detail joins the parts that are not empty into one line that is safe to show.
func detail(parts ...string) string {
	parts = slices.DeleteFunc(parts, func(part string) bool { return part == "" })
	return escape.Text(strings.Join(parts, " · "))
}
