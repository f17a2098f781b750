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

// This file matches the subobjects of IROs, XROs and plain EROs with nodes and links.

// namesInterface says whether a subobject names the interface that a link leaves by.
func namesInterface(h pcep.Hop, l *ted.Link) bool {
	if h.Type == pcep.HopUnnumbered {
		return l.LocalID == h.Number && slices.Contains(l.From.RouterIDs, h.Prefix.Addr())
	}
	return slices.ContainsFunc(l.Local[:], h.Prefix.Contains) ||
		slices.ContainsFunc(l.Reverse.Remote[:], h.Prefix.Contains)
}

// namesLink says whether a subobject names either end of a link.
func namesLink(h pcep.Hop, l *ted.Link) bool {
	return namesInterface(h, l) || namesInterface(h, l.Reverse)
}

// namingNodes returns the test for the nodes that a subobject names, by any of their addresses.
func (n *Network) namingNodes(h pcep.Hop) func(*ted.Node) bool {
	if h.Type == pcep.HopAS {
		return func(node *ted.Node) bool { return node.ASN == h.Number }
	}

	var owner *ted.Node
	if h.Prefix.IsSingleIP() {
		owner = n.join.Owner(h.Prefix.Addr())
	}
	loopbacks := n.join.OwnersIn(h.Prefix)
	isOwn := func(addr netip.Addr) bool { return h.Prefix.Contains(addr) && !addr.IsLinkLocalUnicast() }

	return func(node *ted.Node) bool {
		if node == owner || loopbacks[node] || slices.ContainsFunc(node.RouterIDs, isOwn) {
			return true
		}
		return !h.Prefix.IsSingleIP() && slices.ContainsFunc(node.Out, func(l *ted.Link) bool {
			return slices.ContainsFunc(l.Local[:], isOwn)
		})
	}
}

func (c *constraintList) addRoutes() {
	q := c.query
	for _, h := range cmp.Or(q.Exclude, &pcep.Route{}).Hops {
		flags := pcep.Flags{Process: q.Exclude.Process && !h.Loose}
		c.add(flags, filtering(q.avoids(h)), func(a *pcep.Attributes, flags pcep.Flags) {
			a.Exclude = cmp.Or(a.Exclude, &pcep.Route{Flags: flags})
			a.Exclude.Hops = append(a.Exclude.Hops, h)
		})
	}

	if q.Include != nil {
		c.add(q.Include.Flags, q.passing(q.Include.Hops), func(a *pcep.Attributes, flags pcep.Flags) {
			a.Include = &pcep.Route{Flags: flags, Hops: q.Include.Hops}
		})
		// To list the waypoints that were passed would tell where a hidden path leads.
		if !q.Include.Process && !q.job.Policy.HideHops {
			c.approachBy(q.nearestWaypoints)
		}
	}
}

// avoids returns the test for one subobject of an XRO.
func (q *query) avoids(h pcep.Hop) cspf.Test {
	if h.Type == pcep.HopAS || h.Attribute == pcep.ExcludeNode {
		isNamed := q.namingNodes(h)
		return func(i int32) bool { return !isNamed(q.links[i].From) && !isNamed(q.links[i].To) }
	}
	if h.Attribute != pcep.ExcludeSRLG {
		return func(i int32) bool { return !namesLink(h, q.links[i].Link) }
	}

	// The subobject is a group, or a link whose groups are meant.
	groups := []uint32{h.Number}
	if h.Type != pcep.HopSRLG {
		groups = nil
		for i, l := range q.links {
			if l != nil && namesLink(h, l.Link) {
				groups = append(groups, q.attrs[i].srlgs...)
			}
		}
	}
	return func(i int32) bool {
		return !slices.ContainsFunc(q.attrs[i].srlgs, func(group uint32) bool { return slices.Contains(groups, group) })
	}
}

// passing makes a search pass the subobjects of an IRO, in their order. An interface's address asks for that link,
// and any other for the node.
func (q *query) passing(hops []pcep.Hop) func(*search) {
	var via []cspf.Test
	for _, h := range hops {
		isNamed := q.namingNodes(h)
		switch {
		case h.Type == pcep.HopUnnumbered || q.isOfLink(h):
			via = append(via, func(i int32) bool { return namesLink(h, q.links[i].Link) })
		case len(via) > 0 || !isNamed(q.from):
			via = append(via, func(i int32) bool { return isNamed(q.links[i].To) })
		}
	}
	return func(s *search) { s.Via = via }
}

// isOfLink says whether a subobject names an interface and no router ID.
func (n *Network) isOfLink(h pcep.Hop) bool {
	hasRouterID := func(node *ted.Node) bool {
		return node != nil && slices.ContainsFunc(node.RouterIDs, h.Prefix.Contains)
	}
	if h.Prefix.IsSingleIP() && n.join.RouterWithID(h.Prefix.Addr()) != nil {
		return false
	}
	if !h.Prefix.IsSingleIP() && slices.ContainsFunc(n.join.Nodes, hasRouterID) {
		return false
	}
	return slices.ContainsFunc(n.links, func(l *link) bool { return l != nil && namesLink(h, l.Link) })
}

// cheapestStep returns the way to a next router that matches and has the least TE metric.
func (n *Network) cheapestStep(from *ted.Node, matches func(out, in *link) bool) (best hop, found bool) {
	cost := func(h hop) float64 { return n.links[h.out].weight(pcep.MetricTE, n.links[h.out].Attrs) }
	for h := range n.steps(index(from)) {
		if matches(n.links[h.out], n.links[h.in]) && (!found || cost(h) < cost(best)) {
			best = h
			found = true
		}
	}
	return best, found
}

// stepTo returns the way to the next router that one hop of an ERO or RRO names, by either interface or else by
// its node.
func (n *Network) stepTo(from *ted.Node, h pcep.Hop) (hop, bool) {
	byInterface, found := n.cheapestStep(from, func(out, in *link) bool {
		return out == in && namesInterface(h, out.Link) || namesInterface(h, in.Reverse)
	})
	if found {
		return byInterface, true
	}

	node := n.join.Owner(h.Prefix.Addr())
	return n.cheapestStep(from, func(_, in *link) bool { return in.To == node })
}

// subobject returns what names a link in an ERO: its far end's interface, or router.
func (l *link) subobject(preferV6, byRouterID bool) pcep.Hop {
	far := [2]netip.Addr{cmp.Or(l.Remote[0], l.Reverse.Local[0]), cmp.Or(l.Remote[1], l.Reverse.Local[1])}
	if far[1].IsLinkLocalUnicast() {
		far[1] = netip.Addr{}
	}
	if preferV6 {
		far[0], far[1] = far[1], far[0]
	}

	addr := cmp.Or(far[0], far[1])
	router := l.To.RouterID()
	id := cmp.Or(l.RemoteID, l.Reverse.LocalID)
	switch {
	case byRouterID && router.IsValid():
		addr = router
	case !addr.IsValid() && router.Is4() && id != 0:
		return pcep.Hop{Type: pcep.HopUnnumbered, Prefix: sock.Host(router), Number: id}
	}
	return pcep.PrefixHop(sock.Host(cmp.Or(addr, router)))
}

// isNameable says whether an ERO could say that a path takes this link.
func (l *link) isNameable() bool { return l.To.Pseudo || l.subobject(false, false).Prefix.IsValid() }
