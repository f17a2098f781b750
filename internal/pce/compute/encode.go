package compute

import (
	"cmp"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file says which SIDs a request can use.

// adjacency returns the best SID for a hop. The last of an SRv6 list must also deliver the packet.
func (q *query) adjacency(h hop, demand protection, mustDeliver bool) (*adjacencySID, bool) {
	out := q.links[h.out]
	wantsBackup := q.LSPA != nil && q.LSPA.LocalProtection
	faults := func(sid *adjacencySID) int {
		count := 0
		if sid.setup == pcep.SetupSRMPLS && sid.ipv6 != q.ipv6 && !sid.report.IsDirect() {
			count += 2
		}
		if sid.Backup != wantsBackup {
			count++
		}
		return count
	}

	var best *adjacencySID
	for i := range out.sids {
		sid := &out.sids[i]
		usable := sid.setup == q.setup && !sid.Set && followsMetric(sid.Algorithm) &&
			demand.allows(sid.Backup || q.attrs[h.out].protected) &&
			q.canBeAt(sid, mustDeliver) && !q.spreads(out, sid) &&
			sid.leadsTo(out, q.links[h.in]) && q.has(out.Link, sid.report)

		if usable && (best == nil || cmp.Or(faults(sid)-faults(best), sid.rank-best.rank) < 0) {
			best = sid
		}
	}
	return best, best != nil
}

// canBeAt says whether an adjacency's behaviour suits the end of a list, or else any other place in it.
func (q *query) canBeAt(sid *adjacencySID, isLast bool) bool {
	if isLast {
		return sid.Behavior.DeliversToNeighbor(q.Destination.Is6())
	}
	return sid.Behavior.CanBeFollowed()
}

// spreads says whether a SID is the PeerNode SID of a session that runs over several links, and so may take any of
// them. Those links have PeerAdj SIDs and no session of their own (RFC 9086, section 5.2).
func (q *query) spreads(out *link, sid *adjacencySID) bool {
	if sid.typ != lsattr.PeerNodeSID {
		return false
	}

	return slices.ContainsFunc(q.graph.Outgoing(out.from), func(i int32) bool {
		other := q.links[i]
		_, isAdjacency := other.Attrs.Get(lsattr.PeerAdjacencySID)
		_, isSession := other.Attrs.Get(lsattr.PeerNodeSID)
		return other.to == out.to && isAdjacency && !isSession
	})
}

func (q *query) adjacencySegment(h hop, sid *adjacencySID) (segment, stretch) {
	s := q.oneHop(h)
	s.backup = sid.Backup
	return segment{Segment: sid.segment(q.links[h.out], q.links[h.in]), srv6: sid.SRv6SID}, s
}

// byAdjacencies writes a path as one SID for each hop, and says whether it could within the depth.
func (q *query) byAdjacencies(s *search, links cspf.Path) (path, bool) {
	p := path{Route: newRoute(len(links))}
	segments := make([]segment, 0, len(links)+1)
	delivers := q.setup != pcep.SetupSRv6 || len(links) == 0

	hops := q.hopsOf(links)
	for i, h := range hops {
		sid, _ := q.adjacency(h, s.protection, false)
		if !delivers && i == len(hops)-1 {
			var delivering *adjacencySID
			delivering, delivers = q.adjacency(h, s.protection, true)
			sid = cmp.Or(delivering, sid)
		}
		if sid == nil {
			return path{}, false
		}

		next, over := q.adjacencySegment(h, sid)
		segments = append(segments, next)
		p.add(over)
	}

	if !delivers {
		last := q.deliveringSIDs()
		if len(last) == 0 {
			return path{}, false
		}
		segments = append(segments, q.nodeSegment(q.to, last[0]))
	}

	p.Links = links
	p.segments = plainList(segments)
	if len(segments) > s.depth && q.setup == pcep.SetupSRv6 {
		p.segments = compress(segments)
	}
	return p, len(p.segments) <= s.depth
}

// deliveringSIDs returns the tail end's SIDs at which the packet leaves its outer header. Those that look it up in
// a table come first: a router advertises them for this alone.
func (q *query) deliveringSIDs() []lsattr.SRv6SID {
	sids := q.srv6SIDs(q.to, func(b lsattr.Behavior) bool { return b.Delivers(q.Destination.Is6()) })

	isEnd := func(sid lsattr.SRv6SID) int {
		if sid.Behavior.IsEnd() {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(sids, func(a, b lsattr.SRv6SID) int { return isEnd(a) - isEnd(b) })
	return sids
}

func (q *query) srv6SIDs(node *ted.Node, wanted func(lsattr.Behavior) bool) []lsattr.SRv6SID {
	var sids []lsattr.SRv6SID
	for _, sid := range q.sids.srv6OfNode[node] {
		if followsMetric(sid.Algorithm) && wanted(sid.Behavior) {
			sids = append(sids, sid.SRv6SID)
		}
	}
	return sids
}

// nodeSegment returns a node's SRv6 SID with the node's NAI, if it has an IPv6 router ID.
func (q *query) nodeSegment(node *ted.Node, sid lsattr.SRv6SID) segment {
	s := srv6Segment(sid)
	for _, id := range slices.Backward(node.RouterIDs) {
		if id.Is6() {
			s.Remote = id
		}
	}
	return s
}

// nodeSIDs returns the indexes that lead to a node in the request's family. A network that has
// none for IPv6 carries that too by those for IPv4.
func (q *query) nodeSIDs(node *ted.Node) []prefixSID {
	ipv6 := q.ipv6 && q.sids.ipv6 > 0

	var sids []prefixSID
	for _, sid := range q.sids.ofNode[node] {
		if sid.prefix.Addr().Is6() == ipv6 {
			sids = append(sids, sid)
		}
	}
	return sids
}
