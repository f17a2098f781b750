package compute

import (
	"cmp"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxDepth bounds a segment list where nothing else does.
const maxDepth = 255

// depth returns the most segments that the head end can push. What the IGP says
// of that overrules the session (RFC 8664, section 5.1).
func (q *query) depth() int {
	const nodeMSD, baseMPLS, encapsulate = 266, 1, 44
	depth := cmp.Or(q.job.Head.Depth(q.setup), maxDepth)
	pairs, _ := q.from.Attrs.Get(nodeMSD)
	for ; len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[1] > 0 && (pairs[0] == baseMPLS && q.setup == pcep.SetupSRMPLS || pairs[0] == encapsulate && q.setup == pcep.SetupSRv6) {
			depth = int(pairs[1])
		}
	}
	depth = min(depth, maxDepth)
	for _, m := range q.Metrics {
		if m.Type == pcep.MetricSIDDepth && m.Bound && m.Value < float32(depth) {
			depth = int(m.Value)
		}
	}
	return depth
}

// hasSID says whether some segment could take a packet over a link.
func (q *query) hasSID(i int32) bool {
	l := &q.links[i]
	_, lan := l.Attrs.Get(linkstate.LANAdjacencySID)
	if l.virtual || l.To.Pseudo && lan && q.setup == pcep.SetupSRMPLS || !l.To.Pseudo && len(adjacencySIDs(q.setup, l, l)) > 0 {
		return true
	}
	_, named := q.sids().ofNode[l.To]
	return !q.plain && q.setup == pcep.SetupSRMPLS && (named || l.To.Pseudo) && q.forced(i)
}

// forced says whether a link is the IGP's only way to its far end.
func (n *Network) forced(i int32) bool {
	x, from := n.sids(), n.links[i].From
	x.mu.Lock()
	defer x.mu.Unlock()
	if _, known := x.forced[i]; !known {
		tree := n.graph.Tree(int32(from.Index), x.igp)
		for link, end := n.outgoing(from); link < end; link++ {
			x.forced[link] = tree.Forced(cspf.Path{link}) == 1
		}
	}
	return x.forced[i]
}

// describeSegments puts a path's segments in place of its hops, if they fit.
// Adjacency SIDs come first, since they hold whatever the IGP does.
func (q *query) describeSegments(path cspf.Path, reply *pcep.Reply) bool {
	shortest := q.minimized() == pcep.MetricSIDDepth
	segments, ok := q.encode(path, shortest)
	if !ok || len(segments) > q.depth() {
		segments, ok = q.encode(path, true)
	}
	p := &reply.Paths[0]
	p.Hops = pcep.SegmentHops(segments)
	for i := range p.Metrics {
		if p.Metrics[i].Type == pcep.MetricSIDDepth {
			p.Metrics[i].Value = float32(len(segments))
		}
	}
	return ok && len(segments) <= q.depth()
}

// encode turns a path into segments. A node SID stands for a stretch only where
// the IGP has no other way, so packets take the path exactly.
func (q *query) encode(path cspf.Path, compact bool) (segments []pcep.Segment, ok bool) {
	for len(path) > 0 {
		out, covered := &q.links[path[0]], 1
		if out.To.Pseudo && len(path) > 1 {
			covered = 2
		}
		in := &q.links[path[covered-1]]
		var next []pcep.Segment
		if sids := adjacencySIDs(q.setup, out, in); len(sids) > 0 {
			next = []pcep.Segment{withNAI(sids[0], out, in)}
		}
		if q.setup == pcep.SetupSRMPLS && (compact || next == nil) {
			if segment, n := q.longestStretch(path); n > covered || n > 0 && next == nil {
				next, covered = []pcep.Segment{segment}, n
			}
		}
		if next == nil {
			return nil, false
		}
		segments, path = append(segments, next...), path[covered:]
	}
	return segments, true
}

// longestStretch returns the node SID that covers most of a path's start, and how many links that is.
func (n *Network) longestStretch(path cspf.Path) (pcep.Segment, int) {
	from, x := n.links[path[0]].From, n.sids()
	if len(x.ofNode) == 0 {
		return pcep.Segment{}, 0
	}
	for covered := n.graph.Tree(int32(from.Index), x.igp).Forced(path); covered > 0; covered-- {
		sid, named := x.ofNode[n.links[path[covered-1]].To]
		if label, ok := labelOf(from, sid.index); named && ok {
			return pcep.Segment{Setup: pcep.SetupSRMPLS, Label: label, Remote: sid.addr}, covered
		}
	}
	return pcep.Segment{}, 0
}
