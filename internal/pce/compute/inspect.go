package compute

import (
	"cmp"
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file answers questions about a path that an LSP already has.

// Meets says whether every way of a route meets all that a job of one request makes mandatory, but for its
// utilisation bounds and the number of its segments.
func (n *Network) Meets(job Job, route *Route) bool {
	r := job.List[0]
	r.Utilizations = nil
	r.Objective = nil
	r.Metrics = slices.DeleteFunc(slices.Clone(r.Metrics), func(m pcep.Metric) bool {
		return !m.Bound || m.Type == pcep.MetricSIDDepth
	})
	job.List = []pcep.Request{r}

	q := n.newQuery(&job, 0)
	if q.from == nil || q.to == nil || len(route.stretches) == 0 {
		return false
	}
	if route.stretches[0].from != index(q.from) || route.stretches[len(route.stretches)-1].to != index(q.to) {
		return false
	}

	s := solver{Network: n, job: &job, queries: []*query{q}}
	mandatory := slices.DeleteFunc(q.constraints(), func(c constraint) bool { return c.optional })
	wanted := s.problem(mandatory).searches[0]

	breaksProtection := func(s stretch) bool {
		return !wanted.protection.allows(s.routed || s.backup || q.attrs[s.hops[0].out].protected)
	}
	return n.admits(&wanted.Query, route) && !slices.ContainsFunc(route.stretches, breaksProtection)
}

// Cost returns the worst total, over a route's ways, of the metric that a request minimises. For the fewest
// segments that is the number of its stretches.
func (p *Plane) Cost(r *pcep.Request, route *Route) float64 {
	metric := minimized(r)
	if metric == pcep.MetricSIDDepth {
		return float64(len(route.stretches))
	}
	return p.worstTotal(route, p.weights[metric])
}

// Carried returns the most traffic that can be flowing along the whole of a route: what leaves the start of its
// least loaded stretch. It is infinite if nothing is measured.
func (p *Plane) Carried(route *Route) float64 {
	most := inf
	for _, s := range route.stretches {
		var leaving float64
		for _, h := range s.hops {
			load := p.attrs[h.out].utilized
			if p.links[h.out].from == s.from {
				leaving += load
			}
			if !s.branches && load < most {
				most = load
			}
		}
		if leaving < most {
			most = leaving
		}
	}
	return most
}

// Within says whether a link stays within utilisation bounds with more traffic on it.
func (p *Plane) Within(i int32, bounds []pcep.Utilization, more float64) bool {
	return p.links[i].virtual || !slices.ContainsFunc(bounds, func(u pcep.Utilization) bool {
		return p.utilization(u.Type, i, more) > float64(u.Percent)*slack
	})
}

// Unreserved returns what an LSP with these attributes could book on a link if no other LSP held any. It is NaN if
// the link does not say.
func (p *Plane) Unreserved(policy *Policy, a *pcep.Attributes, i int32) float64 {
	if p.links[i].virtual {
		return inf
	}
	class, _ := teClass(policy, a)
	return p.attrs[i].unreserved[class] * slack
}

// LeastUnreserved returns the most that can be booked on a port without any LSP finding it too full.
func (n *Network) LeastUnreserved(port int32) float64 {
	switch {
	case n.join.Links[port] == nil:
		return inf
	case n.links[port] == nil: // Its figures are with the other neighbours of its interface.
		return 0
	case n.links[port].virtual:
		return inf
	}

	least := inf
	for p := range n.builtPlanes {
		for _, unreserved := range p.attrs[port].unreserved {
			if p.attrs[port].present && unreserved < least {
				least = unreserved
			}
		}
	}
	return least * slack
}

// Loading says whether a link is known only from a sync or a feed that is still arriving.
func (n *Network) Loading(links cspf.Path) bool {
	return slices.ContainsFunc(links, func(i int32) bool {
		return !slices.ContainsFunc(n.links[i].Reports, func(r *ted.Report) bool { return !r.Loading() })
	})
}

// Stale says whether there is a link that nobody stands by, in either direction.
func (n *Network) Stale(links cspf.Path) bool {
	return slices.ContainsFunc(links, func(i int32) bool {
		return n.links[i].Stale() != nil || n.links[i].Reverse.Stale() != nil
	})
}

// Places says whether we know where the addresses of a request are, as far as a route needs it.
func (n *Network) Places(r *pcep.Request, route *Route) bool {
	if len(route.stretches) == 0 {
		return false
	}

	// A destination that another node's prefix merely covers may really be the tail end's own address.
	tail := n.join.Nodes[route.stretches[len(route.stretches)-1].to]
	if n.join.Owner(r.Destination) == nil && n.Node(r.Destination) != tail {
		return false
	}

	unplaced := func(h pcep.Hop) bool { return h.Prefix.IsSingleIP() && n.join.Owner(h.Prefix.Addr()) == nil }
	return !slices.ContainsFunc(cmp.Or(r.Include, &pcep.Route{}).Hops, unplaced)
}

// Lacks says whether there is a link without an attribute that a constraint tests.
func (p *Plane) Lacks(a *pcep.Attributes, links cspf.Path) bool {
	return slices.ContainsFunc(links, func(i int32) bool { return !p.links[i].virtual && p.lacksAttribute(a, i) })
}

func (p *Plane) lacksAttribute(a *pcep.Attributes, i int32) bool {
	attrs := &p.attrs[i]
	lspa := cmp.Or(a.LSPA, &pcep.LSPA{})
	unmeasured := func(m pcep.Metric) bool { return m.Bound && KnowsMetric(m.Type) && p.weights[m.Type][i] == inf }

	return !attrs.present ||
		a.Bandwidth != nil && a.Bandwidth.Rate > 0 && math.IsNaN(attrs.unreserved[0]) ||
		lspa.IncludeAny|lspa.IncludeAll != 0 && !attrs.hasAdminGroup ||
		lspa.LocalProtection && !attrs.hasProtection ||
		slices.ContainsFunc(a.Metrics, unmeasured)
}
