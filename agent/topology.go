package agent

import (
	"cmp"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// topology answers "show topology" with one row for each object, as reported.
func topology(db *reporter.Reporter, filter view.Filter) (view.Topology, error) {
	// Nodes are read even if the filter hides them, as they name the other rows.
	records := db.Records(func(key linkstate.Key) bool {
		return key.Kind() == linkstate.Node || filter.HasKind(key.Kind())
	})
	nodes := nodeRows{}
	for _, record := range records {
		if record.Key.Kind() == linkstate.Node {
			nodes[record.Key] = nodeRow(record.Object)
		}
	}

	records = slices.DeleteFunc(records, func(r reporter.Record) bool { return !passes(r, filter, nodes) })
	answer := view.NewTopology()
	if len(records) > view.MaxRows {
		return answer, view.ErrTooManyRows
	}

	slices.SortFunc(records, func(a, b reporter.Record) int { return a.Key.Compare(b.Key) })
	for _, record := range records {
		addRow(&answer, record, nodes)
	}
	return answer, nil
}

// passes says whether a filter shows an object. A link belongs to both of its nodes.
func passes(record reporter.Record, filter view.Filter, nodes nodeRows) bool {
	id := record.Key.Identity()
	if !filter.HasKind(id.Kind) || !filter.HasSource(sourceName(record), id.Protocol) {
		return false
	}
	if filter.Node == "" {
		return true
	}

	isChosen := func(descriptors linkstate.TLVs) bool {
		node := nodes.find(id, descriptors)
		return filter.HasNode(node.ID, node.Name, node.RouterID.String())
	}
	if isChosen(id.Local) {
		return true
	}
	return id.Kind == linkstate.Link && isChosen(id.Remote)
}

func addRow(answer *view.Topology, record reporter.Record, nodes nodeRows) {
	id := record.Key.Identity()
	local := nodes.find(id, id.Local)
	object := view.Object{
		Attributes: describe.Attributes(id.Protocol, record.Attrs),
		Reports:    []view.Report{view.NewReport(sourceName(record), record.Key, record.LSID, record.TEID)},
	}

	switch id.Kind {
	case linkstate.Node:
		local.Object = object
		answer.Nodes = append(answer.Nodes, local)
	case linkstate.Link:
		remote := nodes.find(id, id.Remote)
		answer.Links = append(answer.Links, view.NewLink(local.Ref, remote.Ref, record.Ends(), record.Attrs, object))
	case linkstate.SRv6SID:
		answer.SIDs = append(answer.SIDs, view.NewSID(local.Ref, record.Object, object))
	default:
		answer.Prefixes = append(answer.Prefixes, view.Prefix{Prefix: id.Prefix(), Node: local.Ref, Object: object})
	}
}

func sourceName(record reporter.Record) string {
	if record.Remote {
		return "bgp"
	}
	return "local"
}

// nodeRows holds the row of each node, by its key.
type nodeRows map[linkstate.Key]view.Node

// find returns the node that an object's descriptors name. One that is not in the
// database, such as the far end of a local link, gets a row from those alone.
func (nodes nodeRows) find(id linkstate.Identity, descriptors linkstate.TLVs) view.Node {
	key := nodeKey(id, descriptors)
	row, known := nodes[key]
	if !known {
		row = nodeRow(linkstate.Object{Key: key})
		nodes[key] = row
	}
	return row
}

// nodeKey returns the key of the node that an object's descriptors name.
func nodeKey(id linkstate.Identity, descriptors linkstate.TLVs) linkstate.Key {
	node := linkstate.Identity{Kind: linkstate.Node, Protocol: id.Protocol, Universe: id.Universe, Local: descriptors}
	return node.Key()
}

func nodeRow(node linkstate.Object) view.Node {
	descriptors := node.Key.Identity().Local
	row := view.Node{
		Ref:        view.Ref{ID: describe.NodeID(descriptors)},
		Pseudonode: descriptors.IsPseudonode(),
		RouterID:   cmp.Or(node.Attrs.Addr(linkstate.LocalRouterV4), node.Attrs.Addr(linkstate.LocalRouterV6)),
	}
	row.Name, _ = node.Attrs.Get(linkstate.NodeName)
	row.ASN, _ = descriptors.Uint(linkstate.ASN)
	return row
}
