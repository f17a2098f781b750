package ted

import (
	"cmp"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/pce/multimap"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// neighborOfAgent returns the router ID that an agent gives the far end of its link. That may be only the
// neighbour's interface address, and the agent may have assumed that it is in its own AS.
func neighborOfAgent(id linkstate.Identity) (standInKey, bool) {
	key := standInKey{routerID: id.Remote.Addr(linkstate.RouterID)}
	key.asn, _ = id.Remote.Uint(linkstate.ASN)
	return key, id.Protocol == linkstate.Direct && key.routerID.IsValid()
}

func endsOf(e *entry) linkstate.Ends { return linkstate.Object{Key: e.key}.Ends() }

// fileLink indexes a link by the addresses that other links' far ends are found by.
func (j *Join) fileLink(e *entry, present, cameOrWent bool) {
	id := e.key.Identity()
	neighbor, byAgent := neighborOfAgent(id)
	if !byAgent {
		far := j.alias(id, id.Remote)
		far.arriving.toggle(e, present)
		j.work.aliases.add(far)
	}
	if !cameOrWent {
		if byAgent { // It may have become, or stopped being, the mere mark of a withdrawal.
			j.noteMentions(e)
		}
		return
	}

	ends := endsOf(e)
	for _, addr := range ends.Local {
		switch {
		case !addr.IsValid():
		case present:
			multimap.Add(j.interfaces, addr, e)
		default:
			multimap.Remove(j.interfaces, addr, e)
		}
	}
	j.noteInterfaces(e)

	for _, addr := range []netip.Addr{neighbor.routerID, ends.Remote[0], ends.Remote[1]} {
		if !byAgent || !addr.IsValid() {
			continue
		}

		mentions := j.mentions[addr]
		mentions.toggle(e, present)
		j.mentions[addr] = mentions
		if len(mentions) == 0 {
			delete(j.mentions, addr)
		}
	}
}

// noteInterfaces follows a change in who has a link's local addresses.
func (j *Join) noteInterfaces(e *entry) {
	for _, addr := range endsOf(e).Local {
		if addr.IsValid() {
			j.noteAddress(addr)
		}
	}
}

// noteMentions has the links looked at again whose far end may be found by this one.
func (j *Join) noteMentions(e *entry) {
	for _, addr := range endsOf(e).Local {
		for other := range j.mentions[addr] {
			j.work.linksOf.add(j.aliasOf(other))
		}
	}
}

func anyLink(*entry) bool { return true }

// interfaceOwner returns the node of the first chosen link that leaves by an address.
func (j *Join) interfaceOwner(addr netip.Addr, chosen func(*entry) bool) *Node {
	var first *entry
	for _, e := range j.interfaces[addr] {
		if (first == nil || byKey(e, first) < 0) && len(e.current()) > 0 && chosen(e) {
			first = e
		}
	}

	if first == nil {
		return nil
	}
	return j.aliasOf(first).node
}

// farNode finds where a link leads.
func (j *Join) farNode(r *Report, ends linkstate.Ends) *Node {
	id := r.Key.Identity()
	neighbor, byAgent := neighborOfAgent(id)
	if !byAgent {
		return j.aliases[aliasKeyOf(id.Protocol, id.Universe, id.Remote)].node
	}

	// facing is the node whose link has our addresses the other way round.
	var facing *Node
	for family, addr := range ends.Remote {
		facesUs := func(e *entry) bool { return endsOf(e).Remote[family] == ends.Local[family] }
		facing = cmp.Or(facing, j.interfaceOwner(addr, facesUs))
		if addr == neighbor.routerID && facing != nil {
			return facing
		}
	}

	known := cmp.Or(
		j.findRouter(neighbor.routerID, neighbor.asn),
		j.findRouter(neighbor.routerID, 0),
		facing,
		j.interfaceOwner(neighbor.routerID, anyLink),
	)
	if known != nil {
		return known
	}
	return j.standIn(neighbor)
}
