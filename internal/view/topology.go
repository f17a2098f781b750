package view

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// MaxRows bounds one answer to "show topology".
const MaxRows = 250_000

// ErrTooManyRows asks for a filter.
var ErrTooManyRows = fmt.Errorf("more than %d objects match: narrow it with --node, --kind or --source", MaxRows)

// Topology is the answer to "show topology".
type Topology struct {
	Nodes    []Node   `json:"nodes"`
	Links    []Link   `json:"links"`
	Prefixes []Prefix `json:"prefixes"`
}

// NewTopology returns a topology whose empty lists are not null in JSON.
func NewTopology() Topology { return Topology{[]Node{}, []Link{}, []Prefix{}} }

// Object is what nodes, links and prefixes have in common.
type Object struct {
	Attributes []describe.Field `json:"attributes"`
	Reports    []Report         `json:"reports"`
}

// Report is one source's word on an object.
type Report struct {
	// Source is a PCC's identity at the PCE, and "local" or "bgp" at the agent.
	Source      string           `json:"source"`
	LSID        string           `json:"ls_id,omitempty"`
	TEID        uint32           `json:"te_id,omitempty"`
	Protocol    string           `json:"protocol"`
	Universe    uint64           `json:"universe"`
	LocalNode   []describe.Field `json:"local_node"`
	RemoteNode  []describe.Field `json:"remote_node,omitempty"`
	Descriptors []describe.Field `json:"descriptors,omitempty"`
	// Attributes are given where they differ from the object's.
	Attributes []describe.Field `json:"attributes,omitzero"`
}

// NewReport describes a key. An ID of 0 is left out.
func NewReport(source string, key linkstate.Key, lsID uint64, teID uint32) Report {
	id := key.Identity()
	r := Report{
		Source: source, TEID: teID, Protocol: id.Protocol.String(), Universe: id.Universe,
		LocalNode: describe.Fields(id.Local), RemoteNode: describe.Fields(id.Remote), Descriptors: describe.Descriptors(id),
	}
	if lsID != 0 { // As text, since JSON readers round numbers this large.
		r.LSID = fmt.Sprintf("%#016x", lsID)
	}
	return r
}

// Ref names a node.
type Ref struct {
	ID   string `json:"id"`
	Name string `json:"name,omitempty"`
}

func (r Ref) String() string { return cmp.Or(r.Name, r.ID) }

// Node is a router or a pseudonode.
type Node struct {
	Ref
	RouterID   netip.Addr `json:"router_id,omitzero"`
	ASN        uint32     `json:"asn,omitempty"`
	Pseudonode bool       `json:"pseudonode,omitempty"`
	Object
}

// Link is one direction of a link.
type Link struct {
	From            Ref          `json:"from"`
	To              Ref          `json:"to"`
	Name            string       `json:"name,omitempty"`
	LocalAddresses  []netip.Addr `json:"local_addresses,omitempty"`
	RemoteAddresses []netip.Addr `json:"remote_addresses,omitempty"`
	LocalID         uint32       `json:"local_id,omitempty"`
	RemoteID        uint32       `json:"remote_id,omitempty"`
	// TwoWay is given by the PCE alone: the agent does not join halves.
	TwoWay      *bool                `json:"two_way,omitempty"`
	Bandwidth   *linkstate.Bandwidth `json:"bandwidth_bps,omitempty"`
	Utilized    *linkstate.Bandwidth `json:"utilized_bps,omitempty"`
	Utilization *describe.Percent    `json:"utilization_percent,omitempty"`
	TEMetric    *uint32              `json:"te_metric,omitempty"`
	IGPMetric   *uint32              `json:"igp_metric,omitempty"`
	Delay       *uint32              `json:"delay_us,omitempty"`
	Object
}

// NewLink fills a link's typed fields.
func NewLink(from, to Ref, ends linkstate.Ends, attrs linkstate.TLVs, object Object) Link {
	valid := func(addrs [2]netip.Addr) []netip.Addr {
		return slices.DeleteFunc(addrs[:], func(a netip.Addr) bool { return !a.IsValid() })
	}
	l := Link{
		From: from, To: to, Object: object, LocalID: ends.LocalID, RemoteID: ends.RemoteID,
		LocalAddresses: valid(ends.Local), RemoteAddresses: valid(ends.Remote),
		Bandwidth: given(attrs.Bandwidth(linkstate.MaxBandwidth)), Utilized: given(attrs.Bandwidth(linkstate.UtilizedBandwidth)),
		TEMetric: given(attrs.Uint(linkstate.TEMetric)), IGPMetric: given(attrs.Uint(linkstate.IGPMetric)),
		Delay: given(attrs.Uint(linkstate.Delay)),
	}
	l.Name, _ = attrs.Get(linkstate.LinkName)
	if l.Bandwidth != nil && *l.Bandwidth > 0 && l.Utilized != nil {
		l.Utilization = new(describe.Percent(100 * *l.Utilized / *l.Bandwidth))
	}
	return l
}

// Prefix is a prefix that a node reaches.
type Prefix struct {
	Prefix netip.Prefix `json:"prefix"`
	Node   Ref          `json:"node"`
	Object
}

// Filter narrows "show topology". An empty field matches everything.
type Filter struct {
	// Node is a name or an identifier, at either end of a link.
	Node string `json:"node"`
	// Kind is node, link or prefix.
	Kind string `json:"kind"`
	// Source is who reported the object, or a protocol's name.
	Source string `json:"source"`
}

// HasKind says whether the filter lets a kind through.
func (f Filter) HasKind(kind linkstate.Kind) bool { return f.Kind == "" || f.Kind == kind.String() }

// HasNode says whether the filter lets through a node with these names.
func (f Filter) HasNode(names ...string) bool { return f.Node == "" || slices.Contains(names, f.Node) }

// HasSource says whether the filter lets through a report.
func (f Filter) HasSource(source string, protocol linkstate.Protocol) bool {
	return f.Source == "" || f.Source == source || strings.HasPrefix(protocol.String(), f.Source)
}

func (o Object) sources() string {
	var sources []string
	for _, r := range o.Reports {
		source := r.Source
		if r.Protocol != linkstate.Direct.String() {
			source += "/" + r.Protocol
		}
		if !slices.Contains(sources, source) {
			sources = append(sources, source)
		}
	}
	return table.List(sources)
}

// rest lists the descriptors and attributes that have no column of their own.
func (o Object) rest(inColumns ...linkstate.Type) string {
	var fields []describe.Field
	for _, r := range o.Reports {
		if r.Universe != 0 {
			fields = append(fields, describe.Field{Name: "universe", Value: fmt.Sprint(r.Universe)})
		}
		for _, f := range slices.Concat(r.LocalNode, r.Descriptors) {
			if !slices.Contains(fields, f) {
				fields = append(fields, f)
			}
		}
	}
	return describe.JoinFields(slices.DeleteFunc(append(fields, o.Attributes...), func(f describe.Field) bool {
		return slices.Contains(inColumns, f.Type) && !strings.HasPrefix(f.Value, "0x")
	}))
}

// Text renders the topology as tables.
func (t Topology) Text() string {
	var parts []string
	for _, table := range []*table.Table{t.nodeTable(), t.linkTable(), t.prefixTable()} {
		if table.Len() > 0 {
			parts = append(parts, table.String())
		}
	}
	return cmp.Or(strings.Join(parts, "\n"), "No nodes, links or prefixes.\n")
}

func (t Topology) nodeTable() *table.Table {
	rows := table.New("NODE", "ID", "AS", "SOURCE", "MORE")
	for _, n := range t.Nodes {
		shown := []linkstate.Type{linkstate.NodeName, linkstate.ASN}
		if !slices.ContainsFunc(n.Reports, func(r Report) bool { return r.Protocol != linkstate.Direct.String() }) {
			shown = append(shown, linkstate.RouterID, linkstate.LocalRouterV4)
		}
		rows.Row(n.String(), n.ID, table.Cell(n.ASN), n.sources(), n.rest(shown...))
	}
	return rows
}

func (t Topology) linkTable() *table.Table {
	rows := table.New("FROM", "TO", "INTERFACE", "LOCAL", "REMOTE", "2-WAY", "BANDWIDTH", "USED", "TE", "IGP", "DELAY", "SOURCE", "MORE")
	end := func(addrs []netip.Addr, id uint32) string {
		if len(addrs) == 0 && id != 0 {
			return fmt.Sprintf("#%d", id)
		}
		return table.List(addrs)
	}
	for _, l := range t.Links {
		var twoWay, delay string
		if l.TwoWay != nil {
			twoWay = table.YesNo(*l.TwoWay)
		}
		if l.Delay != nil {
			delay = (time.Duration(*l.Delay) * time.Microsecond).String()
		}
		// Router IDs and the bandwidths that follow from the columns are left to JSON.
		rows.Row(l.From.String(), l.To.String(), l.Name, end(l.LocalAddresses, l.LocalID), end(l.RemoteAddresses, l.RemoteID),
			twoWay, table.Optional(l.Bandwidth), cmp.Or(table.Optional(l.Utilization), table.Optional(l.Utilized)),
			table.Optional(l.TEMetric), table.Optional(l.IGPMetric), delay, l.sources(),
			l.rest(258, 259, 260, 261, 262, 512, 515, 1028, 1029, 1030, 1031, 1089, 1090, 1091, 1092, 1095, 1098, 1114, 1118, 1119, 1120))
	}
	return rows
}

func (t Topology) prefixTable() *table.Table {
	rows := table.New("PREFIX", "NODE", "SOURCE", "MORE")
	for _, p := range t.Prefixes {
		rows.Row(table.Cell(p.Prefix), p.Node.String(), p.sources(), p.rest(linkstate.Reachability, linkstate.ASN, linkstate.RouterID))
	}
	return rows
}

func given[T any](value T, ok bool) *T {
	if !ok {
		return nil
	}
	return &value
}
