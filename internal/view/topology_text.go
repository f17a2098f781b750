package view

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Text renders the topology as a table for each kind of object that it has.
// The last column, MORE, lists the TLVs that have no column of their own.
func (t Topology) Text() string {
	var parts []string
	for _, rows := range []*table.Table{t.nodeTable(), t.linkTable(), t.prefixTable(), t.sidTable()} {
		if rows.Len() > 0 {
			parts = append(parts, rows.String())
		}
	}

	if len(parts) == 0 {
		return "No nodes, links or prefixes.\n"
	}
	return strings.Join(parts, "\n")
}

func (t Topology) nodeTable() *table.Table {
	rows := table.New("NODE", "ID", "AS", "SOURCE", "MORE")
	for _, node := range t.Nodes {
		omitted := []linkstate.Type{linkstate.NodeName, linkstate.ASN}

		// For a node that only agents report directly, the router IDs repeat the
		// ID column. An IGP may know the node by another, such as a system ID.
		if node.onlyDirect() {
			omitted = append(omitted, linkstate.RouterID, linkstate.LocalRouterV4)
		}
		rows.Row(node.String(), node.ID, table.Cell(node.ASN), node.sourceCell(), node.moreCell(omitted))
	}
	return rows
}

// omittedFromLinks are the TLVs that a link's MORE column leaves to JSON.
var omittedFromLinks = []linkstate.Type{
	// FROM and TO name the routers.
	linkstate.ASN, linkstate.RouterID,
	linkstate.LocalRouterV4, linkstate.LocalRouterV6,
	linkstate.RemoteRouterV4, linkstate.RemoteRouterV6,

	// These have columns.
	linkstate.LinkName, linkstate.LinkIDs,
	linkstate.InterfaceV4, linkstate.InterfaceV6,
	linkstate.NeighborV4, linkstate.NeighborV6,
	linkstate.MaxBandwidth, linkstate.UtilizedBandwidth,
	linkstate.TEMetric, linkstate.IGPMetric, linkstate.Delay,

	// These mostly follow from BANDWIDTH and USED.
	linkstate.ReservableBandwidth, linkstate.UnreservedBandwidth,
	linkstate.ResidualBandwidth, linkstate.AvailableBandwidth,
}

func (t Topology) linkTable() *table.Table {
	rows := table.New(
		"FROM", "TO", "INTERFACE",
		"LOCAL", "REMOTE",
		"2-WAY", "BANDWIDTH", "USED",
		"TE", "IGP", "DELAY",
		"SOURCE", "MORE",
	)
	for _, link := range t.Links {
		rows.Row(
			link.From.String(), link.To.String(), link.Name,
			endCell(link.LocalAddresses, link.LocalID), endCell(link.RemoteAddresses, link.RemoteID),
			link.twoWayCell(), table.Optional(link.Bandwidth), link.usedCell(),
			table.Optional(link.TEMetric), table.Optional(link.IGPMetric), link.delayCell(),
			link.sourceCell(), link.moreCell(omittedFromLinks),
		)
	}
	return rows
}

// endCell names one end of a link by its addresses or, if it is unnumbered, by its interface ID.
func endCell(addrs []netip.Addr, id uint32) string {
	if len(addrs) == 0 && id != 0 {
		return fmt.Sprintf("#%d", id)
	}
	return table.List(addrs)
}

func (l Link) twoWayCell() string {
	if l.TwoWay == nil {
		return ""
	}
	return table.YesNo(*l.TwoWay)
}

// usedCell gives the load as a share of the bandwidth or, if that is unknown, as a rate.
func (l Link) usedCell() string {
	return cmp.Or(table.Optional(l.Utilization), table.Optional(l.Utilized))
}

func (l Link) delayCell() string {
	if l.Delay == nil {
		return ""
	}
	return (time.Duration(*l.Delay) * time.Microsecond).String()
}

func (t Topology) prefixTable() *table.Table {
	omitted := []linkstate.Type{linkstate.Reachability, linkstate.ASN, linkstate.RouterID}

	rows := table.New("PREFIX", "NODE", "SOURCE", "MORE")
	for _, prefix := range t.Prefixes {
		rows.Row(table.Cell(prefix.Prefix), prefix.Node.String(), prefix.sourceCell(), prefix.moreCell(omitted))
	}
	return rows
}

func (t Topology) sidTable() *table.Table {
	omitted := []linkstate.Type{lsattr.SIDInformation, linkstate.ASN, linkstate.RouterID}

	rows := table.New("SID", "NODE", "SOURCE", "MORE")
	for _, sid := range t.SIDs {
		rows.Row(table.Cell(sid.SID), sid.Node.String(), sid.sourceCell(), sid.moreCell(omitted))
	}
	return rows
}

// isDirect reports whether the source saw the object itself, and did not learn it from a protocol.
func (r Report) isDirect() bool {
	return r.Protocol == linkstate.Direct.String()
}

func (o Object) onlyDirect() bool {
	for _, report := range o.Reports {
		if !report.isDirect() {
			return false
		}
	}
	return true
}

// sourceCell lists who reported the object, as source or source/protocol, each once.
func (o Object) sourceCell() string {
	var sources []string
	for _, report := range o.Reports {
		source := report.Source
		if !report.isDirect() {
			source += "/" + report.Protocol
		}
		if report.Stale != nil {
			source += "(stale " + report.Stale.For.String() + ")"
		}
		if !slices.Contains(sources, source) {
			sources = append(sources, source)
		}
	}
	return table.List(sources)
}

// moreCell lists the object's descriptors and attributes, except the omitted types.
func (o Object) moreCell(omitted []linkstate.Type) string {
	var shown []describe.Field
	for _, field := range slices.Concat(o.descriptors(), o.Attributes) {
		// A value in hex could not be read, so no other column shows it.
		unreadable := strings.HasPrefix(field.Value, "0x")
		if unreadable || !slices.Contains(omitted, field.Type) {
			shown = append(shown, field)
		}
	}
	return describe.JoinFields(shown)
}

// descriptors gathers what identifies the object in its reports. A TLV that
// several reports agree on is given once.
func (o Object) descriptors() []describe.Field {
	var fields []describe.Field
	for _, report := range o.Reports {
		var universe []describe.Field
		if report.Universe != 0 {
			universe = []describe.Field{{Name: "universe", Value: fmt.Sprint(report.Universe)}}
		}
		for _, field := range slices.Concat(universe, report.LocalNode, report.Descriptors) {
			if !slices.Contains(fields, field) {
				fields = append(fields, field)
			}
		}
	}
	return fields
}
