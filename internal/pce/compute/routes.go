package compute

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// namesInterface says whether a subobject names the interface that a link leaves by.
func namesInterface(h pcep.Hop, l *ted.Link) bool {
	if h.Type == pcep.HopUnnumbered {
		return l.LocalID == h.Number && slices.Contains(l.From.RouterIDs, h.Prefix.Addr())
	}
	return h.Prefix.Contains(l.Local[0]) || h.Prefix.Contains(l.Local[1]) ||
		h.Prefix.Contains(l.Reverse.Remote[0]) || h.Prefix.Contains(l.Reverse.Remote[1])
}

// namesLink says whether a subobject names either end of a link.
func namesLink(h pcep.Hop, l *ted.Link) bool {
	return namesInterface(h, l) || namesInterface(h, l.Reverse)
}

// nodesIn returns the nodes that a subobject names, by any of their addresses.
func (n *Network) nodesIn(h pcep.Hop) map[*ted.Node]bool {
	nodes := map[*ted.Node]bool{}
	switch {
	case h.Type == pcep.HopAS:
		for _, node := range n.Topology.Nodes {
			if node.ASN == h.Number {
				nodes[node] = true
			}
		}
	case h.Prefix.IsSingleIP():
		nodes[n.nodes[h.Prefix.Addr()]] = true
	default:
		for addr, node := range n.nodes {
			if h.Prefix.Contains(addr) {
				nodes[node] = true
			}
		}
	}
	return nodes
}

func (q *query) addRoutes(list *[]constraint) {
	if q.Exclude != nil {
		for _, h := range q.Exclude.Hops {
			q.add(list, pcep.Flags{Process: q.Exclude.Process && !h.Loose}, filtering(q.avoids(h)), func(a *pcep.Attributes, f pcep.Flags) {
				a.Exclude = cmp.Or(a.Exclude, &pcep.Route{Flags: f})
				a.Exclude.Hops = append(a.Exclude.Hops, h)
			})
		}
	}
	if q.Include != nil {
		via := q.waypoints()
		q.add(list, q.Include.Flags, func(c *cspf.Query) { c.Via = via },
			func(a *pcep.Attributes, f pcep.Flags) { a.Include = &pcep.Route{Flags: f, Hops: q.Include.Hops} })
	}
}

// avoids returns the test for one subobject of an XRO.
func (q *query) avoids(h pcep.Hop) cspf.Test {
	switch {
	case h.Type == pcep.HopAS || h.Attribute == pcep.ExcludeNode:
		nodes := q.nodesIn(h)
		return func(i int32) bool { return !nodes[q.links[i].From] && !nodes[q.links[i].To] }
	case h.Attribute != pcep.ExcludeSRLG:
		return func(i int32) bool { return !namesLink(h, q.links[i].Link) }
	}
	groups := map[uint32]bool{h.Number: h.Type == pcep.HopSRLG}
	for i := 0; i < len(q.links) && h.Type != pcep.HopSRLG; i++ {
		for _, group := range q.links[i].srlgs {
			groups[group] = groups[group] || namesLink(h, q.links[i].Link)
		}
	}
	return func(i int32) bool {
		return !slices.ContainsFunc(q.links[i].srlgs, func(g uint32) bool { return groups[g] })
	}
}

// waypoints returns the tests for the IRO, in its order. An interface's address
// asks for that link; any other for the node.
func (q *query) waypoints() (via []cspf.Test) {
	for _, h := range q.Include.Hops {
		nodes := q.nodesIn(h)
		isRouterID := slices.ContainsFunc(q.Topology.Nodes, func(n *ted.Node) bool { return slices.ContainsFunc(n.RouterIDs, h.Prefix.Contains) })
		switch {
		case h.Type == pcep.HopUnnumbered, !isRouterID && slices.ContainsFunc(q.links, func(l link) bool { return namesLink(h, l.Link) }):
			via = append(via, func(i int32) bool { return namesLink(h, q.links[i].Link) })
		case len(via) > 0 || !nodes[q.from]:
			via = append(via, func(i int32) bool { return nodes[q.links[i].To] })
		}
	}
	return via
}

// outgoing returns the range of a node's links.
func (n *Network) outgoing(from *ted.Node) (start, end int32) {
	find := func(index int) int32 {
		at, _ := slices.BinarySearchFunc(n.links, index, func(l link, index int) int { return l.From.Index - index })
		return int32(at)
	}
	return find(from.Index), find(from.Index + 1)
}

// step returns the cheapest way to a next router, directly or across a LAN, that
// matches: out is the link that leaves and in the one that arrives.
func (n *Network) step(from *ted.Node, matches func(out, in *link) bool) (best cspf.Path) {
	consider := func(p ...int32) {
		cost := n.weights[pcep.MetricTE]
		if out, in := &n.links[p[0]], &n.links[p[len(p)-1]]; in.To != from && matches(out, in) && (best == nil || cost.Sum(p) < cost.Sum(best)) {
			best = p
		}
	}
	for i, end := n.outgoing(from); i < end; i++ {
		if !n.links[i].To.Pseudo {
			consider(i)
			continue
		}
		for j, end := n.outgoing(n.links[i].To); j < end; j++ {
			consider(i, j)
		}
	}
	return best
}

// stepTo returns the way to the next router that one hop of an ERO or RRO names, by either interface
// or else by its node.
func (n *Network) stepTo(from *ted.Node, h pcep.Hop) cspf.Path {
	byInterface := n.step(from, func(out, in *link) bool {
		return namesInterface(h, out.Link) || namesInterface(h, in.Reverse)
	})
	if byInterface != nil {
		return byInterface
	}

	node := n.nodes[h.Prefix.Addr()]
	return n.step(from, func(_, in *link) bool { return in.To == node })
}

// hop returns the ERO subobject for a link: its far end's interface, or router.
func (l *link) hop(preferV6, byRouterID bool) pcep.Hop {
	far := [2]netip.Addr{cmp.Or(l.Remote[0], l.Reverse.Local[0]), cmp.Or(l.Remote[1], l.Reverse.Local[1])}
	if far[1].IsLinkLocalUnicast() {
		far[1] = netip.Addr{}
	}
	if preferV6 {
		far[0], far[1] = far[1], far[0]
	}
	addr, router, id := cmp.Or(far[0], far[1]), l.To.RouterID(), cmp.Or(l.RemoteID, l.Reverse.LocalID)
	switch {
	case byRouterID && router.IsValid():
		addr = router
	case !addr.IsValid() && router.Is4() && id != 0:
		return pcep.Hop{Type: pcep.HopUnnumbered, Prefix: sock.Host(router), Number: id}
	}
	return pcep.PrefixHop(sock.Host(cmp.Or(addr, router)))
}

// nameable says whether an ERO could say that a path takes this link.
func (l *link) nameable() bool { return l.To.Pseudo || l.hop(false, false).Prefix.IsValid() }
