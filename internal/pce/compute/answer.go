package compute

import (
	"cmp"
	"context"
	"errors"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Job is screened requests that are computed together.
type Job struct {
	pcep.Requests
	Policy *Policy
	// Ignored holds what Screen took out of each request.
	Ignored []pcep.Attributes
	// PCC is who asks. An unspecified source means its own node.
	PCC string
	// NamesTLV, unless 0, is the TLV in which the PCC wants the hops' node names.
	NamesTLV pcep.TLVType
	// Booked is the bandwidth that LSPs hold, by link.
	Booked []float64
	// Head is the PCC's capabilities, which bound the length of an SR path.
	Head pcep.Stateful
	// Usable, if set, must pass every link.
	Usable cspf.Test
}

func (j *Job) booked(link int32) float64 {
	if j.Booked == nil {
		return 0
	}
	return j.Booked[link]
}

// Answer is the replies to a job.
type Answer struct {
	pcep.Replies
	// CutShort says that the search reached the work limit.
	CutShort bool
	// Links holds each reply's path.
	Links []cspf.Path
}

// solver tries a job with different sets of its constraints.
type solver struct {
	*Network
	base   cspf.Problem
	budget cspf.Budget
}

func (s *solver) solve(constraints []constraint, optimize bool) ([]cspf.Path, error) {
	p := s.base
	p.Queries = slices.Clone(p.Queries)
	for _, c := range constraints {
		c.apply(&p)
	}
	for i := 0; i < len(p.Queries) && !optimize; i++ {
		p.Queries[i].Headroom = nil
	}
	return s.graph.Solve(p, &s.budget)
}

// impossible says whether constraints provably leave no path.
func (s *solver) impossible(constraints ...constraint) bool {
	_, err := s.solve(constraints, false)
	return errors.Is(err, cspf.ErrNoPath)
}

// Answer computes a job. Either all of its requests get a path or none does.
func (n *Network) Answer(ctx context.Context, job *Job) Answer {
	a, fits := n.answer(ctx, job, false)
	if !fits {
		a, _ = n.answer(ctx, job, true)
	}
	return a
}

// answer also says whether the paths fit into the segments that the PCC can push.
func (n *Network) answer(ctx context.Context, job *Job, plain bool) (a Answer, fits bool) {
	queries, known := n.queries(job, &a.Replies)
	if !known {
		a.refuse(pcep.NoPath{})
		return a, true
	}
	s := &solver{Network: n, budget: cspf.Budget{Context: ctx, Steps: job.Policy.WorkLimit}}
	var all []constraint
	for _, q := range queries {
		q.plain = plain && q.setup != pcep.SetupRSVP
		s.base.Queries, all = append(s.base.Queries, q.base()), append(all, q.constraints()...)
	}
	all = append(job.diversity(), all...)
	s.base.Capacity = func(i int32) (most float64) {
		for _, q := range queries {
			most = max(most, q.available(i))
		}
		return most
	}

	paths, err := s.solve(all, true)
	if errors.Is(err, cspf.ErrNoPath) {
		s.budget.Steps = job.Policy.WorkLimit
		mandatory := slices.DeleteFunc(slices.Clone(all), func(c constraint) bool { return c.optional })
		if len(mandatory) == len(all) || s.impossible(mandatory...) {
			a.blame(s.culprits(mandatory))
			return a, true
		}
		paths, err = s.relax(all, mandatory, &a.Replies)
	}
	if a.CutShort = err != nil; paths == nil {
		a.refuse(pcep.NoPath{Unavailable: true})
		return a, true
	}
	for i, q := range queries {
		if q.describe(paths[i], &a.List[i]); q.setup != pcep.SetupRSVP && !q.describeSegments(paths[i], &a.List[i]) {
			a.refuse(pcep.NoPath{})
			return a, false
		}
	}
	a.Links = paths
	return a, true
}

// queries finds each request's ends, and starts its reply.
func (n *Network) queries(job *Job, replies *pcep.Replies) (queries []*query, known bool) {
	known = true
	for i := range job.List {
		r := &job.List[i]
		q := &query{Network: n, Request: r, job: job, index: i, setup: r.TLVs.SetupType(), from: n.Head(job.PCC, netip.Addr{}), to: n.Node(r.Destination)}
		if !r.Source.IsUnspecified() {
			q.from = n.Node(r.Source)
		}
		reply := pcep.Reply{RP: pcep.RP{ID: r.ID, Priority: r.Priority, Reoptimize: r.Reoptimize, Bidirectional: r.Bidirectional}, LSP: r.LSP}
		if q.setup != pcep.SetupRSVP {
			reply.TLVs = pcep.TLVs{q.setup.TLV()}
		}
		if i < len(job.Ignored) {
			reply.Attributes = job.Ignored[i]
		}
		if q.from == nil || q.to == nil {
			reply.NoPath, known = &pcep.NoPath{UnknownSource: q.from == nil, UnknownDestination: q.to == nil}, false
		} else {
			q.class, _ = teClass(job.Policy, &r.Attributes)
			q.setCredit()
		}
		queries, replies.List = append(queries, q), append(replies.List, reply)
	}
	return queries, known
}

func (j *Job) diversity() (list []constraint) {
	for _, set := range j.Sets {
		d := cspf.Diversity{Node: set.Node, SRLG: set.SRLG}
		for i, r := range j.List {
			if slices.Contains(set.Requests, r.ID) {
				d.Members = append(d.Members, i)
			}
		}
		if set.Attributes = (pcep.Attributes{}); set.Link || set.Node || set.SRLG {
			list = append(list, constraint{
				optional: !set.Process,
				apply:    func(p *cspf.Problem) { p.Diverse = append(slices.Clip(p.Diverse), d) },
				name:     func(r *pcep.Replies, ignored bool) { set.Ignored = ignored; r.Sets = append(r.Sets, set) },
			})
		}
	}
	return list
}

// relax keeps each optional constraint that still leaves a path, in their order.
func (s *solver) relax(all, kept []constraint, replies *pcep.Replies) ([]cspf.Path, error) {
	for _, c := range all {
		if !c.optional {
			continue
		}
		if with := append(slices.Clip(kept), c); s.impossible(with...) {
			c.name(replies, true)
		} else {
			kept = with
		}
	}
	return s.solve(kept, true)
}

// culprits returns the constraints that leave no path on their own or, if there
// are none, a set that does together and from which none can be spared.
func (s *solver) culprits(constraints []constraint) []constraint {
	if s.impossible() {
		return nil
	}
	if alone := slices.DeleteFunc(slices.Clone(constraints), func(c constraint) bool { return !s.impossible(c) }); len(alone) > 0 {
		return alone
	}
	for i := len(constraints) - 1; i >= 0; i-- {
		if without := slices.Delete(slices.Clone(constraints), i, i+1); s.impossible(without...) {
			constraints = without
		}
	}
	return constraints
}

func (a *Answer) blame(culprits []constraint) {
	a.refuse(pcep.NoPath{Constraints: len(culprits) > 0})
	for _, c := range culprits {
		c.name(&a.Replies, false)
	}
}

func (a *Answer) refuse(why pcep.NoPath) {
	a.Sets = nil
	for i := range a.List {
		a.List[i].NoPath, a.List[i].Attributes, a.List[i].Paths = cmp.Or(a.List[i].NoPath, &why), pcep.Attributes{}, nil
	}
}

// describe puts a path and its costs into a reply.
func (q *query) describe(path cspf.Path, reply *pcep.Reply) {
	var p pcep.Path
	var names []string
	for _, i := range path {
		if l := &q.links[i]; !l.To.Pseudo {
			p.Hops = append(p.Hops, l.hop(q.Destination.Is6(), q.job.Policy.RouterIDHops))
			names = append(names, strings.ReplaceAll(l.To.DisplayName(), "\x00", ""))
		}
	}
	if joined := strings.Join(names, "\x00"); q.job.NamesTLV != 0 && q.setup == pcep.SetupRSVP && len(joined) <= maxNames {
		reply.TLVs = append(reply.TLVs, pcep.TLV{Type: q.job.NamesTLV, Value: []byte(joined)})
	}
	for _, m := range slices.Concat([]pcep.Metric{{Type: q.minimized()}}, q.Metrics, []pcep.Metric{{Type: pcep.MetricTE}}) {
		total := q.weights[m.Type].Sum(path)
		if total == inf || slices.ContainsFunc(p.Metrics, func(have pcep.Metric) bool { return have.Type == m.Type }) {
			continue
		}
		if m.Type == pcep.MetricLoss {
			total = lossPercent(total)
		}
		p.Metrics = append(p.Metrics, pcep.Metric{Type: m.Type, Value: float32(total)})
	}
	for typ, code := range []pcep.ObjectiveCode{pcep.MUP, pcep.MRUP} {
		u := pcep.Utilization{Type: pcep.LBU + pcep.UtilizationType(typ)}
		asked := q.objective() == code || slices.ContainsFunc(q.Utilizations, func(bound pcep.Utilization) bool { return bound.Type == u.Type })
		if peak := q.peak(u.Type, path); asked && !math.IsNaN(peak) && peak < inf {
			u.Percent = float32(peak)
			p.Utilizations = append(p.Utilizations, u)
		}
	}
	if reply.SupplyObjective = q.SupplyObjective; q.SupplyObjective {
		p.Objective = &pcep.Objective{Code: q.objective()}
		if len(q.job.Sets) > 0 && q.objective() == pcep.MCP {
			p.Objective.Code = pcep.MCC
		}
	}
	reply.Paths = []pcep.Path{p}
}

// maxNames keeps the names of a whole set well inside one message.
const maxNames = 1024

// peak returns the highest utilisation along a path.
func (q *query) peak(typ pcep.UtilizationType, path cspf.Path) (peak float64) {
	for _, i := range path {
		if !q.links[i].virtual {
			peak = max(peak, q.utilization(typ, i))
		}
	}
	return peak
}
