package agent

import (
	"cmp"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// nodeKey returns the key of the node that an object's descriptors name.
func nodeKey(id linkstate.Identity, descriptors linkstate.TLVs) linkstate.Key {
	return linkstate.Identity{Kind: linkstate.Node, Protocol: id.Protocol, Universe: id.Universe, Local: descriptors}.Key()
}

func nodeRow(o linkstate.Object) view.Node {
	local := o.Key.Identity().Local
	n := view.Node{
		Ref: view.Ref{ID: describe.NodeID(local)}, Pseudonode: local.IsPseudonode(),
		RouterID: cmp.Or(o.Attrs.Addr(linkstate.LocalRouterV4), o.Attrs.Addr(linkstate.LocalRouterV6)),
	}
	n.Name, _ = o.Attrs.Get(linkstate.NodeName)
	n.ASN, _ = local.Uint(linkstate.ASN)
	return n
}

// topology answers "show topology" with one row for each object, as reported.
func topology(db *reporter.Reporter, f view.Filter) (view.Topology, error) {
	records := db.Records(func(key linkstate.Key) bool { return key.Kind() == linkstate.Node || f.HasKind(key.Kind()) })
	nodes := map[linkstate.Key]view.Node{}
	node := func(id linkstate.Identity, descriptors linkstate.TLVs) view.Node {
		key := nodeKey(id, descriptors)
		if _, known := nodes[key]; !known {
			nodes[key] = nodeRow(linkstate.Object{Key: key})
		}
		return nodes[key]
	}
	named := func(id linkstate.Identity, descriptors linkstate.TLVs) bool {
		n := node(id, descriptors)
		return f.HasNode(n.ID, n.Name, n.RouterID.String())
	}
	source := map[bool]string{false: "local", true: "bgp"}
	records = slices.DeleteFunc(records, func(r reporter.Record) bool {
		id := r.Key.Identity()
		if id.Kind == linkstate.Node { // These come first.
			nodes[r.Key] = nodeRow(r.Object)
		}
		return !f.HasKind(id.Kind) || !f.HasSource(source[r.Remote], id.Protocol) ||
			f.Node != "" && !named(id, id.Local) && (id.Kind != linkstate.Link || !named(id, id.Remote))
	})
	t := view.NewTopology()
	if len(records) > view.MaxRows {
		return t, view.ErrTooManyRows
	}
	slices.SortFunc(records, func(a, b reporter.Record) int { return a.Key.Compare(b.Key) })
	for _, r := range records {
		id := r.Key.Identity()
		o := view.Object{Attributes: describe.Fields(r.Attrs), Reports: []view.Report{view.NewReport(source[r.Remote], r.Key, r.LSID, r.TEID)}}
		switch n := node(id, id.Local); id.Kind {
		case linkstate.Node:
			n.Object = o
			t.Nodes = append(t.Nodes, n)
		case linkstate.Link:
			t.Links = append(t.Links, view.NewLink(n.Ref, node(id, id.Remote).Ref, r.Ends(), r.Attrs, o))
		default:
			t.Prefixes = append(t.Prefixes, view.Prefix{Prefix: id.Prefix(), Node: n.Ref, Object: o})
		}
	}
	return t, nil
}
