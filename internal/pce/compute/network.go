// Package compute answers PCEP path requests on a topology.
package compute

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// defaultMetric is the cost of a link that has neither a TE nor an IGP metric.
const defaultMetric = 10

var (
	inf = math.Inf(1)
	// unknown is a figure that nobody reported. It fails every comparison.
	unknown = math.NaN()
)

// Network is a topology made ready for searching. It is immutable.
type Network struct {
	Topology *ted.Topology
	graph    *cspf.Graph
	// links holds the two-way links, in the graph's numbering.
	links      []link
	weights    map[pcep.MetricType]cspf.Weights
	nodes      map[netip.Addr]*ted.Node
	overloaded map[*ted.Node]bool
	// homes gives the node that each PCC reported as its own, and named each node by its name.
	homes, named map[string]*ted.Node
	byID         map[string]*ted.Node
	// legs holds, by link, what a trail remembers of it. Each is made when it is first needed.
	legs []atomic.Pointer[leg]
	// silent counts the routers that an agent has for a neighbour, and of which nothing else is known.
	silent int
	// multi says that there are links of other topologies than the standard one.
	multi, hasPlain, hasV6 bool
	// sids is built when the first SR path needs it.
	sids func() *sidIndex
}

// link holds a link's attributes as numbers. Rates are bits a second.
type link struct {
	*ted.Link
	reverse int32
	// virtual marks a link out of a pseudonode. It costs nothing and meets every
	// constraint: the link into the pseudonode stands for the whole crossing.
	virtual bool
	// plain and v6 say whether it is in the standard and in the IPv6 topology (RFC 5120).
	plain, v6, other     bool
	adminGroup           uint32
	protected            bool
	srlgs                []uint32
	capacity, reservable float64
	utilized, residual   float64
	// reservedUse is the traffic in reserved LSPs (RFC 8233, section 3.2.2).
	reservedUse float64
	unreserved  [8]float64
}

// NewNetwork prepares a topology.
func NewNetwork(t *ted.Topology) *Network {
	n := &Network{
		Topology: t, weights: map[pcep.MetricType]cspf.Weights{}, nodes: map[netip.Addr]*ted.Node{}, homes: map[string]*ted.Node{}, named: map[string]*ted.Node{},
		overloaded: map[*ted.Node]bool{},
	}
	index := make([]int32, len(t.Links))
	for _, l := range t.Links {
		if l.Reverse != nil && l.From != l.To {
			index[l.Index], n.links = int32(len(n.links)), append(n.links, newLink(l))
		}
	}
	edges := make([]cspf.Link, len(n.links))
	for i := range n.links {
		l := &n.links[i]
		l.reverse = index[l.Reverse.Index]
		n.hasPlain, n.hasV6, n.multi = n.hasPlain || l.plain, n.hasV6 || l.v6 && l.other, n.multi || l.other
		edges[i] = cspf.Link{From: int32(l.From.Index), To: int32(l.To.Index), Reverse: l.reverse, SRLGs: l.srlgs}
	}
	n.graph = cspf.NewGraph(len(t.Nodes), edges)
	for _, metric := range metrics {
		n.weights[metric] = make(cspf.Weights, len(n.links))
		for i := range n.links {
			n.weights[metric][i] = n.links[i].weight(metric)
		}
	}
	n.indexNodes()
	n.legs = make([]atomic.Pointer[leg], len(n.links))
	n.silent = n.countSilent()
	n.sids = sync.OnceValue(n.indexSIDs)
	return n
}

var metrics = []pcep.MetricType{pcep.MetricIGP, pcep.MetricTE, pcep.MetricHops, pcep.MetricSIDDepth, pcep.MetricDelay, pcep.MetricJitter, pcep.MetricLoss}

func newLink(t *ted.Link) link {
	rate := func(typ linkstate.Type, otherwise float64) float64 {
		if r, ok := t.Attrs.Bandwidth(typ); ok {
			return float64(r)
		}
		return otherwise
	}
	l := link{Link: t, virtual: t.From.Pseudo, capacity: rate(linkstate.MaxBandwidth, unknown), utilized: rate(linkstate.UtilizedBandwidth, unknown)}
	l.reservable = rate(linkstate.ReservableBandwidth, l.capacity)
	l.residual = rate(linkstate.ResidualBandwidth, rate(linkstate.UnreservedBandwidth, l.reservable))
	l.reservedUse = l.utilized - (rate(linkstate.ResidualBandwidth, unknown) - rate(linkstate.AvailableBandwidth, unknown))
	if l.reservedUse < l.capacity*1e-6 { // Rounding on the wire is no traffic.
		l.reservedUse = 0
	}
	unreserved := t.Attrs.Bandwidths(linkstate.UnreservedBandwidth)
	for class := range l.unreserved {
		if l.unreserved[class] = l.reservable; class < len(unreserved) {
			l.unreserved[class] = float64(unreserved[class])
		}
	}
	for _, r := range t.Reports {
		id := r.Key.Identity()
		topology, _ := id.Descriptors.Uint(linkstate.MultiTopology)
		topology &= 0xfff
		l.plain, l.v6 = l.plain || topology == 0, l.v6 || topology == 2 || id.Protocol == linkstate.Direct
		l.other = l.other || topology != 0
	}
	l.adminGroup, _ = t.Attrs.Uint(linkstate.AdminGroup)
	const sharedOrBetter = 0x3c // RFC 5307, section 1.2.
	protection, _ := t.Attrs.Get(linkstate.LinkProtection)
	l.protected = protection != "" && protection[0]&sharedOrBetter != 0
	// A risk to one direction is a risk to both.
	l.srlgs = slices.Concat(t.Attrs.Uints(linkstate.SRLG), t.Reverse.Attrs.Uints(linkstate.SRLG))
	slices.Sort(l.srlgs)
	l.srlgs = slices.Compact(l.srlgs)
	return l
}

func (l *link) weight(metric pcep.MetricType) float64 {
	number := func(typ linkstate.Type, otherwise float64) float64 {
		if n, ok := l.Attrs.Uint(typ); ok {
			return float64(n)
		}
		return otherwise
	}
	switch {
	case !l.nameable():
		return inf
	case l.virtual:
		return 0
	case metric == pcep.MetricIGP:
		return number(linkstate.IGPMetric, number(linkstate.TEMetric, defaultMetric))
	case metric == pcep.MetricTE:
		return number(linkstate.TEMetric, number(linkstate.IGPMetric, defaultMetric))
	case metric == pcep.MetricDelay:
		return number(linkstate.Delay, inf)
	case metric == pcep.MetricJitter:
		return number(linkstate.DelayVariation, inf)
	case metric == pcep.MetricLoss:
		return lossWeight(number(linkstate.Loss, inf) * linkstate.LossUnit)
	}
	return 1
}

// lossWeight makes loss additive: what gets through is a product.
func lossWeight(percent float64) float64 { return -math.Log1p(-min(percent, 100) / 100) }

func lossPercent(weight float64) float64 { return -100 * math.Expm1(-weight) }

// indexNodes finds nodes by router ID, else interface address, else loopback.
func (n *Network) indexNodes() {
	add := func(addr netip.Addr, node *ted.Node) {
		if addr.IsValid() && !addr.IsLinkLocalUnicast() {
			n.nodes[addr] = cmp.Or(n.nodes[addr], node)
		}
	}
	n.byID = make(map[string]*ted.Node, len(n.Topology.Nodes))
	for _, node := range n.Topology.Nodes {
		n.byID[node.ID] = node
		for _, id := range node.RouterIDs {
			add(id, node)
		}
		if n.named[node.Name] = node; isOverloaded(node) {
			n.overloaded[node] = true
		}
		for _, r := range node.Reports {
			// An agent may also relay other routers' Direct nodes, and then only its name tells.
			other, seen := n.homes[r.Source]
			switch {
			case r.Key.Protocol() != linkstate.Direct, other == node, other != nil && slices.Contains(other.Names(), r.Source):
			case !seen || slices.Contains(node.Names(), r.Source):
				n.homes[r.Source] = node
			default:
				n.homes[r.Source] = nil
			}
		}
	}
	for _, l := range n.Topology.Links {
		add(l.Local[0], l.From)
		add(l.Local[1], l.From)
	}
	for _, p := range n.Topology.Prefixes {
		if p.Prefix.IsSingleIP() {
			add(p.Prefix.Addr(), p.Node)
		}
	}
}

// Node returns the node that has an address, or else the one node with the
// longest prefix, other than a default route, that covers it.
func (n *Network) Node(addr netip.Addr) *ted.Node {
	if node := n.nodes[addr]; node != nil {
		return node
	}
	var best *ted.Node
	longest := 0
	for _, p := range n.Topology.Prefixes {
		switch bits := p.Prefix.Bits(); {
		case !p.Prefix.Contains(addr) || bits < longest:
		case bits > longest:
			best, longest = p.Node, bits
		case best != p.Node:
			best = nil
		}
	}
	return best
}
