package ted

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// alias is how one protocol instance names a node. Levels and areas are left
// out, so a border router has one alias.
type alias struct {
	protocol linkstate.Protocol
	universe uint64
	asn      uint32
	id       string
}

func aliasOf(id linkstate.Identity, descriptors linkstate.TLVs) alias {
	a := alias{protocol: id.Protocol, universe: id.Universe}
	if a.protocol == linkstate.ISISLevel2 {
		a.protocol = linkstate.ISISLevel1
	}
	a.asn, _ = descriptors.Uint(linkstate.ASN)
	var found bool
	if a.id, found = descriptors.Get(linkstate.RouterID); !found {
		a.id = string(descriptors)
	}
	return a
}

// mention is all that is known of an alias.
type mention struct {
	asn         uint32
	descriptors linkstate.TLVs
	routerIDs   []netip.Addr
	node        *Node
}

// nodeIndex joins aliases into nodes by their TE router IDs.
type nodeIndex struct {
	mentions   map[alias]*mention
	inOrder    []*mention
	byRouterID map[netip.Addr][]*Node
	nodes      []*Node
}

func joinNodes(reports []*Report) *nodeIndex {
	x := &nodeIndex{mentions: map[alias]*mention{}, byRouterID: map[netip.Addr][]*Node{}}
	for _, r := range reports {
		id := r.Key.Identity()
		if m := x.mention(id, id.Local); id.Kind <= linkstate.Link {
			m.learn(r.Attrs, linkstate.LocalRouterV4, linkstate.LocalRouterV6)
		}
		if id.Kind == linkstate.Link && id.Protocol != linkstate.Direct {
			x.mention(id, id.Remote).learn(r.Attrs, linkstate.RemoteRouterV4, linkstate.RemoteRouterV6)
		}
	}
	// Those that say the most go first, so that the rest have something to join.
	rank := func(m *mention) (n int) {
		if len(m.routerIDs) == 0 || !m.routerIDs[0].Is4() {
			n += 2
		}
		if m.asn == 0 {
			n++
		}
		return n
	}
	for _, m := range x.inOrder {
		m.settle()
	}
	slices.SortStableFunc(x.inOrder, func(a, b *mention) int { return rank(a) - rank(b) })
	for _, m := range x.inOrder {
		x.place(m)
	}
	for _, r := range reports {
		if id := r.Key.Identity(); id.Kind == linkstate.Node {
			x.of(id, id.Local).add(r)
		}
	}
	return x
}

func (x *nodeIndex) mention(id linkstate.Identity, descriptors linkstate.TLVs) *mention {
	a := aliasOf(id, descriptors)
	m := x.mentions[a]
	if m == nil {
		m = &mention{asn: a.asn, descriptors: descriptors}
		if id.Protocol == linkstate.Direct {
			m.learn(descriptors, linkstate.RouterID, linkstate.RouterID)
		}
		x.mentions[a], x.inOrder = m, append(x.inOrder, m)
	}
	return m
}

func (m *mention) learn(tlvs linkstate.TLVs, v4, v6 linkstate.Type) {
	const maxRouterIDs = 8
	for typ, value := range tlvs.All() {
		if typ != v4 && typ != v6 || m.descriptors.IsPseudonode() {
			continue
		}
		addr, ok := netip.AddrFromSlice([]byte(value))
		if ok && !addr.IsUnspecified() && !slices.Contains(m.routerIDs, addr) && len(m.routerIDs) < maxRouterIDs {
			m.routerIDs = append(m.routerIDs, addr)
		}
	}
}

// settle puts IPv4 first. Without a TE router ID, that of OSPF or BGP serves.
func (m *mention) settle() {
	const bgpRouterID = 516
	if !slices.ContainsFunc(m.routerIDs, netip.Addr.Is4) {
		m.learn(m.descriptors, linkstate.RouterID, bgpRouterID)
	}
	slices.SortStableFunc(m.routerIDs, func(a, b netip.Addr) int { return a.BitLen() - b.BitLen() })
}

// place joins on the first router ID alone: a further one may be anycast.
func (x *nodeIndex) place(m *mention) {
	if len(m.routerIDs) > 0 {
		m.node = x.find(m.routerIDs[0], m.asn)
	}
	if m.node == nil {
		m.node = &Node{ID: describe.NodeID(m.descriptors), Pseudo: m.descriptors.IsPseudonode()}
		x.nodes = append(x.nodes, m.node)
	}
	m.node.ASN = cmp.Or(m.node.ASN, m.asn)
	for _, id := range m.routerIDs {
		if !slices.Contains(m.node.RouterIDs, id) {
			m.node.RouterIDs, x.byRouterID[id] = append(m.node.RouterIDs, id), append(x.byRouterID[id], m.node)
		}
	}
}

// find returns the node with a router ID, unless it is known to be in another AS.
func (x *nodeIndex) find(routerID netip.Addr, asn uint32) *Node {
	for _, n := range x.byRouterID[routerID] {
		if n.ASN == asn || n.ASN == 0 || asn == 0 {
			return n
		}
	}
	return nil
}

// of returns the node that descriptors name, making one if it is new.
func (x *nodeIndex) of(id linkstate.Identity, descriptors linkstate.TLVs) *Node {
	m := x.mention(id, descriptors)
	if m.node == nil {
		x.place(m)
	}
	return m.node
}

// finish names, sorts and numbers the nodes.
func (x *nodeIndex) finish() []*Node {
	uses := map[string]int{}
	for _, n := range x.nodes {
		n.Name, _ = n.Attrs.Get(linkstate.NodeName)
		if id := n.RouterID(); id.IsValid() {
			n.ID = id.String()
		}
		if uses[n.ID]++; uses[n.ID] > 1 {
			n.ID = fmt.Sprintf("%s#%d", n.ID, uses[n.ID])
		}
	}
	slices.SortFunc(x.nodes, func(a, b *Node) int {
		return cmp.Or(strings.Compare(cmp.Or(a.Name, a.ID), cmp.Or(b.Name, b.ID)), strings.Compare(a.ID, b.ID))
	})
	for i, n := range x.nodes {
		n.Index = i
	}
	return x.nodes
}
