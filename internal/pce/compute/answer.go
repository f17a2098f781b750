package compute

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxNames keeps the hops' names of a whole set well inside one message.
const maxNames = 1024

// Bookings returns the bandwidth that LSPs hold on a port.
type Bookings func(port int32) float64

// Job is screened requests that are computed together.
type Job struct {
	pcep.Requests
	Policy *Policy
	// Ignored holds what Screen took out of each request.
	Ignored []pcep.Attributes
	// PCC is who asks. An unspecified source means its own node. From, if set, overrules both.
	PCC  string
	From *ted.Node
	// NamesTLV, unless 0, is the TLV in which the PCC wants the hops' node names.
	NamesTLV pcep.TLVType
	// Booked may be nil.
	Booked Bookings
	// Head is the PCC's capabilities, which bound the length of an SR path.
	Head pcep.Stateful
	// StrictProtection makes the L flag mandatory without the E flag, for a PCC that is known to mean it so.
	StrictProtection bool
	// Usable, if set, must pass every link.
	Usable cspf.Test
	// Shared says that more jobs from the same head end are to come, so that its shortest paths are worth keeping.
	Shared bool
}

func (j *Job) booked(port int32) float64 {
	if j.Booked == nil {
		return 0
	}
	return j.Booked(port)
}

// Answer is the replies to a job.
type Answer struct {
	pcep.Replies
	// CutShort says that the search reached the work limit.
	CutShort bool
	// Routes holds where each reply's path leads, or is nil if there is none.
	Routes []Route
	// Blocked lists the links that were turned down for their bandwidth or load. Room on any other is of no use.
	Blocked []int32
	// Detoured says that the best path over the links could not be written as segments.
	Detoured bool
}

// Answer computes a job. Either all of its requests get a path or none does.
func (n *Network) Answer(ctx context.Context, job *Job) Answer {
	var a Answer
	s := &solver{Network: n, job: job, budget: cspf.Budget{Context: ctx, Steps: job.Policy.WorkLimit}}
	if !s.start(&a.Replies) {
		a.refuse(pcep.NoPath{})
		return a
	}

	paths := s.answer(&a)
	for i, path := range paths {
		s.queries[i].describe(path, &a.List[i])
		a.Routes = append(a.Routes, path.Route)
	}

	a.Detoured = s.detoured
	for _, q := range s.queries {
		for link := range q.blocked {
			a.Blocked = append(a.Blocked, link)
		}
	}
	return a
}

// start finds each request's ends and starts its reply. It says whether all ends are known.
func (s *solver) start(replies *pcep.Replies) bool {
	known := true
	for i := range s.job.List {
		q := s.newQuery(s.job, i)
		s.queries = append(s.queries, q)

		reply := pcep.Reply{
			RP:  pcep.RP{ID: q.ID, Priority: q.Priority, Reoptimize: q.Reoptimize, Bidirectional: q.Bidirectional},
			LSP: q.LSP,
		}
		if q.setup != pcep.SetupRSVP {
			reply.TLVs = pcep.TLVs{q.setup.TLV()}
		}
		if i < len(s.job.Ignored) {
			reply.Attributes = s.job.Ignored[i]
		}
		if q.from == nil || q.to == nil {
			reply.NoPath = &pcep.NoPath{UnknownSource: q.from == nil, UnknownDestination: q.to == nil}
			known = false
		}
		replies.List = append(replies.List, reply)
	}
	return known
}

// answer returns the paths, or else puts into the replies why there are none.
func (s *solver) answer(a *Answer) []path {
	all := s.job.diversity()
	for _, q := range s.queries {
		all = append(all, q.constraints()...)
	}

	paths, err := s.solve(all, true)
	if errors.Is(err, cspf.ErrNoPath) {
		s.budget.Steps = s.job.Policy.WorkLimit
		mandatory := slices.DeleteFunc(slices.Clone(all), func(c constraint) bool { return c.optional })
		if len(mandatory) == len(all) || s.impossible(mandatory...) {
			a.blame(s.culprits(mandatory))
			return nil
		}
		paths, err = s.relax(all, mandatory, &a.Replies)
	}

	a.CutShort = errors.Is(err, cspf.ErrWorkLimit)
	if paths == nil {
		a.refuse(pcep.NoPath{Unavailable: a.CutShort})
	}
	return paths
}

// impossible says whether constraints provably leave no path.
func (s *solver) impossible(constraints ...constraint) bool {
	_, err := s.solve(constraints, false)
	return errors.Is(err, cspf.ErrNoPath)
}

// relax keeps each optional constraint that still leaves a path, in their order.
func (s *solver) relax(all, kept []constraint, replies *pcep.Replies) ([]path, error) {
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

// culprits returns the constraints that leave no path on their own or, if there are none, a set that does together
// and from which none can be spared.
func (s *solver) culprits(constraints []constraint) []constraint {
	if s.impossible() {
		return nil
	}

	isPossible := func(c constraint) bool { return !s.impossible(c) }
	if alone := slices.DeleteFunc(slices.Clone(constraints), isPossible); len(alone) > 0 {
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
		reply := &a.List[i]
		reply.NoPath = cmp.Or(reply.NoPath, &why)
		reply.Attributes = pcep.Attributes{}
		reply.Paths = nil
	}
}

// describe puts a path and its costs into a reply. Where it has several ways, the costs are those of the worst.
func (q *query) describe(found path, reply *pcep.Reply) {
	var p pcep.Path
	if q.setup == pcep.SetupRSVP {
		p.Hops = q.describeHops(found.Links, reply)
	} else {
		p.Hops = pcep.SegmentHops(found.segments)
	}
	p.Metrics = q.totals(found)
	p.Utilizations = q.peaks(found.Links)

	reply.SupplyObjective = q.SupplyObjective
	if q.SupplyObjective {
		p.Objective = &pcep.Objective{Code: objectiveOf(q.Request)}
		if len(q.job.Sets) > 0 && p.Objective.Code == pcep.MCP {
			p.Objective.Code = pcep.MCC
		}
	}
	reply.Paths = []pcep.Path{p}
}

func (q *query) describeHops(links cspf.Path, reply *pcep.Reply) []pcep.Hop {
	var hops []pcep.Hop
	var names []string
	for _, i := range links {
		if l := q.links[i]; !l.To.Pseudo {
			hops = append(hops, l.subobject(q.Destination.Is6(), q.job.Policy.RouterIDHops))
			names = append(names, strings.ReplaceAll(l.To.DisplayName(), "\x00", ""))
		}
	}

	if joined := strings.Join(names, "\x00"); q.job.NamesTLV != 0 && len(joined) <= maxNames {
		reply.TLVs = append(reply.TLVs, pcep.TLV{Type: q.job.NamesTLV, Value: []byte(joined)})
	}
	return hops
}

// totals gives the metric that was minimised, then those that were asked about, and the TE metric.
func (q *query) totals(found path) []pcep.Metric {
	types := []pcep.MetricType{minimized(q.Request)}
	for _, m := range q.Metrics {
		types = append(types, m.Type)
	}

	var totals []pcep.Metric
	for _, typ := range append(types, pcep.MetricTE) {
		total := q.worstTotal(&found.Route, q.weights[typ])
		switch {
		case total == inf || slices.ContainsFunc(totals, func(have pcep.Metric) bool { return have.Type == typ }):
			continue
		case typ == pcep.MetricLoss:
			total = lossPercent(total)
		case typ == pcep.MetricSIDDepth && q.setup != pcep.SetupRSVP:
			total = float64(len(found.segments))
		}
		totals = append(totals, pcep.Metric{Type: typ, Value: float32(total)})
	}
	return totals
}

// peaks gives the highest utilisation on the links, of each type that was bounded or minimised.
func (q *query) peaks(links cspf.Path) []pcep.Utilization {
	objectives := map[pcep.UtilizationType]pcep.ObjectiveCode{pcep.LBU: pcep.MUP, pcep.LRBU: pcep.MRUP}

	var peaks []pcep.Utilization
	for _, typ := range []pcep.UtilizationType{pcep.LBU, pcep.LRBU} {
		isBounded := slices.ContainsFunc(q.Utilizations, func(bound pcep.Utilization) bool { return bound.Type == typ })
		if !isBounded && objectiveOf(q.Request) != objectives[typ] {
			continue
		}

		var peak float64
		for _, i := range links {
			if !q.links[i].virtual {
				peak = max(peak, q.utilization(typ, i, 0))
			}
		}
		if !math.IsNaN(peak) && peak < inf {
			peaks = append(peaks, pcep.Utilization{Type: typ, Percent: float32(peak)})
		}
	}
	return peaks
}
