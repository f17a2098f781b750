package compute

import (
	"cmp"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Verdict is what a topology says of a path. The worst of its hops counts.
type Verdict uint8

const (
	// Whole says that every hop is there.
	Whole Verdict = iota
	// Unknown says that a hop is missing where nobody has told us the links.
	Unknown
	// Doubtful says that a hop does not match what we were told, though that may not be all.
	Doubtful
	// Broken says that a hop is missing where it would have been reported.
	Broken
)

// Trail is where an ERO leads in one topology.
type Trail struct {
	Verdict Verdict
	// Links are all that could be found, those beyond a gap included.
	Links cspf.Path
	// Lapsed says that some link has lost one of its descriptions without being withdrawn there, so
	// that it may lack attributes which it really has.
	Lapsed bool
	// Memory is for the next Follow of the same ERO.
	Memory Memory
}

// Memory holds, by hop, what earlier topologies showed of a path. It is never changed, only replaced.
type Memory []*leg

func (m Memory) at(hop int) *leg {
	if hop < len(m) {
		return m[hop]
	}
	return nil
}

// Follow finds the links that an ERO leads over from a node. Where the IGP has a choice, it takes one
// of the ways. The memory, which may be nil, tells who described a hop that has gone, and where it led.
func (n *Network) Follow(from *ted.Node, hops []pcep.Hop, memory Memory) Trail {
	segments, err := pcep.Segments(hops, pcep.ClassERO)
	switch {
	case err != nil || len(hops) == 0 || len(hops) > maxDepth:
		return Trail{Verdict: Unknown}
	case segments == nil:
		return n.followHops(from, hops, memory)
	default:
		return n.followSegments(from, segments, memory)
	}
}

func (n *Network) followSegments(at *ted.Node, segments []pcep.Segment, memory Memory) Trail {
	trail := Trail{Memory: make(Memory, len(segments))}
	for i, s := range segments {
		before := memory.at(i)
		at = cmp.Or(at, n.nodes[s.Local], n.legStart(before))

		if links, seen := n.segmentLinks(at, s); seen != nil {
			at = n.extend(&trail, at, links)
			trail.remember(i, n.withLapsed(seen, before), seen)
			continue
		}

		trail.Verdict = max(trail.Verdict, n.judgeSegment(at, s, before))
		trail.Memory[i] = before

		// The wire may be known without its SID. Then it still carries the LSP's bandwidth.
		if links := n.sameWire(at, s, before); links != nil {
			at = n.extend(&trail, at, links)
		} else {
			at = cmp.Or(n.legEnd(before), n.nodes[s.Remote], n.farEnd(at, s))
		}
	}
	return trail
}

func (n *Network) followHops(at *ted.Node, hops []pcep.Hop, memory Memory) Trail {
	trail := Trail{Memory: make(Memory, len(hops))}
	for i, h := range hops {
		before := memory.at(i)
		at = cmp.Or(at, n.legStart(before))
		named := n.nodes[h.Prefix.Addr()]

		var links cspf.Path
		if at != nil {
			links = n.stepTo(at, h)
		}

		switch {
		case links != nil:
			at = n.extend(&trail, at, links)
			seen := n.adjacencyLeg(links)
			trail.remember(i, n.withLapsed(seen, before), seen)
		case at != nil && named == at && before == nil:
			// Some routers list the interfaces at both ends of a link.
		default:
			trail.Verdict = max(trail.Verdict, n.judgeHop(at, h, before))
			trail.Memory[i] = before
			at = cmp.Or(n.legEnd(before), named)
		}
	}

	if len(trail.Links) == 0 {
		trail.Verdict = max(trail.Verdict, Unknown)
	}
	return trail
}

// extend adds links to a trail, and returns the node where they end.
func (n *Network) extend(trail *Trail, at *ted.Node, links cspf.Path) *ted.Node {
	if len(links) == 0 {
		return at
	}
	trail.Links = append(trail.Links, links...)
	return n.links[links[len(links)-1]].To
}

// remember keeps a leg, which differs from the one seen if it has lapsed origins too.
func (t *Trail) remember(hop int, kept, seen *leg) {
	t.Memory[hop] = kept
	t.Lapsed = t.Lapsed || kept != seen
}

// segmentLinks returns the links that a segment stands for at a node. The leg is nil if there are none.
func (n *Network) segmentLinks(at *ted.Node, s pcep.Segment) (cspf.Path, *leg) {
	if at == nil {
		return nil, nil
	}

	isSegment := func(have pcep.Segment) bool { return have.Label == s.Label && have.SID == s.SID }
	adjacency := n.step(at, func(out, in *link) bool {
		return slices.ContainsFunc(adjacencySIDs(s.Setup, out, in), isSegment)
	})
	if adjacency != nil {
		return adjacency, n.adjacencyLeg(adjacency)
	}

	target := n.target(at, s)
	if target == nil {
		return nil, nil
	}
	links, reachable := n.graph.Tree(int32(at.Index), n.sids().igp).PathTo(int32(target.Index))
	if !reachable {
		return nil, nil
	}
	return links, n.routedLeg(at, target)
}

// target returns the node that a segment leads to by the IGP.
func (n *Network) target(reader *ted.Node, s pcep.Segment) *ted.Node {
	index, inSRGB := indexOf(reader, s.Label)
	switch {
	case s.Local.IsValid(): // The NAI says that it is an adjacency.
		return nil
	case s.Setup == pcep.SetupSRv6:
		return n.Node(cmp.Or(s.Remote, s.SID))
	case s.IsIndex:
		return n.sids().byIndex[s.Label]
	case inSRGB:
		return n.sids().byIndex[index]
	default:
		return nil
	}
}

// sameWire returns the two-way link that a segment's NAI names, or that it stood for earlier.
func (n *Network) sameWire(at *ted.Node, s pcep.Segment, before *leg) cspf.Path {
	if at == nil {
		return nil
	}
	return n.step(at, func(out, in *link) bool {
		if before != nil && !before.routed {
			return before.out.sends(out.Link) && in.To.ID == before.to
		}
		return namedByNAI(s, out.Link) && (out == in || in.To == n.nodes[s.Remote])
	})
}

// namedByNAI says whether a segment's NAI names the interface that a link leaves by.
func namedByNAI(s pcep.Segment, l *ted.Link) bool {
	if s.LocalID != 0 {
		return s.LocalID == l.LocalID
	}
	return s.Local.IsValid() && slices.Contains(l.Local[:], s.Local)
}

// farEnd returns where a segment leads whose link is known in one direction only.
func (n *Network) farEnd(at *ted.Node, s pcep.Segment) *ted.Node {
	if half := n.halfWithSID(at, s); half != nil && !half.To.Pseudo {
		return half.To
	}
	return nil
}
