package compute

import (
	"cmp"
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const (
	// rounding is what a figure may be off by on the wire, and slack lets such a figure pass its bound.
	rounding = 1e-6
	slack    = 1 + rounding
	// maxDepth bounds a segment list where nothing else does.
	maxDepth = 255
)

// query is one request on its way to a search.
type query struct {
	*Plane
	*pcep.Request
	job *Job
	// index is the request's place in the job.
	index    int
	from, to *ted.Node
	setup    pcep.SetupType
	class    int
	// credit is what the LSP being re-optimised holds already, by port.
	credit map[int32]float64
	// blocked holds the links that a search turned down for their bandwidth or their load.
	blocked map[int32]bool
	// metInclude and metLSPA are what a less-constrained path meets of an IRO and an LSPA that it cannot meet in full.
	metInclude *pcep.Route
	metLSPA    *pcep.LSPA
}

func (n *Network) newQuery(job *Job, at int) *query {
	r := &job.List[at]
	q := &query{Plane: n.PlaneOf(r), Request: r, job: job, index: at, setup: r.TLVs.SetupType()}
	q.to = n.Node(r.Destination)
	if r.Source.IsUnspecified() {
		q.from = n.Head(job.PCC, r.Source)
	} else {
		q.from = n.Node(r.Source)
	}
	if job.From != nil {
		q.from = job.From
	}

	q.class, _ = teClass(job.Policy, &r.Attributes)
	if q.from != nil {
		q.setCredit()
	}
	return q
}

// setCredit finds the links of the recorded route, whose bandwidth must not be counted against the LSP that
// holds it (RFC 5440, section 7.4.1).
func (q *query) setCredit() {
	held := cmp.Or(q.Existing, q.Bandwidth)
	if !q.Reoptimize || q.Recorded == nil || held == nil {
		return
	}

	q.credit = map[int32]float64{}
	for _, i := range q.follow(q.from, q.Recorded.Hops, pcep.ClassRRO, nil).Links {
		q.credit[q.Port(i)] = float64(held.Rate)
		if q.Bidirectional {
			q.credit[q.Port(q.links[i].reverse)] = float64(held.Rate)
		}
	}
}

// plspID returns the LSP that the request is for, or 0.
func (q *query) plspID() uint32 {
	if q.LSP == nil {
		return 0
	}

	lsp, err := pcep.ParseLSP(*q.LSP)
	if err != nil {
		return 0
	}
	return lsp.ID
}

// available is free with the slack for rounding.
func (q *query) available(i int32) float64 { return q.free(i) * slack }

// free returns the bandwidth that the request may book on a link.
func (q *query) free(i int32) float64 {
	l := q.links[i]
	if l.virtual {
		return inf
	}

	free := q.attrs[i].unreserved[q.class] - q.job.booked(l.port)
	if credit := q.credit[l.port]; credit > 0 {
		free = min(free+credit, max(free, q.attrs[i].reservable))
	}
	return free
}

// utilization returns a link's LBU or LRBU in percent, with more traffic on it.
func (p *Plane) utilization(typ pcep.UtilizationType, i int32, more float64) float64 {
	a := &p.attrs[i]
	if typ == pcep.LRBU {
		return 100 * (a.reservedUse + more) / a.reservable
	}
	return 100 * (a.utilized + more) / a.capacity
}

func objectiveOf(r *pcep.Request) pcep.ObjectiveCode {
	if r.Objective == nil {
		return pcep.MCP
	}
	return r.Objective.Code
}

// minimized returns the metric that a request minimises.
func minimized(r *pcep.Request) pcep.MetricType {
	if objectiveOf(r) == pcep.MPLP {
		return pcep.MetricLoss
	}
	if at := slices.IndexFunc(r.Metrics, func(m pcep.Metric) bool { return !m.Bound }); at >= 0 {
		return r.Metrics[at].Type
	}
	return pcep.MetricTE
}

// headroom returns what the objective maximises at the bottleneck, if anything.
func (q *query) headroom() func(int32) float64 {
	residual := func(i int32) float64 { return q.attrs[i].residual - q.job.booked(q.Port(i)) }

	var of func(int32) float64
	switch objectiveOf(q.Request) {
	case pcep.MUP:
		of = func(i int32) float64 { return -q.utilization(pcep.LBU, i, 0) }
	case pcep.MRUP:
		of = func(i int32) float64 { return -q.utilization(pcep.LRBU, i, 0) }
	case pcep.MBP:
		of = residual
	case pcep.MLP:
		of = func(i int32) float64 { return residual(i) / q.attrs[i].reservable }
	default:
		return nil
	}

	oneWay := func(i int32) float64 {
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
		return oneWay
	}
	return func(i int32) float64 { return min(oneWay(i), oneWay(q.links[i].reverse)) }
}

// isOpen is the test that every path of the query must pass, whatever its constraints.
func (q *query) isOpen(i int32) bool {
	a := &q.attrs[i]
	l := q.links[i]
	if !a.present || !a.transit && l.From != q.from {
		return false
	}
	if q.setup == pcep.SetupRSVP || l.virtual || len(l.facets) > 0 {
		return true
	}
	return slices.ContainsFunc(l.sids, func(sid adjacencySID) bool { return sid.setup == q.setup })
}

// search is a query as the searches take it. Constraints add to it.
type search struct {
	cspf.Query
	// depth bounds the segments, and fewest makes their number the cost.
	depth  int
	fewest bool
	// metric is what Cost is of.
	metric     pcep.MetricType
	protection protection
}

// base returns the search before any constraint.
func (q *query) base() search {
	s := search{
		Query: cspf.Query{
			From:          index(q.from),
			To:            index(q.to),
			Cost:          q.weights[pcep.MetricTE],
			Filters:       []cspf.Test{q.isOpen},
			Headroom:      q.headroom(),
			Bidirectional: q.Bidirectional,
		},
		metric: pcep.MetricTE,
		depth:  maxDepth,
	}
	if q.job.Usable != nil {
		s.Filters = append(s.Filters, q.job.Usable)
	}
	return s
}

// depth returns the most segments that the head end can push. What the IGP says of that overrules the session
// (RFC 8664, section 5.1).
func (q *query) depth() int {
	const baseMPLS, encapsulation = 1, 44
	msdType := byte(baseMPLS)
	if q.setup == pcep.SetupSRv6 {
		msdType = encapsulation
	}

	depth := cmp.Or(q.job.Head.Depth(q.setup), maxDepth)
	pairs, _ := q.from.Attrs.Get(lsattr.NodeMSD)
	for ; len(pairs) >= 2; pairs = pairs[2:] {
		if pairs[0] == msdType && pairs[1] > 0 {
			depth = int(pairs[1])
		}
	}

	for _, m := range q.Metrics {
		if m.Type == pcep.MetricSIDDepth && m.Bound && m.Value < float32(depth) {
			depth = int(m.Value)
		}
	}
	return min(depth, maxDepth)
}
