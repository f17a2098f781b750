package compute

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
)

// maxCachedDistances bounds the memory of the routings that are kept, at eight bytes each.
const maxCachedDistances = 8 << 20

type routingKey struct {
	instance instance
	prefix   netip.Prefix
}

// routing is how every router of an IGP forwards towards one prefix.
type routing struct {
	network *Network
	// tables are in order of preference.
	tables []*routeTable
	// originators are where packets for the prefix end.
	originators []int32
}

// routeTable is one domain's routes of one preference.
type routeTable struct {
	domain     *domain
	topology   uint16
	preference int
	// advertised holds the metric of the prefix at each node that advertises it.
	advertised map[int32]float64
	distance   []float64
}

// The preferences, best first. IS-IS takes level 1, then level 2, and then what is leaked down (RFC 5302,
// section 3.3). OSPF takes an area's own prefixes before those of others.
const (
	preferInternal = iota
	preferLevel2
	preferReadvertised
)

func preferenceOf(d *domain, originates bool) int {
	switch {
	case d.level2:
		return preferLevel2
	case originates:
		return preferInternal
	default:
		return preferReadvertised
	}
}

// routingTo returns the IGP's routes to a prefix, and the work that it took to find them.
func (n *Network) routingTo(key routingKey) (r *routing, steps int) {
	n.mu.Lock()
	r = n.routings[key]
	n.mu.Unlock()
	if r != nil {
		return r, 0
	}

	r = &routing{network: n}
	for _, p := range n.join.Advertisers(key.prefix) {
		for _, report := range p.Reports {
			r.addAdvertisement(key, p, report)
		}
	}
	slices.SortStableFunc(r.tables, func(a, b *routeTable) int { return a.preference - b.preference })
	for _, t := range r.tables {
		t.compute(n)
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	if n.routings == nil {
		n.routings = map[routingKey]*routing{}
	}
	for old := range n.routings {
		if len(n.routings)*len(n.nodes)*max(1, len(r.tables)) < maxCachedDistances {
			break
		}
		delete(n.routings, old)
	}
	n.routings[key] = r
	return r, len(r.tables) * len(n.links)
}

func (r *routing) addAdvertisement(key routingKey, p *ted.Prefix, report *ted.Report) {
	n := r.network
	id := report.Key.Identity()
	if !isIGP(id.Protocol) || domainKeyOf(id).instance != key.instance || !isUnicast(id, key.prefix) {
		return
	}

	node := index(p.Node)
	originates := n.join.Originates(p, report)
	if originates && !slices.Contains(r.originators, node) {
		r.originators = append(r.originators, node)
	}

	d := n.domains[domainKeyOf(id)]
	if d == nil {
		return
	}
	preference := preferenceOf(d, originates)
	at := slices.IndexFunc(r.tables, func(t *routeTable) bool { return t.domain == d && t.preference == preference })
	if at < 0 {
		at = len(r.tables)
		r.tables = append(r.tables, &routeTable{
			domain:     d,
			topology:   cmp.Or(lsattr.Topology(id.Descriptors), d.topologyFor(key.prefix.Addr().Is6())),
			preference: preference,
			advertised: map[int32]float64{},
		})
	}
	r.tables[at].advertised[node] = float64(lsattr.MetricOfPrefix(report.Attrs))
}

// metric returns the cost of a link in the table, which needs both directions to be in its topology.
func (t *routeTable) metric(n *Network, l *link) float64 {
	metric, _ := l.metricIn(t.domain, t.topology)
	if _, twoWay := n.links[l.reverse].metricIn(t.domain, t.topology); !twoWay {
		return inf
	}
	return metric
}

// onward returns the cost that remains for a packet that has come to a node from another. An overloaded router
// is reached only for what it advertises itself.
func (t *routeTable) onward(n *Network, node int32) float64 {
	if !n.nodes[node].mayBeOverloaded || !isOverloaded(n.join.Nodes[node], t.domain.domainKey, t.topology) {
		return t.distanceOf(node)
	}
	if metric, advertises := t.advertised[node]; advertises {
		return metric
	}
	return inf
}

func (t *routeTable) distanceOf(node int32) float64 {
	if int(node) >= len(t.distance) {
		return inf
	}
	return t.distance[node]
}

// compute runs Dijkstra backwards from the advertisers.
func (t *routeTable) compute(n *Network) {
	t.distance = slices.Repeat([]float64{inf}, len(n.nodes))

	var open cspf.Heap
	for node, metric := range t.advertised {
		t.distance[node] = metric
		open.Push(metric, node)
	}

	for len(open) > 0 {
		at := open.Pop()
		if at.Cost > t.distance[at.ID] {
			continue
		}

		onward := t.onward(n, at.ID)
		for _, out := range n.graph.Outgoing(at.ID) {
			in := n.links[n.links[out].reverse]
			if distance := onward + t.metric(n, in); distance < t.distance[in.from] {
				t.distance[in.from] = distance
				open.Push(distance, in.from)
			}
		}
	}
}

// mayUse says whether a link, which may be nil, is or would be on a shortest path.
func (r *routing) mayUse(l *link) bool {
	return l != nil && slices.ContainsFunc(r.tables, func(t *routeTable) bool {
		metric, _ := l.metricIn(t.domain, t.topology)
		byLink := metric + t.distanceOf(l.to)
		return byLink < inf && byLink <= t.distanceOf(l.from)
	})
}

// isIgnoredBy says whether a table is of the summaries in an OSPF area, and a router is on the backbone. That heeds
// only the backbone's (RFC 2328, section 16.2).
func (t *routeTable) isIgnoredBy(n *Network, node int32) bool {
	if t.domain.area == 0 || t.preference != preferReadvertised {
		return false
	}

	backbone := n.domains[domainKey{instance: t.domain.instance}]
	return slices.ContainsFunc(n.graph.Outgoing(node), func(out int32) bool {
		_, isOn := n.links[out].metricIn(backbone, t.topology)
		return isOn
	})
}

// best returns the tables that a router forwards by: all that are equally good. It ignores those in which it
// passes the prefix on itself.
func (r *routing) best(node int32, tables []*routeTable) []*routeTable {
	for _, t := range r.tables {
		_, advertises := t.advertised[node]
		if advertises || t.distanceOf(node) == inf || t.isIgnoredBy(r.network, node) {
			continue
		}

		switch {
		case len(tables) == 0:
		case t.preference > tables[0].preference || t.distance[node] > tables[0].distance[node]:
			continue
		case t.distance[node] < tables[0].distance[node]:
			tables = tables[:0]
		}
		tables = append(tables, t)
	}
	return tables
}

// nextHops appends every equal-cost way by which a router sends packets on.
func (r *routing) nextHops(node int32, hops []hop) []hop {
	n := r.network
	first := len(hops)
	add := func(h hop) {
		if !slices.Contains(hops[first:], h) {
			hops = append(hops, h)
		}
	}

	var buffer [2]*routeTable
	for _, t := range r.best(node, buffer[:0]) {
		isShortest := func(l *link) bool { return t.metric(n, l)+t.onward(n, l.to) == t.distanceOf(l.from) }

		for _, out := range n.graph.Outgoing(node) {
			l := n.links[out]
			switch {
			case !isShortest(l):
			case !l.To.Pseudo:
				add(hop{out: out, in: out})
			default:
				for _, in := range n.graph.Outgoing(l.to) {
					if across := n.links[in]; across.to != node && !across.To.Pseudo && isShortest(across) {
						add(hop{out: out, in: in})
					}
				}
			}
		}
	}
	return hops
}

// isInternal says whether a router has the prefix from a domain in which the originator advertises it.
func (r *routing) isInternal(node, originator int32) bool {
	var buffer [2]*routeTable
	return slices.ContainsFunc(r.best(node, buffer[:0]), func(t *routeTable) bool {
		_, advertises := t.advertised[originator]
		return advertises
	})
}

// reaches says whether a router has a route to the prefix, or has the prefix.
func (r *routing) reaches(node int32) bool {
	var buffer [2]*routeTable
	return slices.Contains(r.originators, node) || len(r.best(node, buffer[:0])) > 0
}

// stretchFrom returns all ways from a router to the prefix. It fails if one of them loops or ends nowhere, or if
// they end at different routers.
func (r *routing) stretchFrom(from int32) (stretch, bool) {
	const visiting, visited = 1, 2
	s := stretch{from: from, to: -1, routed: true}
	state := map[int32]int{}

	var visit func(node int32) bool
	visit = func(node int32) bool {
		if state[node] != 0 {
			return state[node] == visited
		}
		if slices.Contains(r.originators, node) {
			isOnlyEnd := s.to < 0
			s.to = node
			state[node] = visited
			return isOnlyEnd
		}

		state[node] = visiting
		hops := r.nextHops(node, nil)
		for _, h := range hops {
			if !visit(r.network.links[h.in].to) {
				return false
			}
		}
		state[node] = visited

		slices.Reverse(hops)
		s.hops = append(s.hops, hops...)
		s.branches = s.branches || len(hops) > 1
		return len(hops) > 0
	}

	ok := visit(from)
	slices.Reverse(s.hops)
	return s, ok
}
