package compute

import (
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// defaultMetric is the cost of a link that has neither a TE nor an IGP metric.
const defaultMetric = 10

// opticalUniverse is the routing universe of layer 1 in TERpt (draft-dhodylee-pce-pcep-te-data-extn-02, section 9.2).
const opticalUniverse = 1

// mplsProtocolMask is the TLV that lists a link's signalling protocols (RFC 9552, section 5.3.2.2).
const mplsProtocolMask linkstate.Type = 1094

// signalsRSVP is its R bit.
const signalsRSVP = 0x40

var applications = [2]lsattr.Application{lsattr.RSVPTE, lsattr.SRPolicy}

// metrics are those that we can add up.
var metrics = []pcep.MetricType{
	pcep.MetricIGP, pcep.MetricTE, pcep.MetricHops, pcep.MetricSIDDepth,
	pcep.MetricDelay, pcep.MetricJitter, pcep.MetricLoss,
}

// KnowsMetric says whether a metric can be minimised or bounded.
func KnowsMetric(typ pcep.MetricType) bool { return slices.Contains(metrics, typ) }

// Plane is the links as one application sees them in one address family (RFC 9294, RFC 5120).
type Plane struct {
	*Network
	application lsattr.Application
	ipv6        bool

	attrs   []linkAttrs
	weights [pcep.MetricLoss + 1]cspf.Weights
}

// linkAttrs holds a link's attributes as numbers. Rates are bits a second.
type linkAttrs struct {
	// present says that the link is in the plane, and transit that its node takes others' traffic over it.
	present, transit bool

	hasAdminGroup, hasProtection bool
	protected                    bool
	adminGroup                   uint32
	srlgs                        []uint32

	capacity, reservable float64
	utilized, residual   float64
	// reservedUse is the traffic in reserved LSPs (RFC 8233, section 3.2.2).
	reservedUse float64
	unreserved  [8]float64
}

// PlaneOf returns the plane that a request is computed on.
func (n *Network) PlaneOf(r *pcep.Request) *Plane {
	setup := r.TLVs.SetupType()
	var application, family int
	if setup != pcep.SetupRSVP {
		application = 1
	}
	if r.Destination.Is6() || setup == pcep.SetupSRv6 {
		family = 1
	}

	slot := &n.planes[application][family]
	if p := slot.Load(); p != nil {
		return p
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	if slot.Load() == nil {
		p := &Plane{Network: n, application: applications[application], ipv6: family == 1}
		p.grow()
		for i := range n.links {
			p.update(int32(i))
		}
		slot.Store(p)
	}
	return slot.Load()
}

func (n *Network) builtPlanes(yield func(*Plane) bool) {
	for application := range n.planes {
		for family := range n.planes[application] {
			if p := n.planes[application][family].Load(); p != nil && !yield(p) {
				return
			}
		}
	}
}

func (p *Plane) grow() {
	p.attrs = grown(p.attrs, len(p.links))
	for _, metric := range metrics {
		p.weights[metric] = grown(p.weights[metric], len(p.links))
	}
}

// planeChange is what one link's update did to a plane.
type planeChange struct {
	// costs says that shortest paths may differ, and improved that some path may be new or cheaper.
	costs, improved bool
	relieved        bool
	risks           bool
}

// update reads a link again.
func (p *Plane) update(i int32) planeChange {
	old := p.attrs[i]
	l := p.links[i]

	var attrs linkstate.TLVs
	p.attrs[i] = linkAttrs{}
	if l != nil {
		attrs = p.attrsOf(l.Link)
		p.attrs[i] = p.read(l, attrs)
	}
	now := &p.attrs[i]

	var c planeChange
	for _, metric := range metrics {
		weight := inf
		if now.present {
			weight = l.weight(metric, attrs)
		}
		c.costs = c.costs || weight != p.weights[metric][i]
		c.improved = c.improved || weight < p.weights[metric][i]
		p.weights[metric][i] = weight
	}

	c.risks = !slices.Equal(old.srlgs, now.srlgs)
	passesOthers := c.risks || old.adminGroup != now.adminGroup || old.protected != now.protected
	c.costs = c.costs || old.transit != now.transit
	c.improved = now.present && (c.improved || passesOthers || now.transit && !old.transit)
	c.relieved = now.present && now.isRoomierThan(&old)
	return c
}

// isRoomierThan also holds where a figure was unknown before.
func (a *linkAttrs) isRoomierThan(old *linkAttrs) bool {
	more := func(now, before float64) bool { return now > before || math.IsNaN(before) && !math.IsNaN(now) }

	for class := range a.unreserved {
		if more(a.unreserved[class], old.unreserved[class]) {
			return true
		}
	}
	return more(a.capacity, old.capacity) || more(a.reservable, old.reservable) ||
		more(-a.utilized, -old.utilized) || more(-a.reservedUse, -old.reservedUse)
}

// has says whether a report of a link is of this plane's topology. A domain without a topology for the family
// has only one for both.
func (p *Plane) has(l *ted.Link, r *ted.Report) bool {
	id := r.Key.Identity()
	if r.Form == pcep.TE && id.Universe == opticalUniverse {
		return false
	}
	if l.From.Pseudo {
		return true
	}
	if !isIGP(id.Protocol) {
		topology := lsattr.Topology(id.Descriptors)
		return topology == lsattr.StandardTopology || p.ipv6 && topology == lsattr.IPv6Topology
	}

	// A wire may be in both versions of OSPF, one for each family.
	version := linkstate.OSPFv2
	if p.ipv6 {
		version = linkstate.OSPFv3
	}
	isVersion := func(other *ted.Report) bool { return other.Key.Protocol() == version }
	if lsattr.IsOSPF(id.Protocol) && id.Protocol != version && slices.ContainsFunc(l.Reports, isVersion) {
		return false
	}

	return lsattr.Topology(id.Descriptors) == p.domains[domainKeyOf(id)].topologyFor(p.ipv6)
}

func (p *Plane) reportsOf(l *ted.Link) []*ted.Report {
	lacks := func(r *ted.Report) bool { return !p.has(l, r) }
	if !slices.ContainsFunc(l.Reports, lacks) {
		return l.Reports
	}
	return slices.DeleteFunc(slices.Clone(l.Reports), lacks)
}

func (p *Plane) attrsOf(l *ted.Link) linkstate.TLVs {
	attrs := ted.MergeAttrs(p.reportsOf(l), func(r *ted.Report) linkstate.TLVs {
		return lsattr.ForApplication(r.Attrs, p.application)
	})
	if l.Measured == "" {
		return attrs
	}
	return attrs.Apply(l.Measured)
}

func (p *Plane) read(l *link, attrs linkstate.TLVs) linkAttrs {
	reports := p.reportsOf(l.Link)
	a := linkAttrs{present: len(reports) > 0 && len(p.reportsOf(l.Reverse)) > 0}
	reverseAttrs := p.attrsOf(l.Reverse)
	if p.application == lsattr.RSVPTE { // A segment needs no address and no signalling.
		a.present = a.present && l.isNameable() && maySignalRSVP(attrs) && maySignalRSVP(reverseAttrs)
	}
	a.transit = !p.nodes[l.from].mayBeOverloaded || takesTransit(l.From, reports)

	a.capacity = rateOf(attrs, linkstate.MaxBandwidth, unknown)
	a.utilized = rateOf(attrs, linkstate.UtilizedBandwidth, unknown)
	a.reservable = rateOf(attrs, linkstate.ReservableBandwidth, a.capacity)
	a.residual = residualOf(attrs, a.reservable)
	a.reservedUse = reservedUseOf(attrs)

	// An agent knows of no reservations, and reports as if there were none. The IGP's own figures tell them.
	if relayed := p.relayedUnderAgent(l, reports); relayed != "" {
		a.residual = residualOf(relayed, a.residual)
		if use := reservedUseOf(relayed); !math.IsNaN(use) {
			a.reservedUse = use
		}
	}
	if a.reservedUse < a.capacity*rounding { // Rounding on the wire is no traffic.
		a.reservedUse = 0
	}

	unreserved := attrs.Bandwidths(linkstate.UnreservedBandwidth)
	for class := range a.unreserved {
		a.unreserved[class] = a.reservable
		if class < len(unreserved) {
			a.unreserved[class] = float64(unreserved[class])
		}
	}

	const sharedOrBetter = 0x3c // RFC 5307, section 1.2.
	protection, _ := attrs.Get(linkstate.LinkProtection)
	a.hasProtection = protection != ""
	a.protected = a.hasProtection && protection[0]&sharedOrBetter != 0
	a.adminGroup, a.hasAdminGroup = attrs.Uint(linkstate.AdminGroup)

	// A risk to one direction is a risk to both.
	a.srlgs = slices.Concat(attrs.Uints(linkstate.SRLG), reverseAttrs.Uints(linkstate.SRLG))
	slices.Sort(a.srlgs)
	a.srlgs = slices.Compact(a.srlgs)
	return a
}

// relayedUnderAgent returns what the IGPs alone say of a link that an agent describes too, or else nothing.
func (p *Plane) relayedUnderAgent(l *link, reports []*ted.Report) linkstate.TLVs {
	isShared := len(reports) > 1 && slices.ContainsFunc(reports, (*ted.Report).IsDirect)
	if !isShared && l.Measured == "" {
		return ""
	}

	return ted.MergeAttrs(reports, func(r *ted.Report) linkstate.TLVs {
		if r.IsDirect() {
			return ""
		}
		return lsattr.ForApplication(r.Attrs, p.application)
	})
}

func rateOf(attrs linkstate.TLVs, typ linkstate.Type, otherwise float64) float64 {
	if rate, ok := attrs.Bandwidth(typ); ok {
		return float64(rate)
	}
	return otherwise
}

func residualOf(attrs linkstate.TLVs, otherwise float64) float64 {
	return rateOf(attrs, linkstate.ResidualBandwidth, rateOf(attrs, linkstate.UnreservedBandwidth, otherwise))
}

// reservedUseOf returns the traffic in reserved LSPs, or NaN (RFC 8233, section 3.2.2).
func reservedUseOf(attrs linkstate.TLVs) float64 {
	residual := rateOf(attrs, linkstate.ResidualBandwidth, unknown)
	otherUse := residual - rateOf(attrs, linkstate.AvailableBandwidth, unknown)
	return rateOf(attrs, linkstate.UtilizedBandwidth, unknown) - otherUse
}

// maySignalRSVP holds unless a link lists its MPLS protocols without RSVP-TE.
func maySignalRSVP(attrs linkstate.TLVs) bool {
	mask, _ := attrs.Get(mplsProtocolMask)
	return mask == "" || mask[0]&signalsRSVP != 0
}

// takesTransit says whether some IGP that has a link lets its node carry others' traffic. Over a link that no IGP
// has, the node's overload in any of them counts.
func takesTransit(node *ted.Node, reports []*ted.Report) bool {
	inIGP := false
	for _, r := range reports {
		if id := r.Key.Identity(); isIGP(id.Protocol) {
			inIGP = true
			if !isOverloaded(node, domainKeyOf(id), lsattr.Topology(id.Descriptors)) {
				return true
			}
		}
	}

	return !inIGP && !slices.ContainsFunc(node.Reports, func(r *ted.Report) bool {
		return lsattr.IsOverloaded(r.Attrs, lsattr.StandardTopology)
	})
}

func number(attrs linkstate.TLVs, typ linkstate.Type, otherwise float64) float64 {
	if n, ok := attrs.Uint(typ); ok {
		return float64(n)
	}
	return otherwise
}

func igpMetric(attrs linkstate.TLVs) float64 {
	return number(attrs, linkstate.IGPMetric, number(attrs, linkstate.TEMetric, defaultMetric))
}

func (l *link) weight(metric pcep.MetricType, attrs linkstate.TLVs) float64 {
	if l.virtual {
		return 0
	}

	switch metric {
	case pcep.MetricIGP:
		return igpMetric(attrs)
	case pcep.MetricTE:
		return number(attrs, linkstate.TEMetric, igpMetric(attrs))
	case pcep.MetricDelay:
		return number(attrs, linkstate.Delay, inf)
	case pcep.MetricJitter:
		return number(attrs, linkstate.DelayVariation, inf)
	case pcep.MetricLoss:
		return lossWeight(number(attrs, linkstate.Loss, inf) * linkstate.LossUnit)
	default:
		return 1
	}
}

// lossWeight makes loss additive: what gets through is a product.
func lossWeight(percent float64) float64 { return -math.Log1p(-min(percent, 100) / 100) }

func lossPercent(weight float64) float64 { return -100 * math.Expm1(-weight) }
