package compute

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Verdict is what a topology says of a path. The worst of its hops counts.
type Verdict uint8

const (
	// Whole says that every hop is there.
	Whole Verdict = iota
	// Unknown says that a hop is missing where nobody has told us the links, or leads where we cannot tell.
	Unknown
	// Doubtful says that a hop does not match what we were told, though that may not be all.
	Doubtful
	// Broken says that a hop is missing where it would have been reported.
	Broken
)

// Trail is where an ERO leads in the network as it is.
type Trail struct {
	// Route has all that could be found, beyond a gap too.
	Route
	Verdict Verdict
	// Lapsed says that some link has lost one of its descriptions without being withdrawn there, so that it may
	// lack attributes which it really has.
	Lapsed bool
	// Memory is for the next Follow of the same ERO.
	Memory Memory
	// brokenLeg is the first hop that is known to be gone, if it was ever seen.
	brokenLeg *leg
}

// Memory holds what the network has shown of a path so far. It is never changed, only replaced.
type Memory []remembered

type remembered struct {
	place
	leg *leg
}

// place is a subobject of the ERO, and a part of it: an SRv6 SID may stand for several legs.
type place struct{ hop, part int16 }

func (m Memory) at(p place) *leg {
	if at := slices.IndexFunc(m, func(r remembered) bool { return r.place == p }); at >= 0 {
		return m[at].leg
	}
	return nil
}

// follower walks along an ERO.
type follower struct {
	*Network
	Trail
	earlier Memory
	// at is the node that the packet has come to, or nil if that is lost.
	at    *ted.Node
	place place
}

// Follow finds every way that an ERO leads from a node. The memory, which may be nil, tells who described a hop
// that has gone, and where it led.
func (n *Network) Follow(from *ted.Node, hops []pcep.Hop, memory Memory) Trail {
	return n.follow(from, hops, pcep.ClassERO, memory)
}

func (n *Network) follow(from *ted.Node, hops []pcep.Hop, class pcep.Class, memory Memory) Trail {
	segments, err := pcep.Segments(hops, class)
	if err != nil || len(hops) == 0 || len(hops) > maxDepth {
		return Trail{Verdict: Unknown}
	}

	f := &follower{Network: n, earlier: memory, at: from}
	f.Route = newRoute(len(hops))
	f.Memory = make(Memory, 0, len(hops))
	for i, h := range hops {
		f.place = place{hop: int16(i)}
		switch {
		case segments == nil:
			f.followHop(h)
		case segments[i].Setup == pcep.SetupSRv6:
			f.followSID(segments[i], i == len(hops)-1)
		default:
			f.followLabel(segments[i])
		}
	}

	if len(f.Links) == 0 {
		f.Verdict = max(f.Verdict, Unknown)
	}
	return f.Trail
}

func (f *follower) before() *leg { return f.earlier.at(f.place) }

// take goes along a stretch.
func (f *follower) take(s stretch, seen *leg) {
	f.add(s)
	f.at = f.join.Nodes[s.to]

	kept := f.withLapsed(seen, f.before())
	f.Lapsed = f.Lapsed || kept != seen
	f.Memory = append(f.Memory, remembered{place: f.place, leg: kept})
	f.place.part++
}

func (f *follower) takeHop(h hop, backup bool) {
	s := f.oneHop(h)
	s.backup = backup
	f.take(s, f.adjacencyLeg(h))
}

// skip notes a gap, and keeps what is remembered of the rest of the subobject. It returns where that ended.
func (f *follower) skip(verdict Verdict) (end *ted.Node) {
	if verdict == Broken && f.brokenLeg == nil {
		f.brokenLeg = f.before()
	}
	f.Verdict = max(f.Verdict, verdict)
	for _, r := range f.earlier {
		if r.hop == f.place.hop && r.part >= f.place.part {
			f.Memory = append(f.Memory, r)
			end = f.legEnd(r.leg)
		}
	}
	return end
}

func (f *follower) followHop(h pcep.Hop) {
	before := f.before()
	f.at = cmp.Or(f.at, f.legStart(before))
	if f.at != nil {
		if next, found := f.stepTo(f.at, h); found {
			f.takeHop(next, false)
			return
		}
	}

	// Some routers list the interfaces at both ends of a link.
	named := f.join.Owner(h.Prefix.Addr())
	if f.at == nil || named != f.at || before != nil {
		f.at = cmp.Or(f.skip(f.judgeHop(f.at, h, before)), named)
	}
}

// resume finds the node that reads a segment again, after a gap.
func (f *follower) resume(s pcep.Segment) {
	if f.at == nil {
		f.at = cmp.Or(f.join.Owner(s.Local), f.legStart(f.before()))
	}
}

// takeAdjacency goes by the link out of the present node that has a matching SID, if there is one.
func (f *follower) takeAdjacency(matches func(*adjacencySID) bool) bool {
	var backup bool
	h, found := f.cheapestStep(f.at, func(out, in *link) bool {
		for i := range out.sids {
			if sid := &out.sids[i]; matches(sid) && sid.leadsTo(out, in) {
				backup = sid.Backup
				return true
			}
		}
		return false
	})

	if found {
		f.takeHop(h, backup)
	}
	return found
}

// takeRoutes goes by the IGP's ways to a prefix. Where we cannot tell them, it goes on from the prefix's node.
func (f *follower) takeRoutes(key routingKey, algorithm uint8) {
	routes, _ := f.routingTo(key)
	if s, known := routes.stretchFrom(index(f.at)); known && followsMetric(algorithm) {
		f.take(s, f.routedLeg(f.at, f.join.Nodes[s.to]))
		return
	}

	f.skip(Unknown)
	f.at = nil
	if len(routes.originators) == 1 {
		f.at = f.join.Nodes[routes.originators[0]]
	}
}

// takeNodeSID goes by the IGP's ways to a prefix SID, on which every router needs a label for it.
func (f *follower) takeNodeSID(sid *prefixSID) {
	first := len(f.Links)
	f.takeRoutes(sid.routingKey, sid.algorithm)

	isOfIGP := func(r *ted.Report) bool { return domainKeyOf(r.Key.Identity()).instance == sid.instance }
	for _, i := range f.Links[first:] {
		router := f.links[i].From
		if router.Pseudo || !slices.ContainsFunc(router.Reports, isOfIGP) {
			continue
		}
		if _, hasLabel := labelIn(srgb(router, sid.instance), sid.index); !hasLabel {
			f.Verdict = max(f.Verdict, Doubtful) // It may yet forward by LDP.
		}
	}
}

func (f *follower) followLabel(s pcep.Segment) {
	f.resume(s)
	if f.at == nil || s.NoSID {
		f.at = cmp.Or(f.skip(f.judgeLost(s)), f.join.Owner(s.Remote))
		return
	}
	if f.takeAdjacency(func(sid *adjacencySID) bool { return sid.is(s) }) {
		return
	}

	// A label whose NAI is an adjacency is nothing else.
	switch meanings := f.readLabel(f.at, s); {
	case len(meanings) == 0 || s.Local.IsValid():
		f.passGap(s)
	case len(meanings) == 1:
		f.takeNodeSID(&meanings[0])
	default:
		f.at = cmp.Or(f.skip(Doubtful), f.join.Owner(s.Remote))
	}
}

// judgeLost gives the verdict on a segment whose reader or whose SID we do not know.
func (f *follower) judgeLost(s pcep.Segment) Verdict {
	if s.NoSID {
		return Unknown
	}
	return f.judgeSegment(nil, s, f.before())
}

// passGap deals with a segment that leads nowhere. The wire may be known without its SID, and then it still
// carries the LSP's bandwidth.
func (f *follower) passGap(s pcep.Segment) {
	before := f.before()
	end := f.skip(f.judgeSegment(f.at, s, before))

	wire, found := f.cheapestStep(f.at, func(out, in *link) bool {
		if before != nil && !before.routed {
			return before.out.sends(out.Link) && in.To.ID == before.to
		}
		return namedByNAI(s, out.Link) && (out == in || in.To == f.join.Owner(s.Remote))
	})
	if found {
		f.add(f.oneHop(wire))
		f.at = cmp.Or(end, f.links[wire.in].To)
		return
	}

	var farEnd *ted.Node
	if half := f.halfWithSID(f.at, s); half != nil && !half.To.Pseudo {
		farEnd = half.To
	}
	f.at = cmp.Or(end, f.join.Owner(s.Remote), farEnd)
}

// followSID follows an SRv6 SID, or each uSID in a container.
func (f *follower) followSID(s pcep.Segment, isLast bool) {
	f.resume(s)
	for s.SID.IsValid() && !s.NoSID && f.at != nil {
		next, known := f.execute(s.SID)
		if known {
			s.SID = next
			continue
		}

		if !f.approach(s, isLast) {
			return
		}
	}

	if s.SID.IsValid() || s.NoSID {
		f.at = cmp.Or(f.skip(f.judgeLost(s)), f.join.Owner(s.Remote))
	}
}

// execute does what the present node does with a packet for one of its own SIDs, and returns the next uSID.
func (f *follower) execute(addr netip.Addr) (next netip.Addr, known bool) {
	if next, known := f.takeEndX(addr); known {
		return next, true
	}

	// The longest match counts. A SID with a function lies within the router's own uSID, and sorts after it.
	for _, sid := range slices.Backward(f.sids.srv6OfNode[f.at]) {
		rest, matches := matchSID(sid.SRv6SID, addr)
		if !matches {
			continue
		}

		// An End.X SID that has gone must not pass for the uSID that it lies within.
		if before := f.before(); before != nil && !before.routed && before.from == f.at.ID {
			return f.takeEndX(rest)
		}
		return rest, true
	}
	return netip.Addr{}, false
}

// takeEndX goes by the present node's End.X SID for an address, if it has one, and returns the next uSID.
func (f *follower) takeEndX(addr netip.Addr) (next netip.Addr, known bool) {
	known = f.takeAdjacency(func(sid *adjacencySID) bool {
		rest, matches := matchSID(sid.SRv6SID, addr)
		if matches && sid.setup == pcep.SetupSRv6 {
			next = rest
			return true
		}
		return false
	})
	return next, known
}

// approach takes a packet to the node whose locator has its SID. It says whether it has come to another node, which
// has yet to act on it.
func (f *follower) approach(s pcep.Segment, isLast bool) bool {
	from := f.at
	for _, key := range f.locatorsOf(nil, s.SID) {
		routes, _ := f.routingTo(key)
		if routes.reaches(index(from)) && !slices.Contains(routes.originators, index(from)) {
			f.takeRoutes(key, f.algorithmOf(key.prefix))
			return f.at != nil && f.at != from
		}
	}

	// Not every SID is advertised. One that we were routed to, or that ends the list, is taken to do its job.
	before := f.before()
	wasAdjacency := s.Local.IsValid() || before != nil && !before.routed
	isOwn := f.hasLocator(from, s.SID) || f.join.Locate(s.SID) == from
	if wasAdjacency || !isOwn || f.place.part == 0 && !isLast {
		f.passGap(s)
	}
	return false
}

// namedByNAI says whether a segment's NAI names the interface that a link leaves by.
func namedByNAI(s pcep.Segment, l *ted.Link) bool {
	if s.LocalID != 0 {
		return s.LocalID == l.LocalID
	}
	return s.Local.IsValid() && slices.Contains(l.Local[:], s.Local)
}
