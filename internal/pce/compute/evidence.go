package compute

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file tells a hop that is gone from one that is merely unknown. A hop is gone only if the
// topology vouches for an origin that would have described it.

// maxOrigins bounds what a leg remembers of each of its ends.
const maxOrigins = 16

// leg is what one hop of a path was when it was last seen. It is immutable.
type leg struct {
	// from and to are node IDs.
	from, to string
	// routed marks a hop that follows the IGP. It has no interface and no far origins.
	routed bool
	// out is the interface that the hop leaves by, and in the one that it arrives at.
	out, in port
	// near described the link that leaves, and those in labeling gave it SIDs. far described the rest of
	// what makes the adjacency two-way.
	near, labeling, far []ted.Origin
}

// port names an interface of some node.
type port struct {
	addrs [2]netip.Addr
	id    uint32
}

func portOf(l *ted.Link) port { return port{addrs: l.Local, id: l.LocalID} }

// sends says whether a link of the port's node leaves by it.
func (p port) sends(l *ted.Link) bool {
	for _, addr := range p.addrs {
		if addr.IsValid() && !addr.IsLinkLocalUnicast() {
			return slices.Contains(l.Local[:], addr)
		}
	}
	return p == portOf(l)
}

func (n *Network) legStart(l *leg) *ted.Node {
	if l == nil {
		return nil
	}
	return n.join.NodeByID(l.from)
}

func (n *Network) legEnd(l *leg) *ted.Node {
	if l == nil {
		return nil
	}
	return n.join.NodeByID(l.to)
}

// adjacencyLeg describes a link, or the two that cross a LAN. All LSPs on one link share its leg.
func (n *Network) adjacencyLeg(h hop) *leg {
	cached := &n.links[h.out].leg
	if known := cached.Load(); known != nil {
		return known
	}

	out := n.links[h.out].Link
	in := n.links[h.in].Link
	l := &leg{
		from:     out.From.ID,
		to:       in.To.ID,
		out:      portOf(out),
		in:       portOf(in.Reverse),
		near:     originsOf(out.Reports, anyReport),
		labeling: originsOf(out.Reports, hasAdjacencySID),
		far:      originsOf(in.Reverse.Reports, anyReport),
	}
	if h.out == h.in {
		cached.Store(l)
	}
	return l
}

func (n *Network) routedLeg(from, to *ted.Node) *leg {
	igps := originsOf(n.describing(from), fromIGP)
	return &leg{from: from.ID, to: to.ID, routed: true, near: igps, labeling: igps}
}

// withLapsed adds to a leg the origins that described it before, and have fallen silent since.
func (n *Network) withLapsed(seen, before *leg) *leg {
	if before == nil || before == seen || before.from != seen.from {
		return seen
	}

	lapsed := func(now, earlier []ted.Origin) []ted.Origin {
		for _, origin := range earlier {
			if len(now) < maxOrigins && !slices.Contains(now, origin) && !n.join.Vouches(origin) {
				now = append(slices.Clip(now), origin)
			}
		}
		return now
	}

	near := lapsed(seen.near, before.near)
	if len(near) == len(seen.near) {
		return seen
	}
	merged := *seen
	merged.near = near
	return &merged
}

func anyReport(*ted.Report) bool { return true }

func fromIGP(r *ted.Report) bool { return r.Key.Protocol() != linkstate.Direct }

func hasAdjacencySID(r *ted.Report) bool {
	for typ, value := range r.Attrs.All() {
		if _, isEndX := lsattr.ParseEndX(typ, value); isEndX || slices.Contains(labelTypes, typ) {
			return true
		}
	}
	return false
}

func originsOf(reports []*ted.Report, chosen func(*ted.Report) bool) []ted.Origin {
	var origins []ted.Origin
	for _, r := range reports {
		origin := ted.OriginOf(r.Key)
		if chosen(r) && len(origins) < maxOrigins && !slices.Contains(origins, origin) {
			origins = append(origins, origin)
		}
	}
	return origins
}

// halves returns the links that leave a node, those without a reverse included.
func (n *Network) halves(from *ted.Node) []*ted.Link {
	if from == nil {
		return nil
	}
	return from.Out
}

// describing returns the reports of a node and of the links that leave it.
func (n *Network) describing(node *ted.Node) []*ted.Report {
	if node == nil {
		return nil
	}

	reports := slices.Clone(node.Reports)
	for _, half := range n.halves(node) {
		reports = append(reports, half.Reports...)
	}
	return reports
}

// brokenIfVouched gives the verdict on something that these origins would describe, and none does.
func (n *Network) brokenIfVouched(origins []ted.Origin) Verdict {
	if slices.ContainsFunc(origins, n.join.Vouches) {
		return Broken
	}
	return Unknown
}

// halfWithSID returns the link out of a node that has a segment's SID, whether or not it is two-way.
func (n *Network) halfWithSID(at *ted.Node, s pcep.Segment) *ted.Link {
	isSegment := func(sid adjacencySID) bool {
		_, inContainer := matchSID(sid.SRv6SID, s.SID)
		return sid.is(s) || sid.setup == pcep.SetupSRv6 && inContainer
	}

	for _, half := range n.halves(at) {
		if slices.ContainsFunc(adjacencySIDsOf(half), isSegment) {
			return half
		}
	}
	return nil
}

// judgeSegment gives the verdict on a segment that leads nowhere from a node.
func (n *Network) judgeSegment(at *ted.Node, s pcep.Segment, before *leg) Verdict {
	if half := n.halfWithSID(at, s); half != nil {
		return n.judgeOneWay(half, before)
	}
	if before == nil {
		return n.judgeUnseenSegment(at, s)
	}

	// If the interface is still there, only whoever gave it its SID can tell us that the SID is gone.
	witnesses := before.near
	if !before.routed && slices.ContainsFunc(n.halves(at), before.out.sends) {
		witnesses = before.labeling
	}
	return max(n.brokenIfVouched(witnesses), n.judgeFarEnd(before))
}

// judgeFarEnd gives the verdict of a hop's far end alone, which is all there is when the near end has died.
func (n *Network) judgeFarEnd(before *leg) Verdict {
	far := n.legEnd(before)
	if far == nil || slices.ContainsFunc(n.halves(far), before.in.sends) {
		return Unknown
	}
	return n.brokenIfVouched(before.far)
}

// judgeOneWay gives the verdict on a link whose far end does not report it.
func (n *Network) judgeOneWay(half *ted.Link, before *leg) Verdict {
	if before != nil {
		return n.brokenIfVouched(before.far)
	}

	sameProtocol := func(far *ted.Report) bool {
		return slices.ContainsFunc(half.Reports, func(near *ted.Report) bool {
			return near.Key.Protocol() == far.Key.Protocol()
		})
	}
	return n.brokenIfVouched(originsOf(n.describing(half.To), sameProtocol))
}

// judgeUnseenSegment gives the verdict on a segment that this PCE has never been able to follow, as when
// a link failed while the PCE was down.
func (n *Network) judgeUnseenSegment(at *ted.Node, s pcep.Segment) Verdict {
	if at == nil {
		return Unknown
	}
	if followsIGP(at, s) {
		return n.brokenIfVouched(originsOf(n.describing(at), fromIGP))
	}

	for _, half := range n.halves(at) {
		if namedByNAI(s, half) {
			// The link has other SIDs. Ours may have changed, or be from an IGP that we have yet to hear of.
			return min(n.brokenIfVouched(originsOf(half.Reports, hasAdjacencySID)), Doubtful)
		}
	}
	return n.brokenIfVouched(originsOf(n.describing(at), hasAdjacencySID))
}

// followsIGP says whether a segment seems to be a node's and not an adjacency's.
func followsIGP(reader *ted.Node, s pcep.Segment) bool {
	if s.Local.IsValid() {
		return false
	}
	if s.Remote.IsValid() || s.IsIndex || s.Setup == pcep.SetupSRv6 {
		return true
	}

	// While a router's SRGB is unknown, it is most likely the one that nearly all vendors start with.
	const usualFirst, usualLast = 16000, 23999
	if len(reader.Attrs.LabelRanges(linkstate.SRCapabilities)) == 0 {
		return s.Label >= usualFirst && s.Label <= usualLast
	}
	_, inSRGB := indexIn(reader.Attrs.LabelRanges(linkstate.SRCapabilities), s.Label)
	return inSRGB
}

// judgeHop gives the verdict on a hop of an RSVP-TE ERO that is no neighbour of a node.
func (n *Network) judgeHop(at *ted.Node, h pcep.Hop, before *leg) Verdict {
	for _, half := range n.halves(at) {
		leadsThere := h.Prefix.Contains(half.Remote[0]) || h.Prefix.Contains(half.Remote[1])
		if leadsThere || before != nil && before.out.sends(half) {
			return n.judgeOneWay(half, before)
		}
	}

	switch {
	case h.Loose: // The routers find their own way there.
		return Unknown
	case before != nil:
		return max(n.brokenIfVouched(before.near), n.judgeFarEnd(before))
	default: // RSVP-TE runs over the IGP's links, of which an agent may know only some.
		byIGP := n.brokenIfVouched(originsOf(n.describing(at), fromIGP))
		byAgent := min(n.brokenIfVouched(originsOf(n.describing(at), anyReport)), Doubtful)
		return max(byIGP, byAgent)
	}
}

// algorithmOf returns the algorithm of a locator, or 0 for a plain prefix (RFC 9514, section 5.1).
func (n *Network) algorithmOf(locator netip.Prefix) uint8 {
	for _, p := range n.join.Advertisers(locator) {
		if value, _ := p.Attrs.Get(lsattr.Locator); len(value) >= 2 {
			return value[1]
		}
	}
	return 0
}
