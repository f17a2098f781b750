package web

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/spatial/r2"

	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const (
	maxNodes = 5000
	maxLinks = 40_000
	// maxRows bounds each list beside the map.
	maxRows = 2000
	// mourning is how long a link that has gone stays on the map.
	mourning = 10 * time.Minute
)

// drawing is what the page gets. Its text is ready to show.
type drawing struct {
	Notice   string    `json:"notice"`
	Nodes    []node    `json:"nodes"`
	Links    []link    `json:"links"`
	LSPs     []lsp     `json:"lsps"`
	Sessions []session `json:"sessions"`
}

type node struct {
	ID     string  `json:"id"`
	Name   string  `json:"name"`
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Pseudo bool    `json:"pseudo,omitempty"`
	// Silent marks a node that nobody reports.
	Silent bool `json:"silent,omitempty"`
}

// link is one direction. Both directions have the same Wire.
type link struct {
	ID   string `json:"id"`
	Wire string `json:"wire"`
	From string `json:"from"`
	To   string `json:"to"`
	// State is up, one-way or down.
	State  string   `json:"state"`
	Load   *float64 `json:"load,omitempty"`
	Detail string   `json:"detail"`

	ends [2]view.Ref
	gone time.Time
}

type lsp struct {
	Name   string   `json:"name"`
	State  string   `json:"state"`
	Detail string   `json:"detail"`
	Links  []string `json:"links"`
}

type session struct {
	Name   string `json:"name"`
	State  string `json:"state"`
	Detail string `json:"detail"`
}

// atlas is what the map remembers, so that a failure shows and moves nothing.
type atlas struct {
	links map[string]link
	at    map[string]r2.Vec
	// joined holds the pairs of nodes that the layout knew to be linked.
	joined map[[2]string]bool
}

func linkID(l *ted.Link) string {
	if addr := cmp.Or(l.Local[0], l.Local[1]); addr.IsValid() {
		return fmt.Sprint(l.From.ID, " ", addr, " ", cmp.Or(l.Remote[0], l.Remote[1]))
	}
	return fmt.Sprint(l.From.ID, " ", l.LocalID, " ", l.To.ID)
}

func newLink(l *ted.Link) link {
	v := present.Link(l)
	drawn := link{ID: linkID(l), Wire: linkID(l), From: l.From.ID, To: l.To.ID, State: "one-way", ends: [2]view.Ref{v.From, v.To}}
	if l.Reverse != nil {
		drawn.State, drawn.Wire = "up", min(drawn.ID, linkID(l.Reverse))
	}
	words := []string{v.From.String() + " → " + v.To.String(), v.Name}
	for _, addr := range v.LocalAddresses {
		words = append(words, addr.String())
	}
	if v.Utilization != nil {
		drawn.Load = new(math.Round(float64(*v.Utilization)))
		words = append(words, fmt.Sprintf("%.0f%% of %v", *drawn.Load, *v.Bandwidth))
	} else if v.Bandwidth != nil {
		words = append(words, v.Bandwidth.String())
	}
	if v.TEMetric != nil {
		words = append(words, fmt.Sprint("TE metric ", *v.TEMetric))
	}
	drawn.Detail = detail(words...)
	return drawn
}

func detail(words ...string) string {
	return escape.Text(strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), " · "))
}

func (s *server) draw() drawing {
	d := drawing{Nodes: []node{}, Links: []link{}, LSPs: []lsp{}, Sessions: []session{}}
	network := s.Network()
	if t := network.Topology; len(t.Nodes) > maxNodes || len(t.Links) > maxLinks {
		d.Notice = fmt.Sprintf("%d nodes and %d links are too many to draw; the limits are %d and %d.", len(t.Nodes), len(t.Links), maxNodes, maxLinks)
	} else {
		s.atlas.drawTopology(t, &d)
	}
	sessions, lsps := s.Sessions(), 0
	for _, v := range sessions[:min(len(sessions), maxRows)] {
		state := map[bool]string{true: v.Sync, false: v.State}[v.Sync == view.SyncState(false)]
		name := v.Name
		if home := network.Head(v.Name, netip.Addr{}); home != nil && home.Name != "" && home.Name != name {
			name = home.Name + " (" + name + ")"
		}
		d.Sessions = append(d.Sessions, session{escape.Text(name), state, detail(v.Address, strings.Join(v.Capabilities, ", "), v.LastError)})
	}
	s.LSPs.Each(func(status lspdb.Status) {
		if lsps++; lsps > maxRows {
			return
		}
		v := present.LSP(&status)
		head := v.PCC
		if len(v.Nodes) > 0 {
			head = v.Nodes[0]
		}
		row := lsp{escape.Text(head + ": " + v.Name), v.State, detail(v.String(), v.Why), []string{}}
		for _, l := range status.Path.Links {
			row.Links = append(row.Links, linkID(l))
		}
		d.LSPs = append(d.LSPs, row)
	})
	if max(lsps, len(sessions)) > maxRows {
		d.Notice = strings.TrimSpace(fmt.Sprintf("%s The lists show only their first %d rows.", d.Notice, maxRows))
	}
	return d
}

// remember returns the links that are there, and those that lately were.
func (a *atlas) remember(t *ted.Topology) []link {
	now, links := time.Now(), make(map[string]link, len(t.Links))
	for _, l := range t.Links {
		drawn := newLink(l)
		// A half that has lost its mate stays on their wire.
		if old, known := a.links[drawn.ID]; known && l.Reverse == nil {
			drawn.Wire = old.Wire
		}
		links[drawn.ID] = drawn
	}
	for id, old := range a.links {
		if _, there := links[id]; there || len(links) >= 2*maxLinks {
			continue
		}
		if old.State == "up" {
			old.State, old.Load, old.gone = "down", nil, now
			old.Detail = detail(old.ends[0].String()+" → "+old.ends[1].String(), "down since "+now.Format("15:04:05 MST"))
		}
		if now.Sub(old.gone) < mourning {
			links[id] = old
		} else if old.State == "one-way" && old.Wire != old.ID {
			old.State, old.Load, old.gone = "down", nil, now
			links[id] = old
		}
	}
	a.links = links
	return slices.SortedFunc(maps.Values(links), func(x, y link) int { return cmp.Or(cmp.Compare(x.Wire, y.Wire), cmp.Compare(x.ID, y.ID)) })
}

func (a *atlas) drawTopology(t *ted.Topology, d *drawing) {
	index := map[string]int{}
	add := func(r view.Ref, pseudo, silent bool) int {
		if _, known := index[r.ID]; !known {
			index[r.ID], d.Nodes = len(d.Nodes), append(d.Nodes, node{ID: r.ID, Name: escape.Text(r.String()), Pseudo: pseudo, Silent: silent})
		}
		return index[r.ID]
	}
	for _, n := range t.Nodes {
		add(present.Ref(n), n.Pseudo, len(n.Reports) == 0)
	}
	d.Links = append(d.Links, a.remember(t)...)
	pairs, joined, changed := make([][2]int, len(d.Links)), map[[2]string]bool{}, false
	for i, l := range d.Links {
		pair := [2]string{min(l.From, l.To), max(l.From, l.To)}
		pairs[i], joined[pair], changed = [2]int{add(l.ends[0], false, true), add(l.ends[1], false, true)}, true, changed || !a.joined[pair]
	}
	if changed || slices.ContainsFunc(d.Nodes, func(n node) bool { _, placed := a.at[n.ID]; return !placed }) {
		a.at, a.joined = map[string]r2.Vec{}, joined
		for i, at := range place(len(d.Nodes), pairs) {
			a.at[d.Nodes[i].ID] = at
		}
	}
	for i := range d.Nodes {
		at := a.at[d.Nodes[i].ID]
		d.Nodes[i].X, d.Nodes[i].Y = math.Round(at.X*100)/100, math.Round(at.Y*100)/100
	}
}
