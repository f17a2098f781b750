package ted

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Topology is the network as all PCCs' reports together describe it.
type Topology struct {
	Nodes    []*Node
	Links    []*Link
	Prefixes []*Prefix

	version   uint64
	reports   []*Report
	knowledge knowledge
}

// Version tells one topology of a database from another.
func (t *Topology) Version() uint64 { return t.version }

// Reports yields all that the topology was built from.
func (t *Topology) Reports() iter.Seq[*Report] { return slices.Values(t.reports) }

// Report is one PCC's word on one object.
type Report struct {
	linkstate.Object
	Source string
	Form   pcep.Form
	ID     uint64
	// Stale is nil while the PCC stands by the report.
	Stale *Staleness
	// Loading says that the PCC is still sending the sync or the feed that the report is part of.
	Loading bool
}

func (r *Report) direct() bool { return r.Key.Protocol() == linkstate.Direct }

// Merged is the reports of one thing and the attributes that result.
type Merged struct {
	Attrs   linkstate.TLVs
	Reports []*Report
}

// Stale returns nil if some PCC stands by the object, and else the staleness of the last report to go.
func (m *Merged) Stale() *Staleness {
	var last *Staleness
	for _, r := range m.Reports {
		if r.Stale == nil {
			return nil
		}
		if last == nil || r.Stale.Until.After(last.Until) {
			last = r.Stale
		}
	}
	return last
}

// Node is a router or a pseudonode. One that is only mentioned has no reports.
type Node struct {
	// Index is the node's place in Topology.Nodes.
	Index int
	// ID is unique in the topology: the router ID, or else the IGP's own.
	ID, Name string
	// RouterIDs holds the TE router IDs, IPv4 first.
	RouterIDs []netip.Addr
	ASN       uint32
	Pseudo    bool
	Merged
}

// RouterID returns the first router ID, or the zero Addr.
func (n *Node) RouterID() netip.Addr {
	if len(n.RouterIDs) == 0 {
		return netip.Addr{}
	}
	return n.RouterIDs[0]
}

// DisplayName returns the node's name, or its ID if it has none.
func (n *Node) DisplayName() string { return cmp.Or(n.Name, n.ID) }

// Names returns all that an operator might call the node.
func (n *Node) Names() []string {
	names := []string{n.ID, n.Name}
	for _, id := range n.RouterIDs {
		names = append(names, id.String())
	}
	for _, r := range n.Reports {
		names = append(names, describe.NodeID(r.Key.Identity().Local))
	}
	return names
}

// Link is one direction of a link.
type Link struct {
	// Index is the link's place in Topology.Links.
	Index    int
	From, To *Node
	linkstate.Ends
	// Reverse is the other direction, or nil if nobody has reported it.
	Reverse *Link
	Merged
}

// Prefix is a prefix that a node reaches.
type Prefix struct {
	Node   *Node
	Prefix netip.Prefix
	Merged
}

// join builds the topology. Sorting first makes it the same on every PCE.
func join(all []Report) *Topology {
	reports := make([]*Report, len(all))
	for i := range all {
		reports[i] = &all[i]
	}
	slices.SortFunc(reports, func(a, b *Report) int {
		if c := a.Key.Compare(b.Key); c != 0 {
			return c
		}
		return cmp.Or(strings.Compare(a.Source, b.Source), cmp.Compare(a.ID, b.ID))
	})
	from := func(kind linkstate.Kind) int {
		i, _ := slices.BinarySearchFunc(reports, kind, func(r *Report, k linkstate.Kind) int { return cmp.Compare(r.Key.Kind(), k) })
		return i
	}
	links, prefixes := reports[from(linkstate.Link):from(linkstate.PrefixV4)], reports[from(linkstate.PrefixV4):]

	nodes := joinNodes(reports)
	t := &Topology{Links: joinLinks(nodes, links), Prefixes: joinPrefixes(nodes, prefixes), reports: reports}
	t.Nodes = nodes.finish()
	slices.SortStableFunc(t.Links, func(a, b *Link) int { return cmp.Or(a.From.Index-b.From.Index, a.To.Index-b.To.Index) })
	for i, l := range t.Links {
		l.Index = i
	}
	pair(t.Links)
	slices.SortStableFunc(t.Prefixes, func(a, b *Prefix) int { return a.Node.Index - b.Node.Index })
	return t
}

func joinPrefixes(nodes *nodeIndex, reports []*Report) (all []*Prefix) {
	type key struct {
		node   *Node
		prefix netip.Prefix
	}
	known := make(map[key]*Prefix, len(reports))
	for _, r := range reports {
		id := r.Key.Identity()
		k := key{nodes.of(id, id.Local), id.Prefix()}
		p := known[k]
		if p == nil || !k.prefix.IsValid() {
			p = &Prefix{Node: k.node, Prefix: k.prefix}
			known[k], all = p, append(all, p)
		}
		p.add(r)
	}
	return all
}

// add merges a report in. What a router says of itself beats what an IGP
// relayed, except for reservations, of which an agent knows nothing.
func (m *Merged) add(r *Report) {
	switch {
	case len(m.Reports) == 0:
		m.Attrs = r.Attrs
	case r.direct() && !slices.ContainsFunc(m.Reports, (*Report).direct):
		m.Attrs = r.Attrs.Apply(m.Attrs).Apply(r.Attrs.Filter(func(typ linkstate.Type, _ string) bool { return !isReservation(typ) }))
	case !r.direct() && !slices.ContainsFunc(m.Reports, func(r *Report) bool { return !r.direct() }):
		m.Attrs = r.Attrs.Apply(m.Attrs).Apply(r.Attrs.Filter(func(typ linkstate.Type, _ string) bool { return isReservation(typ) }))
	case r.Attrs != m.Attrs:
		m.Attrs = r.Attrs.Apply(m.Attrs)
	}
	m.Reports = append(m.Reports, r)
}

func isReservation(typ linkstate.Type) bool {
	return typ == linkstate.ReservableBandwidth || typ == linkstate.UnreservedBandwidth
}
