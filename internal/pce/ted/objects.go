package ted

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Merged is the reports of one thing and the attributes that result. The list is never changed, only replaced.
type Merged struct {
	Attrs   linkstate.TLVs
	Reports []*Report
}

func merge(reports []*Report) Merged {
	return Merged{Attrs: MergeAttrs(reports, func(r *Report) linkstate.TLVs { return r.Attrs }), Reports: reports}
}

// MergeAttrs makes one set of attributes of several reports, as read by attrsOf. What a router says of itself
// beats what an IGP relayed, except for reservations, of which an agent knows nothing. Otherwise the first
// report that has an attribute counts.
func MergeAttrs(reports []*Report, attrsOf func(*Report) linkstate.TLVs) linkstate.TLVs {
	var own, relayed linkstate.TLVs
	for _, r := range reports {
		if r.IsDirect() {
			own = fill(own, attrsOf(r))
		} else {
			relayed = fill(relayed, attrsOf(r))
		}
	}
	if own == "" || relayed == "" {
		return cmp.Or(own, relayed)
	}

	return relayed.Apply(own).Apply(relayed.Filter(func(typ linkstate.Type, _ string) bool {
		return typ == linkstate.ReservableBandwidth || typ == linkstate.UnreservedBandwidth
	}))
}

// fill adds the attributes that have lacks.
func fill(have, more linkstate.TLVs) linkstate.TLVs {
	if have == "" || have == more {
		return more
	}
	return more.Apply(have)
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
	// Index is the node's place in the list of nodes.
	Index int
	// ID is unique: the router ID, or else the IGP's own.
	ID, Name string
	// RouterIDs holds the TE router IDs: IPv4 first, and last those that other routers have too.
	RouterIDs []netip.Addr
	ASN       uint32
	Pseudo    bool
	Merged

	// Out holds the links that leave the node, those without a reverse included. A Topology does not have it.
	Out []*Link

	// aliases is empty for a stand-in, which only an agent's link mentions.
	aliases []*alias
	// baseID is ID without what makes it unique, and order ranks the nodes that have the same.
	baseID, order string
	// arriving counts the links to the node, by where they come from.
	arriving map[*Node]int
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

// Link is one direction of a link. Its reports may be of several IGP domains and topologies, whose metrics and
// SIDs differ: Attrs is for showing, and a search reads the reports.
type Link struct {
	// Index is the link's place in the list of links.
	Index    int
	From, To *Node
	linkstate.Ends
	// Reverse is the other direction, or nil if nobody has reported it.
	Reverse *Link
	// Port is the first link that leaves by the same interface. All of those share its bandwidth and its fate.
	Port *Link
	// Measured is what an agent measured on the interface of an IGP's link to a pseudonode.
	Measured linkstate.TLVs
	Merged
}

// IsTwoWay says whether the link can be on a path.
func (l *Link) IsTwoWay() bool { return l.Reverse != nil && l.From != l.To }

// Prefix is a prefix that a node advertises, or one of its SRv6 SIDs as a prefix of full length.
type Prefix struct {
	Node   *Node
	Prefix netip.Prefix
	Merged
}
