package compute

import (
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// problem is the searches of a job, and what ties them together.
type problem struct {
	searches []search
	diverse  []cspf.Diversity
}

// constraint is one thing that a job asks for, which can be tried without.
type constraint struct {
	optional bool
	// preference marks an optional constraint that gives way to all others, also to their weaker forms.
	preference bool
	apply      func(*problem)
	// nearest, if set, tries weaker forms of an optional constraint that cannot be met.
	nearest func(attempt)
	// name puts its object into the replies, as having failed or been ignored.
	name func(replies *pcep.Replies, ignored bool)
}

// protection is what a search demands of local protection (RFC 9488, section 5).
type protection uint8

const (
	anyProtection protection = iota
	mustBeProtected
	mustBeUnprotected
)

func (p protection) allows(protected bool) bool {
	return p == anyProtection || protected == (p == mustBeProtected)
}

// constraintList collects the constraints of one request.
type constraintList struct {
	*query
	list []constraint
}

// add makes a constraint of a change to this request's search, and of its object.
func (c *constraintList) add(flags pcep.Flags, apply func(*search), name func(*pcep.Attributes, pcep.Flags)) {
	at := c.index
	c.list = append(c.list, constraint{
		optional: !flags.Process,
		apply:    func(p *problem) { apply(&p.searches[at]) },
		name: func(r *pcep.Replies, ignored bool) {
			name(&r.List[at].Attributes, pcep.Flags{Process: flags.Process, Ignored: ignored})
		},
	})
}

func filtering(test cspf.Test) func(*search) {
	return func(s *search) { s.Filters = append(slices.Clip(s.Filters), test) }
}

// onLinks turns a condition into a test that, for a bidirectional path, covers both directions.
func (q *query) onLinks(ok cspf.Test) cspf.Test {
	oneWay := func(i int32) bool { return q.links[i].virtual || ok(i) }
	if !q.Bidirectional {
		return oneWay
	}
	return func(i int32) bool { return oneWay(i) && oneWay(q.links[i].reverse) }
}

// blocking is onLinks for a condition that may come to hold without any change in the topology. It notes the
// links that fail it.
func (q *query) blocking(ok cspf.Test) cspf.Test {
	return q.onLinks(func(i int32) bool {
		if ok(i) {
			return true
		}
		if q.blocked == nil {
			q.blocked = map[int32]bool{}
		}
		q.blocked[i] = true
		return false
	})
}

// constraints lists what the request asks for. Where not all that is optional can be met, the earlier ones are kept.
func (q *query) constraints() []constraint {
	c := &constraintList{query: q}
	c.addRoutes()
	c.addAffinities()
	c.addBandwidth()
	c.addUtilizations()
	c.addMetrics()
	c.addPreferredProtection()
	return c.list
}

// demandedProtection returns what an LSPA makes mandatory.
func (q *query) demandedProtection(l *pcep.LSPA) protection {
	switch {
	case l == nil:
		return anyProtection
	case l.LocalProtection && (l.EnforceProtection || q.job.StrictProtection):
		return mustBeProtected
	case l.EnforceProtection:
		return mustBeUnprotected
	default:
		return anyProtection
	}
}

// protecting applies a demand for protection: to the links for RSVP-TE, and to the SIDs for segment routing.
func (q *query) protecting(demand protection) func(*search) {
	if q.setup == pcep.SetupRSVP {
		return filtering(q.onLinks(func(i int32) bool { return demand.allows(q.attrs[i].protected) }))
	}
	return func(s *search) { s.protection = demand }
}

// matching applies the affinities of an LSPA, and the protection that it demands.
func (q *query) matching(l *pcep.LSPA) func(*search) {
	hasGroups := filtering(q.onLinks(func(i int32) bool {
		groups := q.attrs[i].adminGroup
		hasAny := l.IncludeAny == 0 || groups&l.IncludeAny != 0
		return groups&l.ExcludeAny == 0 && hasAny && groups&l.IncludeAll == l.IncludeAll
	}))
	isProtected := q.protecting(q.demandedProtection(l))

	return func(s *search) {
		hasGroups(s)
		isProtected(s)
	}
}

func (c *constraintList) addAffinities() {
	l := c.LSPA
	if l == nil {
		return
	}

	c.add(l.Flags, c.matching(l), func(a *pcep.Attributes, flags pcep.Flags) {
		a.LSPA = new(*l)
		a.LSPA.Flags = flags
	})
	if !l.Process {
		c.approachBy(c.nearestAffinities)
	}
}

// addPreferredProtection adds a wish that gives way to all else. Failing it is nothing to report.
func (c *constraintList) addPreferredProtection() {
	if c.LSPA != nil && c.LSPA.LocalProtection && c.demandedProtection(c.LSPA) == anyProtection {
		c.add(pcep.Flags{}, c.protecting(mustBeProtected), func(*pcep.Attributes, pcep.Flags) {})
		c.list[len(c.list)-1].preference = true
	}
}

// fitting keeps a search to the links that have room for a rate.
func (q *query) fitting(rate float64) func(*search) {
	return filtering(q.blocking(func(i int32) bool { return q.available(i) >= rate }))
}

// demanding makes a search carry a rate. If that may be split, no one link need have room for it.
func (q *query) demanding(rate float64) func(*search) {
	fits := q.fitting(rate)
	return func(s *search) {
		s.Demand = rate
		if !q.maySplit() {
			fits(s)
		}
	}
}

func (c *constraintList) addBandwidth() {
	q := c.query
	b := q.Bandwidth
	if b == nil || b.Rate <= 0 {
		return
	}

	c.add(b.Flags, q.demanding(float64(b.Rate)), func(a *pcep.Attributes, flags pcep.Flags) {
		a.Bandwidth = &pcep.Bandwidth{Flags: flags, Rate: b.Rate}
	})
	if !b.Process {
		const leastRate = 1 // bit a second
		c.approachLimit(float32(b.Rate), leastRate, func(rate float32) func(*search) {
			return q.demanding(float64(rate))
		})
	}

	if l := q.LoadBalancing; l != nil && l.MinBandwidth > 0 {
		// Min-Bandwidth holds for a single path too, and none carries more than the total.
		least := q.fitting(float64(l.MinBandwidth))
		if l.MinBandwidth > b.Rate {
			least = filtering(func(int32) bool { return false })
		}
		c.add(l.Flags, least, func(a *pcep.Attributes, flags pcep.Flags) {
			a.LoadBalancing = new(*l)
			a.LoadBalancing.Flags = flags
		})
	}
}

// limitingLoad keeps a search to the links whose utilisation is at most a percentage.
func (q *query) limitingLoad(typ pcep.UtilizationType, percent float32) func(*search) {
	return filtering(q.blocking(func(i int32) bool { return q.utilization(typ, i, 0) <= float64(percent)*slack }))
}

func (c *constraintList) addUtilizations() {
	q := c.query
	for _, u := range q.Utilizations {
		c.add(u.Flags, q.limitingLoad(u.Type, u.Percent), func(a *pcep.Attributes, flags pcep.Flags) {
			a.Utilizations = append(a.Utilizations, pcep.Utilization{Flags: flags, Type: u.Type, Percent: u.Percent})
		})
		if !u.Process {
			c.approachLimit(u.Percent, math.MaxFloat32, func(percent float32) func(*search) {
				return q.limitingLoad(u.Type, percent)
			})
		}
	}
}

// bounding limits the total of a metric.
func (q *query) bounding(typ pcep.MetricType, most float32) func(*search) {
	return func(s *search) { s.Bounds = slices.Concat(s.Bounds, q.bounds(pcep.Metric{Type: typ, Value: most})) }
}

func naming(m pcep.Metric) func(*pcep.Attributes, pcep.Flags) {
	return func(a *pcep.Attributes, flags pcep.Flags) {
		m.Flags = flags
		a.Metrics = append(a.Metrics, m)
	}
}

func (c *constraintList) addMetrics() {
	q := c.query
	must := pcep.Flags{Process: true}
	usesSegments := q.setup != pcep.SetupRSVP

	// Minimising is a constraint too: it needs links that report the metric.
	goal := pcep.Metric{Flags: must, Type: minimized(q.Request)}
	for _, m := range q.Metrics {
		switch {
		case m.Bound && m.Type == pcep.MetricSIDDepth && usesSegments: // That is for depth to see to.
		case m.Bound:
			c.add(m.Flags, q.bounding(m.Type, m.Value), naming(m))
			if !m.Process {
				c.approachLimit(m.Value, math.MaxFloat32, func(most float32) func(*search) {
					return q.bounding(m.Type, most)
				})
			}
		case m.Type == goal.Type:
			goal = m
		case m.Process && m.Computed: // Its total can be given only if every link reports it.
			c.add(m.Flags, filtering(func(i int32) bool { return q.weights[m.Type][i] < inf }), naming(m))
		}
	}

	if usesSegments {
		depth := q.depth()
		bound := pcep.Metric{Type: pcep.MetricSIDDepth, Bound: true, Value: float32(depth)}
		c.add(must, func(s *search) { s.depth = depth }, naming(bound))
	}

	name := naming(goal)
	if objectiveOf(q.Request) == pcep.MPLP {
		goal.Flags = q.Objective.Flags
		name = func(a *pcep.Attributes, flags pcep.Flags) {
			a.Objective = &pcep.Objective{Flags: flags, Code: pcep.MPLP}
		}
	}
	c.add(goal.Flags, func(s *search) {
		s.fewest = usesSegments && goal.Type == pcep.MetricSIDDepth
		if !s.fewest {
			s.metric = goal.Type
			s.Cost = q.weights[goal.Type]
		}
	}, name)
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
	for i, l := range q.links {
		if l != nil {
			back.Weights[i] = bound.Weights[l.reverse]
		}
	}
	return []cspf.Bound{bound, back}
}

func diversifying(d cspf.Diversity) func(*problem) {
	return func(p *problem) { p.diverse = append(p.diverse, d) }
}

func (j *Job) diversity() []constraint {
	var list []constraint
	for _, set := range j.Sets {
		if !set.Link && !set.Node && !set.SRLG {
			continue
		}

		d := cspf.Diversity{Node: set.Node, SRLG: set.SRLG}
		for i, r := range j.List {
			if slices.Contains(set.Requests, r.ID) {
				d.Members = append(d.Members, i)
			}
		}

		set.Attributes = pcep.Attributes{}
		list = append(list, constraint{
			optional: !set.Process,
			apply:    diversifying(d),
			nearest:  nearestDiversity(d),
			name: func(r *pcep.Replies, ignored bool) {
				set.Ignored = ignored
				r.Sets = append(r.Sets, set)
			},
		})
	}
	return list
}
