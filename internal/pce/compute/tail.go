package compute

import (
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// FollowBack returns the links of the adjacency SIDs that a segment list ends with, found from its tail end.
// That is the only way to what lies beyond a gap, if the list has no NAIs and was never seen whole.
func (n *Network) FollowBack(to *ted.Node, hops []pcep.Hop) cspf.Path {
	segments, err := pcep.Segments(hops, pcep.ClassERO)
	if err != nil || to == nil {
		return nil
	}

	var links cspf.Path
	at := index(to)
	for _, s := range slices.Backward(segments) {
		ways := n.adjacenciesInto(at, s)
		if len(ways) != 1 {
			break
		}
		links = ways[0].appendTo(links)
		at = n.links[ways[0].out].from
	}
	return links
}

// adjacenciesInto returns the hops to a router that have a segment's SID.
func (n *Network) adjacenciesInto(to int32, s pcep.Segment) []hop {
	var ways []hop
	for back := range n.steps(to) {
		h := hop{out: n.links[back.in].reverse, in: n.links[back.out].reverse}
		out := n.links[h.out]

		hasSID := func(sid adjacencySID) bool { return sid.is(s) && sid.leadsTo(out, n.links[h.in]) }
		if slices.ContainsFunc(out.sids, hasSID) {
			ways = append(ways, h)
		}
	}
	return ways
}
