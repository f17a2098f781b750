package compute

import (
	"net/netip"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// instance is one IGP with all its levels or areas. A SID's index holds in one instance.
type instance struct {
	protocol linkstate.Protocol
	universe uint64
	asn      uint32
}

// domainKey names one level or area. Level-1 areas of IS-IS share a key, as no link of that level joins them.
type domainKey struct {
	instance
	level2 bool
	area   uint32
}

func isIGP(p linkstate.Protocol) bool { return lsattr.IsISIS(p) || lsattr.IsOSPF(p) }

func domainKeyOf(id linkstate.Identity) domainKey {
	key := domainKey{instance: instance{protocol: id.Protocol, universe: id.Universe}}
	key.asn, _ = id.Local.Uint(linkstate.ASN)
	if id.Protocol == linkstate.ISISLevel2 {
		key.protocol = linkstate.ISISLevel1
		key.level2 = true
	}
	if lsattr.IsOSPF(id.Protocol) {
		key.area, _ = id.Local.Uint(lsattr.OSPFArea)
	}
	return key
}

// domain is the links over which an IGP computes shortest paths.
type domain struct {
	domainKey
	// links counts all of them, and the other two those of routers in each topology.
	links, standardLinks, ipv6Links int
}

// topologyFor returns the topology that carries a family.
func (d *domain) topologyFor(ipv6 bool) uint16 {
	if d != nil && d.ipv6Links > 0 && (ipv6 || d.standardLinks == 0) {
		return lsattr.IPv6Topology
	}
	return lsattr.StandardTopology
}

// isUnicast says whether a prefix or a SID is advertised in a topology that carries its family's ordinary traffic.
func isUnicast(id linkstate.Identity, prefix netip.Prefix) bool {
	topology := lsattr.Topology(id.Descriptors)
	return topology == lsattr.StandardTopology || topology == lsattr.IPv6Topology && prefix.Addr().Is6()
}

// facet is a link in one topology of one domain.
type facet struct {
	domain   *domain
	topology uint16
	metric   float64
}

func (n *Network) facetsOf(l *ted.Link) []facet {
	// IS-IS leaves a link with the highest metric out of its shortest paths (RFC 5305, section 3).
	const unusable = 1<<24 - 1

	var facets []facet
	var last linkstate.Key
	for _, r := range l.Reports {
		id := r.Key.Identity()
		if !isIGP(id.Protocol) || r.Key == last {
			continue
		}
		last = r.Key

		key := domainKeyOf(id)
		if n.domains[key] == nil {
			n.domains[key] = &domain{domainKey: key}
		}

		f := facet{domain: n.domains[key], topology: lsattr.Topology(id.Descriptors), metric: igpMetric(r.Attrs)}
		switch {
		case l.From.Pseudo:
			f.metric = 0
		case lsattr.IsISIS(id.Protocol) && f.metric == unusable:
			f.metric = inf
		}
		facets = append(facets, f)
	}
	return facets
}

// metricIn returns a link's metric in a topology of a domain, and whether it is there. A pseudonode's links are
// in every topology (RFC 5120, section 6).
func (l *link) metricIn(d *domain, topology uint16) (float64, bool) {
	for _, f := range l.facets {
		if f.domain == d && (f.topology == topology || l.virtual) {
			return f.metric, true
		}
	}
	return inf, false
}

func countFacets(l *link, sign int) {
	for _, f := range l.facets {
		f.domain.links += sign
		switch {
		case l.virtual:
		case f.topology == lsattr.StandardTopology:
			f.domain.standardLinks += sign
		case f.topology == lsattr.IPv6Topology:
			f.domain.ipv6Links += sign
		}
	}
}

// domainTopologies returns the topology of each family in each domain.
func (n *Network) domainTopologies() map[*domain][2]uint16 {
	topologies := make(map[*domain][2]uint16, len(n.domains))
	for _, d := range n.domains {
		topologies[d] = [2]uint16{d.topologyFor(false), d.topologyFor(true)}
	}
	return topologies
}

// dropUnusedDomains also says whether a domain that stays has another topology for a family than before.
func (u *updater) dropUnusedDomains(before map[*domain][2]uint16) (changed bool) {
	for d, now := range u.domainTopologies() {
		earlier, existed := before[d]
		switch {
		case d.links == 0:
			delete(u.domains, d.domainKey)
		case !existed:
			u.forgetRouting()
		case earlier != now:
			changed = true
		}
	}
	return changed
}

// isOverloaded says whether a node asks for no transit traffic in a domain.
func isOverloaded(node *ted.Node, key domainKey, topology uint16) bool {
	for _, r := range node.Reports {
		if domainKeyOf(r.Key.Identity()) == key && lsattr.IsOverloaded(r.Attrs, topology) {
			return true
		}
	}
	return false
}
