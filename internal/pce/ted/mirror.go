package ted

import (
	"cmp"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// mirrored returns a report of a link with what the join knows of its far end. An agent may know only its
// neighbour's interface address, or only its router ID. A BGP-LS receiver has no join: it pairs two halves
// whose descriptors are each other's with local and remote exchanged (RFC 9552, section 5.2.2).
func mirrored(l *Link, r *Report) linkstate.Object {
	id := r.Key.Identity()
	if _, byAgent := neighborOfAgent(id); !byAgent {
		return r.Object
	}

	remote := farDescriptors(l.To, id)
	if mate := directReport(l.Reverse, id.Universe); mate != nil {
		remote = mate.Key.Identity().Local
		id.Descriptors = mirroredDescriptors(id.Descriptors, r.Ends(), mate.Ends())
	}

	attrs := r.Attrs
	hasRouterID := attrs.Addr(linkstate.RemoteRouterV4).IsValid() || attrs.Addr(linkstate.RemoteRouterV6).IsValid()
	if remote != id.Remote && !hasRouterID {
		attrs = attrs.WithAddr(linkstate.RemoteRouterV4, linkstate.RemoteRouterV6, l.To.RouterID()).Canonical()
	}

	id.Remote = remote
	return linkstate.Object{Key: id.Key(), Attrs: attrs}
}

// directReport returns an agent's report of a link, which may be nil, or else nil.
func directReport(l *Link, universe uint64) *Report {
	if l == nil {
		return nil
	}

	var best *Report
	for _, r := range l.Reports {
		isCandidate := r.IsDirect() && r.Key.Identity().Universe == universe
		if isCandidate && (best == nil || isPreferred(r, best)) {
			best = r
		}
	}
	return best
}

// farDescriptors names the node that an agent's link leads to: as its own agent does, or else by its router ID.
func farDescriptors(to *Node, link linkstate.Identity) linkstate.TLVs {
	named := aliasKeyOf(link.Protocol, link.Universe, link.Remote)
	isNamed := slices.ContainsFunc(to.aliases, func(a *alias) bool { return a.aliasKey == named })
	if isNamed || !to.RouterID().IsValid() {
		return link.Remote
	}

	for _, r := range to.Reports {
		if id := r.Key.Identity(); r.IsDirect() && id.Universe == link.Universe {
			return id.Local
		}
	}
	if slices.Contains(to.RouterIDs, link.Remote.Addr(linkstate.RouterID)) {
		return link.Remote
	}
	return link.Remote.Apply(linkstate.TLVs("").WithAddr(linkstate.RouterID, linkstate.RouterID, to.RouterID()))
}

// mirroredDescriptors completes a link's descriptors from its other direction. Link IDs describe it only if it
// has no addresses.
func mirroredDescriptors(descriptors linkstate.TLVs, own, mate linkstate.Ends) linkstate.TLVs {
	var ends linkstate.TLVs
	for family := range own.Local {
		ends = ends.
			WithAddr(linkstate.InterfaceV4, linkstate.InterfaceV6, cmp.Or(own.Local[family], mate.Remote[family])).
			WithAddr(linkstate.NeighborV4, linkstate.NeighborV6, cmp.Or(mate.Local[family], own.Remote[family]))
	}

	if _, hasIDs := descriptors.Get(linkstate.LinkIDs); hasIDs {
		ends = ends.With(linkstate.LinkIDs, mirroredIDs(ends != "", descriptors, own, mate))
	}
	if ends == "" {
		return descriptors
	}
	return descriptors.Apply(ends)
}

// mirroredIDs returns the value of a link's IDs, which is empty if it is to have none. A half that has only IDs
// takes the addresses of the other in their place.
func mirroredIDs(hasAddresses bool, descriptors linkstate.TLVs, own, mate linkstate.Ends) string {
	hadAddresses := own.Local != linkstate.Ends{}.Local || own.Remote != linkstate.Ends{}.Remote
	if hasAddresses && !hadAddresses {
		return ""
	}

	if !hasAddresses {
		localID := cmp.Or(own.LocalID, mate.RemoteID)
		remoteID := cmp.Or(mate.LocalID, own.RemoteID)
		descriptors = linkstate.TLVs("").WithUints(linkstate.LinkIDs, localID, remoteID)
	}
	value, _ := descriptors.Get(linkstate.LinkIDs)
	return value
}
