package compute

import (
	"cmp"
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// constraint is one thing that a job asks for, which can be tried without.
type constraint struct {
	optional bool
	apply    func(*cspf.Problem)
	// name puts its object into the replies, as having failed or been ignored.
	name func(replies *pcep.Replies, ignored bool)
}

// query is one request on its way to a cspf.Query.
type query struct {
	*Network
	*pcep.Request
	job *Job
	// index is the request's place in the job.
	index    int
	from, to *ted.Node
	class    int
	// credit is what the LSP being re-optimised holds already, by link.
	credit map[int32]float64
	setup  pcep.SetupType
	// plain asks for a path that needs one adjacency SID for each hop and no more.
	plain bool
}

// slack lets a figure pass a bound that differs only by the wire's rounding.
const slack = 1 + 1e-6

// filter turns a condition into a test that, for a bidirectional path, covers both directions.
func (q *query) filter(ok func(i int32, l *link) bool) cspf.Test {
	one := func(i int32) bool { return q.links[i].virtual || ok(i, &q.links[i]) }
	if !q.Bidirectional {
		return one
	}
	return func(i int32) bool { return one(i) && one(q.links[i].reverse) }
}

// available returns the bandwidth that the request may book on a link.
func (q *query) available(i int32) float64 {
	l := &q.links[i]
	if l.virtual {
		return inf
	}
	free := l.unreserved[q.class] - q.job.booked(i)
	if credit := q.credit[i]; credit > 0 {
		free = min(free+credit, max(free, l.reservable))
	}
	return free * slack
}

// utilization returns a link's LBU or LRBU in percent.
func (q *query) utilization(typ pcep.UtilizationType, i int32) float64 {
	l := &q.links[i]
	if typ == pcep.LRBU {
		return 100 * l.reservedUse / l.reservable
	}
	return 100 * l.utilized / l.capacity
}

// minimized returns the metric to minimise.
func (q *query) minimized() pcep.MetricType {
	if q.objective() == pcep.MPLP {
		return pcep.MetricLoss
	}
	if at := slices.IndexFunc(q.Metrics, func(m pcep.Metric) bool { return !m.Bound }); at >= 0 {
		return q.Metrics[at].Type
	}
	return pcep.MetricTE
}

func (q *query) objective() pcep.ObjectiveCode {
	return cmp.Or(q.Objective, &pcep.Objective{Code: pcep.MCP}).Code
}

// headroom returns what the objective maximises at the bottleneck, if anything.
func (q *query) headroom() func(int32) float64 {
	of, bottleneck := map[pcep.ObjectiveCode]func(int32) float64{
		pcep.MUP:  func(i int32) float64 { return -q.utilization(pcep.LBU, i) },
		pcep.MRUP: func(i int32) float64 { return -q.utilization(pcep.LRBU, i) },
		pcep.MBP:  func(i int32) float64 { return q.links[i].residual - q.job.booked(i) },
		pcep.MLP:  func(i int32) float64 { return (q.links[i].residual - q.job.booked(i)) / q.links[i].reservable },
	}[q.objective()]
	if !bottleneck {
		return nil
	}
	one := func(i int32) float64 {
		switch room := of(i); {
		case q.links[i].virtual:
			return inf
		case math.IsNaN(room): // An unmeasured link is the last resort.
			return -inf
		default:
			return room
		}
	}
	if !q.Bidirectional {
		return one
	}
	return func(i int32) float64 { return min(one(i), one(q.links[i].reverse)) }
}

// base returns the query before any constraint.
func (q *query) base() cspf.Query {
	base := cspf.Query{From: int32(q.from.Index), To: int32(q.to.Index), Cost: q.weights[pcep.MetricTE], Headroom: q.headroom(), Bidirectional: q.Bidirectional}
	if len(q.overloaded) > 0 {
		base.Filters = append(base.Filters, func(i int32) bool { return q.links[i].From == q.from || !q.overloaded[q.links[i].From] })
	}
	// One wire may be a link in each topology, so a path keeps to one.
	if v6 := q.hasV6 && (q.Destination.Is6() || q.setup == pcep.SetupSRv6 || !q.hasPlain); q.multi && (v6 || q.hasPlain) {
		base.Filters = append(base.Filters, func(i int32) bool { return v6 && q.links[i].v6 || !v6 && q.links[i].plain })
	}
	if q.job.Usable != nil {
		base.Filters = append(base.Filters, q.job.Usable)
	}
	if q.setup != pcep.SetupRSVP {
		base.Filters = append(base.Filters, q.hasSID)
	}
	return base
}

// add makes a constraint of a change to this request's query and of its object.
func (q *query) add(list *[]constraint, flags pcep.Flags, apply func(*cspf.Query), name func(*pcep.Attributes, pcep.Flags)) {
	*list = append(*list, constraint{
		optional: !flags.Process,
		apply:    func(p *cspf.Problem) { apply(&p.Queries[q.index]) },
		name: func(r *pcep.Replies, ignored bool) {
			name(&r.List[q.index].Attributes, pcep.Flags{Process: flags.Process, Ignored: ignored})
		},
	})
}

func filtering(test cspf.Test) func(*cspf.Query) {
	return func(c *cspf.Query) { c.Filters = append(slices.Clip(c.Filters), test) }
}

// constraints lists what the request asks for. Where not all that is optional can
// be met, the earlier ones are kept.
func (q *query) constraints() (list []constraint) {
	q.addRoutes(&list)
	if l := q.LSPA; l != nil {
		q.add(&list, l.Flags, filtering(q.filter(func(_ int32, link *link) bool {
			return link.adminGroup&l.ExcludeAny == 0 && (l.IncludeAny == 0 || link.adminGroup&l.IncludeAny != 0) &&
				link.adminGroup&l.IncludeAll == l.IncludeAll && (!l.LocalProtection || link.protected)
		})), func(a *pcep.Attributes, f pcep.Flags) { a.LSPA = new(*l); a.LSPA.Flags = f })
	}
	if b := q.Bandwidth; b != nil && b.Rate > 0 {
		fits := filtering(q.filter(func(i int32, _ *link) bool { return q.available(i) >= float64(b.Rate) }))
		q.add(&list, b.Flags, func(c *cspf.Query) { fits(c); c.Demand = float64(b.Rate) },
			func(a *pcep.Attributes, f pcep.Flags) { a.Bandwidth = &pcep.Bandwidth{Flags: f, Rate: b.Rate} })
	}
	for _, u := range q.Utilizations {
		q.add(&list, u.Flags, filtering(q.filter(func(i int32, _ *link) bool { return q.utilization(u.Type, i) <= float64(u.Percent)*slack })),
			func(a *pcep.Attributes, f pcep.Flags) { u.Flags = f; a.Utilizations = append(a.Utilizations, u) })
	}
	// Minimising is a constraint too: it needs links that report the metric.
	goal := pcep.Metric{Flags: pcep.Flags{Process: true}, Type: q.minimized()}
	name := func(m pcep.Metric) func(*pcep.Attributes, pcep.Flags) {
		return func(a *pcep.Attributes, f pcep.Flags) { m.Flags = f; a.Metrics = append(a.Metrics, m) }
	}
	for _, m := range q.Metrics {
		switch {
		case m.Bound && m.Type == pcep.MetricSIDDepth && q.setup != pcep.SetupRSVP: // That is for depth to see to.
		case m.Bound:
			q.add(&list, m.Flags, func(c *cspf.Query) { c.Bounds = slices.Concat(c.Bounds, q.bounds(m)) }, name(m))
		case m.Type == goal.Type:
			goal = m
		case m.Process && m.Computed: // Its total can be given only if every link reports it.
			q.add(&list, m.Flags, filtering(func(i int32) bool { return q.weights[m.Type][i] < inf }), name(m))
		}
	}
	if depth := (pcep.Metric{Flags: pcep.Flags{Process: true}, Type: pcep.MetricSIDDepth, Bound: true, Value: float32(q.depth())}); q.plain {
		q.add(&list, depth.Flags, func(c *cspf.Query) { c.Bounds = slices.Concat(c.Bounds, q.bounds(depth)) }, name(depth))
	}
	named := name(goal)
	if q.objective() == pcep.MPLP {
		goal.Flags, named = q.Objective.Flags, func(a *pcep.Attributes, f pcep.Flags) { a.Objective = &pcep.Objective{Flags: f, Code: pcep.MPLP} }
	}
	q.add(&list, goal.Flags, func(c *cspf.Query) { c.Cost = q.weights[goal.Type] }, named)
	return list
}

func (q *query) bounds(m pcep.Metric) []cspf.Bound {
	bound := cspf.Bound{Weights: q.weights[m.Type], Max: float64(m.Value)}
	if m.Type == pcep.MetricLoss {
		bound.Max = min(lossWeight(bound.Max)*slack, math.MaxFloat64)
	}
	if !q.Bidirectional {
		return []cspf.Bound{bound}
	}
	back := cspf.Bound{Weights: make(cspf.Weights, len(q.links)), Max: bound.Max}
	for i := range q.links {
		back.Weights[i] = bound.Weights[q.links[i].reverse]
	}
	return []cspf.Bound{bound, back}
}

// setCredit finds the links of the recorded route, whose bandwidth must not be
// counted against the LSP that holds it (RFC 5440, section 7.4.2).
func (q *query) setCredit() {
	held := cmp.Or(q.Existing, q.Bandwidth)
	if !q.Reoptimize || q.Recorded == nil || held == nil {
		return
	}
	q.credit = map[int32]float64{}
	for _, i := range q.followHops(q.from, q.Recorded.Hops, nil).Links {
		if q.credit[i] = float64(held.Rate); q.Bidirectional {
			q.credit[q.links[i].reverse] = float64(held.Rate)
		}
	}
}

// isOverloaded says whether IS-IS asks that a node carry no transit traffic.
func isOverloaded(n *ted.Node) bool {
	flags, _ := n.Attrs.Get(linkstate.NodeFlags)
	return flags != "" && flags[0]&0x80 != 0
}
