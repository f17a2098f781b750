// Package present turns the PCE's topology and LSPs into the views that an operator is shown,
// by the show commands and on the map. It keeps ted and lspdb free of any output format.
//
// It has no state. Start reading at Topology or LSPs.
package present

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Topology describes the nodes, links, prefixes and SIDs that pass a filter.
func Topology(t *ted.Topology, f view.Filter) (view.Topology, error) {
	v := view.NewTopology()
	chosen := choose(t, f)
	if chosen.len() > view.MaxRows {
		return v, view.ErrTooManyRows
	}

	for _, n := range chosen.nodes {
		v.Nodes = append(v.Nodes, nodeRow(n))
	}
	for _, l := range chosen.links {
		v.Links = append(v.Links, linkRow(l))
	}
	for _, p := range chosen.prefixes {
		v.Prefixes = append(v.Prefixes, prefixRow(p))
	}
	for _, sid := range chosen.sids {
		v.SIDs = append(v.SIDs, sidRow(sid))
	}
	return v, nil
}

func nodeRow(n *ted.Node) view.Node {
	return view.Node{Ref: Ref(n), RouterID: n.RouterID(), ASN: n.ASN, Pseudonode: n.Pseudo, Object: object(&n.Merged)}
}

func linkRow(l *ted.Link) view.Link {
	row := Link(l)
	row.Object = object(&l.Merged)
	row.TwoWay = new(l.Reverse != nil)
	return row
}

func prefixRow(p *ted.Prefix) view.Prefix {
	return view.Prefix{Prefix: p.Prefix, Node: Ref(p.Node), Object: object(&p.Merged)}
}

func sidRow(sid *ted.Prefix) view.SID {
	merged := linkstate.Object{Key: sid.Reports[0].Key, Attrs: sid.Attrs}
	return view.NewSID(Ref(sid.Node), merged, object(&sid.Merged))
}

func (s *selection) len() int { return len(s.nodes) + len(s.links) + len(s.prefixes) + len(s.sids) }

// Ref names a node.
func Ref(n *ted.Node) view.Ref { return view.Ref{ID: n.ID, Name: n.Name} }

// Link describes a link's ends, bandwidth and metrics, without the reports behind it.
func Link(l *ted.Link) view.Link {
	return view.NewLink(Ref(l.From), Ref(l.To), l.Ends, l.Attrs, view.Object{})
}

// selection is the part of a topology that passes a filter.
type selection struct {
	nodes    []*ted.Node
	links    []*ted.Link
	prefixes []*ted.Prefix
	sids     []*ted.Prefix
}

// choose applies a filter. One that names a node also passes its prefixes, its SIDs and its links in both directions.
func choose(t *ted.Topology, f view.Filter) selection {
	named := make([]bool, len(t.Nodes))
	for i, n := range t.Nodes {
		named[i] = f.Node == "" || f.HasNode(n.Names()...)
	}
	fromSource := func(r *ted.Report) bool { return f.HasSource(r.Source, r.Key.Protocol()) }
	passes := func(kind linkstate.Kind, reports []*ted.Report) bool {
		return f.HasKind(kind) && slices.ContainsFunc(reports, fromSource)
	}

	var chosen selection
	for _, n := range t.Nodes {
		if named[n.Index] && passes(linkstate.Node, n.Reports) {
			chosen.nodes = append(chosen.nodes, n)
		}
	}
	for _, l := range t.Links {
		atNamedNode := named[l.From.Index] || named[l.To.Index]
		if atNamedNode && passes(linkstate.Link, l.Reports) {
			chosen.links = append(chosen.links, l)
		}
	}
	for _, p := range t.Prefixes {
		// A filter has one kind for the prefixes of both families.
		if named[p.Node.Index] && passes(linkstate.PrefixV4, p.Reports) {
			chosen.prefixes = append(chosen.prefixes, p)
		}
	}
	for _, sid := range t.SIDs {
		if named[sid.Node.Index] && passes(linkstate.SRv6SID, sid.Reports) {
			chosen.sids = append(chosen.sids, sid)
		}
	}
	return chosen
}

// object lists the merged attributes and each report. A report shows its own attributes only where they differ.
func object(m *ted.Merged) view.Object {
	o := view.Object{Attributes: attributes(m), Stale: Stale(m.Stale())}
	for _, r := range m.Reports {
		row := view.NewReport(r.Source, r.Key, r.ID, 0)
		row.Stale = Stale(r.Stale)
		if r.Form == pcep.TE {
			row.LSID = ""
			row.TEID = uint32(r.ID)
		}
		if r.Attrs != m.Attrs {
			row.Attributes = describe.Attributes(r.Key.Protocol(), r.Attrs)
		}
		o.Reports = append(o.Reports, row)
	}
	return o
}

// attributes describes each merged attribute in the terms of the protocol that it came from.
func attributes(m *ted.Merged) []describe.Field {
	fields := []describe.Field{}
	for typ, value := range m.Attrs.All() {
		fields = append(fields, describe.Attribute(protocolOf(m.Reports, typ, value), typ, value))
	}
	return fields
}

func protocolOf(reports []*ted.Report, typ linkstate.Type, value string) linkstate.Protocol {
	last := len(reports) - 1
	for _, r := range reports[:last] {
		for hasType, hasValue := range r.Attrs.All() {
			if hasType == typ && hasValue == value {
				return r.Key.Protocol()
			}
		}
	}
	return reports[last].Key.Protocol()
}

// Stale describes how long something has been stale. It is nil for what is fresh.
func Stale(s *ted.Staleness) *view.Stale {
	if s == nil {
		return nil
	}
	return view.NewStale(s.Since, s.Until)
}
