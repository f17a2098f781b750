package compute

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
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
	return n.byID[l.from]
}

func (n *Network) legEnd(l *leg) *ted.Node {
	if l == nil {
		return nil
	}
	return n.byID[l.to]
}

// adjacencyLeg describes a link, or the two that cross a LAN. All LSPs on one link share its leg.
func (n *Network) adjacencyLeg(links cspf.Path) *leg {
	cached := &n.legs[links[0]]
	if known := cached.Load(); known != nil {
		return known
	}

	out := n.links[links[0]].Link
	in := n.links[links[len(links)-1]].Link
	l := &leg{
		from:     out.From.ID,
		to:       in.To.ID,
		out:      portOf(out),
		in:       portOf(in.Reverse),
		near:     originsOf(out.Reports, anyReport),
		labeling: originsOf(out.Reports, hasAdjacencySID),
		far:      originsOf(in.Reverse.Reports, anyReport),
	}
	if len(links) == 1 {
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
			if len(now) < maxOrigins && !slices.Contains(now, origin) && !n.Topology.Vouches(origin) {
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
	for typ := range r.Attrs.All() {
		if typ == linkstate.AdjacencySID || typ == linkstate.LANAdjacencySID || typ == linkstate.EndXSID {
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

	all := n.Topology.Links
	first := func(index int) int {
		at, _ := slices.BinarySearchFunc(all, index, func(l *ted.Link, index int) int { return l.From.Index - index })
		return at
	}
	return all[first(from.Index):first(from.Index+1)]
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
	if slices.ContainsFunc(origins, n.Topology.Vouches) {
		return Broken
	}
	return Unknown
}

// halfWithSID returns the link out of a node that has a segment's SID, whether or not it is two-way.
func (n *Network) halfWithSID(at *ted.Node, s pcep.Segment) *ted.Link {
	isLabel := func(sid linkstate.SID) bool { return !sid.IsIndex && sid.Value == s.Label }
	isSegment := func(have pcep.Segment) bool { return have.Label == s.Label && have.SID == s.SID }

	for _, half := range n.halves(at) {
		alone := &link{Link: half}
		onLAN := s.Setup == pcep.SetupSRMPLS && slices.ContainsFunc(half.Attrs.SIDs(linkstate.LANAdjacencySID), isLabel)
		if onLAN || slices.ContainsFunc(adjacencySIDs(s.Setup, alone, alone), isSegment) {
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
	if s.Remote.IsValid() || s.IsIndex {
		return true
	}

	// While a router's SRGB is unknown, it is most likely the one that nearly all vendors start with.
	const usualFirst, usualLast = 16000, 23999
	if len(reader.Attrs.LabelRanges(linkstate.SRCapabilities)) == 0 {
		return s.Label >= usualFirst && s.Label <= usualLast
	}
	_, inSRGB := indexOf(reader, s.Label)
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

// Loading says whether a path has a link that is known only from a sync or a feed that is still arriving.
func (n *Network) Loading(path cspf.Path) bool {
	return slices.ContainsFunc(path, func(i int32) bool {
		return !slices.ContainsFunc(n.links[i].Reports, func(r *ted.Report) bool { return !r.Loading })
	})
}

// Stale says whether a path has a link that nobody stands by, in either direction.
func (n *Network) Stale(path cspf.Path) bool {
	return slices.ContainsFunc(path, func(i int32) bool {
		return n.links[i].Stale() != nil || n.links[i].Reverse.Stale() != nil
	})
}

// Places says whether we know where the addresses of a request are, as far as a path needs it.
func (n *Network) Places(r *pcep.Request, path cspf.Path) bool {
	if len(path) == 0 {
		return false
	}

	// A destination that another node's prefix merely covers may really be the tail end's own address.
	tail := n.links[path[len(path)-1]].To
	if n.nodes[r.Destination] == nil && n.Node(r.Destination) != tail {
		return false
	}

	unplaced := func(h pcep.Hop) bool { return h.Prefix.IsSingleIP() && n.nodes[h.Prefix.Addr()] == nil }
	return !slices.ContainsFunc(cmp.Or(r.Include, &pcep.Route{}).Hops, unplaced)
}

// Lacks says whether a path has a link without an attribute that a constraint tests.
func (n *Network) Lacks(a *pcep.Attributes, path cspf.Path) bool {
	return slices.ContainsFunc(path, func(i int32) bool { return n.lacksAttribute(a, i) })
}

func (n *Network) lacksAttribute(a *pcep.Attributes, i int32) bool {
	l := &n.links[i]
	if l.virtual {
		return false
	}

	lacks := func(typ linkstate.Type) bool {
		_, found := l.Attrs.Get(typ)
		return !found
	}
	unmeasured := func(m pcep.Metric) bool {
		return m.Bound && n.weights[m.Type] != nil && n.weights[m.Type][i] == inf
	}
	lspa := cmp.Or(a.LSPA, &pcep.LSPA{})

	return a.Bandwidth != nil && a.Bandwidth.Rate > 0 && math.IsNaN(l.unreserved[0]) ||
		lspa.IncludeAny|lspa.IncludeAll != 0 && lacks(linkstate.AdminGroup) ||
		lspa.LocalProtection && lacks(linkstate.LinkProtection) ||
		slices.ContainsFunc(a.Metrics, unmeasured)
}

// AwaitsRouters says whether an agent has a neighbour of which nothing else is known. Soon after this
// PCE's start, that is a sign that not every PCC has come back.
func (n *Network) AwaitsRouters() bool { return n.silent > 0 }

func (n *Network) countSilent() int {
	silent := 0
	for _, node := range n.Topology.Nodes {
		if len(node.Reports) == 0 && !node.Pseudo && len(n.halves(node)) == 0 {
			silent++
		}
	}
	return silent
}
