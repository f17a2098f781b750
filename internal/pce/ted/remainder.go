package ted

import (
	"cmp"
	"net/netip"
)

// Without LLDP an agent knows its neighbour only by an address. While just one end reports the link, as for a
// moment in each failure and repair, nobody has that address, and the remaining half leads to a stand-in node.
// That half is no other link, and has no events of its own.

// linkEnd is a node, and the addresses of one of its links.
type linkEnd struct {
	node          string
	local, remote netip.Addr
}

func (w wire) nearEnd() linkEnd {
	return linkEnd{
		node:   w.from.id,
		local:  cmp.Or(w.ends.Local[0], w.ends.Local[1]),
		remote: cmp.Or(w.ends.Remote[0], w.ends.Remote[1]),
	}
}

func (j *Join) isReported(id string) bool {
	n := j.NodeByID(id)
	return n != nil && len(n.Reports) > 0
}

// noteEnds remembers where each end of a numbered link leads, if its two routers are reported.
func (r *linkRecorder) noteEnds(j *Join, w wire) {
	if w.nearEnd().local.IsValid() && j.isReported(w.from.id) && j.isReported(w.to.id) {
		r.leadsTo[w.nearEnd()] = w.to.id
		r.leadsTo[w.reversed().nearEnd()] = w.from.id
	}
}

// isRemainder says that a wire leads to a stand-in only because the router at its far end has withdrawn the link.
func (r *linkRecorder) isRemainder(j *Join, w wire) bool {
	farNode, isKnown := r.leadsTo[w.nearEnd()]
	return isKnown && j.isReported(farNode) && !j.isReported(w.to.id)
}
