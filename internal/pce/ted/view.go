package ted

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Ref names the node for display.
func (n *Node) Ref() view.Ref { return view.Ref{ID: n.ID, Name: n.Name} }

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

// View answers "show topology".
func (t *Topology) View(f view.Filter) (view.Topology, error) {
	named := make([]bool, len(t.Nodes))
	for i, n := range t.Nodes {
		named[i] = f.Node == "" || f.HasNode(n.Names()...)
	}
	nodes := choose(t.Nodes, f, linkstate.Node, func(n *Node) (*Merged, bool) { return &n.Merged, named[n.Index] })
	links := choose(t.Links, f, linkstate.Link, func(l *Link) (*Merged, bool) { return &l.Merged, named[l.From.Index] || named[l.To.Index] })
	prefixes := choose(t.Prefixes, f, linkstate.PrefixV4, func(p *Prefix) (*Merged, bool) { return &p.Merged, named[p.Node.Index] })
	v := view.NewTopology()
	if len(nodes)+len(links)+len(prefixes) > view.MaxRows {
		return v, view.ErrTooManyRows
	}
	for _, n := range nodes {
		v.Nodes = append(v.Nodes, view.Node{Ref: n.Ref(), RouterID: n.RouterID(), ASN: n.ASN, Pseudonode: n.Pseudo, Object: n.view()})
	}
	for _, l := range links {
		row := view.NewLink(l.From.Ref(), l.To.Ref(), l.Ends, l.Attrs, l.view())
		row.TwoWay = new(l.Reverse != nil)
		v.Links = append(v.Links, row)
	}
	for _, p := range prefixes {
		v.Prefixes = append(v.Prefixes, view.Prefix{Prefix: p.Prefix, Node: p.Node.Ref(), Object: p.view()})
	}
	return v, nil
}

func choose[T any](all []T, f view.Filter, kind linkstate.Kind, look func(T) (*Merged, bool)) (chosen []T) {
	fromSource := func(r *Report) bool { return f.HasSource(r.Source, r.Key.Protocol()) }
	for _, item := range all {
		if m, named := look(item); named && f.HasKind(kind) && slices.ContainsFunc(m.Reports, fromSource) {
			chosen = append(chosen, item)
		}
	}
	return chosen
}

func (m *Merged) view() view.Object {
	o := view.Object{Attributes: describe.Fields(m.Attrs)}
	for _, r := range m.Reports {
		row := view.NewReport(r.Source, r.Key, r.ID, 0)
		if r.Form == pcep.TE {
			row.LSID, row.TEID = "", uint32(r.ID)
		}
		if r.Attrs != m.Attrs {
			row.Attributes = describe.Fields(r.Attrs)
		}
		o.Reports = append(o.Reports, row)
	}
	return o
}
