package lspdb

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Constraints are those that an operator gives.
type Constraints struct {
	pcep.Attributes
	// SetupGiven and HoldingGiven tell a priority of 0 in the LSPA from one that was left out.
	SetupGiven   bool
	HoldingGiven bool
}

// constraintsOf returns what a report asks for, without what only describes its present path.
func constraintsOf(s *pcep.State) pcep.Attributes {
	a := s.Attributes
	a.Bandwidth = cmp.Or(a.Bandwidth, a.Existing)
	a.Recorded = nil
	a.Existing = nil

	a.Metrics = slices.Clone(a.Metrics)
	for i := range a.Metrics {
		if !a.Metrics[i].Bound {
			a.Metrics[i].Value = 0
		}
	}
	return a
}

// over lays the constraints over those that an LSP has of its own. Exclusions and affinities add up, a
// value replaces the one of the same key, and everything else stays.
func (c *Constraints) over(base pcep.Attributes) pcep.Attributes {
	if c == nil {
		return base
	}

	a := base
	a.Bandwidth = cmp.Or(c.Bandwidth, base.Bandwidth)
	a.Objective = cmp.Or(c.Objective, base.Objective)
	a.Include = joinRoutes(base.Include, c.Include)
	a.Exclude = joinRoutes(base.Exclude, c.Exclude)
	a.LSPA = c.lspaOver(base.LSPA)

	a.Utilizations = replacing(base.Utilizations, c.Utilizations, func(old, given pcep.Utilization) bool {
		return old.Type == given.Type
	})
	a.Metrics = replacing(base.Metrics, c.Metrics, func(old, given pcep.Metric) bool {
		return old.Bound == given.Bound && (old.Type == given.Type || !old.Bound)
	})
	return a
}

func (c *Constraints) lspaOver(base *pcep.LSPA) *pcep.LSPA {
	if base == nil || c.LSPA == nil {
		return cmp.Or(c.LSPA, base)
	}

	l := *base
	l.ExcludeAny |= c.LSPA.ExcludeAny
	l.IncludeAll |= c.LSPA.IncludeAll
	l.IncludeAny = cmp.Or(c.LSPA.IncludeAny, l.IncludeAny)
	if c.LSPA.LocalProtection {
		l.LocalProtection = true
		l.EnforceProtection = c.LSPA.EnforceProtection
	}
	if c.SetupGiven {
		l.Setup = c.LSPA.Setup
	}
	if c.HoldingGiven {
		l.Holding = c.LSPA.Holding
	}
	return &l
}

// replacing returns base without what the given items replace, and then those.
func replacing[T any](base, given []T, replaces func(old, given T) bool) []T {
	kept := slices.DeleteFunc(slices.Clone(base), func(old T) bool {
		return slices.ContainsFunc(given, func(item T) bool { return replaces(old, item) })
	})
	return append(kept, given...)
}

func joinRoutes(base, added *pcep.Route) *pcep.Route {
	if base == nil || added == nil {
		return cmp.Or(base, added)
	}

	hops := slices.Clone(base.Hops)
	for _, h := range added.Hops {
		isSame := func(have pcep.Hop) bool { return have.Attribute == h.Attribute && have.String() == h.String() }
		if !slices.ContainsFunc(hops, isSame) {
			hops = append(hops, h)
		}
	}
	return &pcep.Route{Flags: base.Flags, Hops: hops}
}

func isMinimized(m pcep.Metric) bool { return !m.Bound }

func minimizes(a *pcep.Attributes) bool {
	return a.Objective != nil || slices.ContainsFunc(a.Metrics, isMinimized)
}

// markComputed gives an LSP that we create something to minimise if its path is computed, and nothing if it
// is pinned. That is all the record of a pin that a PCC or a peer has which does not take the intent TLV.
func markComputed(a pcep.Attributes, pinned bool) pcep.Attributes {
	switch {
	case pinned:
		a.Objective = nil
		a.Metrics = slices.DeleteFunc(slices.Clone(a.Metrics), isMinimized)
	case !minimizes(&a):
		a.Metrics = append(slices.Clip(a.Metrics), pcep.Metric{Type: pcep.MetricTE})
	}
	return a
}

// mandatory sets the P flags, since what a PCC reports is what it wants, whatever its own flags say. An
// optional bound on a metric that we do not know stays optional, and so is ignored (RFC 5440, section 7.2).
func mandatory(a pcep.Attributes) pcep.Attributes {
	must := pcep.Flags{Process: true}

	a.Utilizations = slices.Clone(a.Utilizations)
	for i := range a.Utilizations {
		a.Utilizations[i].Flags = must
	}
	a.Metrics = slices.Clone(a.Metrics)
	for i, m := range a.Metrics {
		a.Metrics[i].Process = m.Process || m.Bound && compute.KnowsMetric(m.Type)
	}

	if a.Include != nil {
		a.Include = &pcep.Route{Flags: must, Hops: a.Include.Hops}
	}
	if a.Exclude != nil {
		a.Exclude = &pcep.Route{Flags: must, Hops: a.Exclude.Hops}
	}
	if a.Bandwidth != nil {
		a.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: a.Bandwidth.Rate}
	}
	if a.LSPA != nil {
		a.LSPA = new(*a.LSPA)
		a.LSPA.Flags = must
	}
	if a.Objective != nil { // Screening writes to it.
		a.Objective = new(*a.Objective)
	}
	return a
}

// optionalObjects says which objects a PCC is known to take, of those that no capability announces and that
// FRR's pathd stops reading its session at. The constraints in the others stay with the PCE.
type optionalObjects struct {
	utilization bool
	exclusion   bool
}

// learn notes the objects that the PCC has itself reported.
func (o *optionalObjects) learn(reported *pcep.Attributes) {
	o.utilization = o.utilization || len(reported.Utilizations) > 0
	o.exclusion = o.exclusion || reported.Exclude != nil
}

// filter returns the constraints that the PCC may be sent.
func (o optionalObjects) filter(a pcep.Attributes) pcep.Attributes {
	if !o.utilization {
		a.Utilizations = nil
	}
	if !o.exclusion {
		a.Exclude = nil
	}
	return a
}

// isEchoedBy says whether a report shows all of the LSP's constraints that its PCC may be sent.
func (l *lsp) isEchoedBy(s *pcep.State) bool {
	wanted := l.constraints()
	if pcc := l.headEnd.session; pcc != nil {
		wanted = pcc.takes.filter(wanted)
	}

	// They are compared as encoded, where rates are rounded alike.
	return reflect.DeepEqual(objectsOf(mandatory(constraintsOf(s))), objectsOf(mandatory(wanted)))
}

// forPeers returns an intent as peers are told of it. Where a PCC that is not ours has an LSP that we created,
// they get as added constraints those that they cannot count on finding in its reports.
func (in *intent) forPeers(pcc *PCC) *intent {
	if in.creation == nil || pcc == nil || pcc.IsAgent {
		return in
	}

	told := *in
	told.added = &Constraints{Attributes: pcep.Attributes{Utilizations: in.base.Utilizations, Exclude: in.base.Exclude}}
	return &told
}

// objectsOf encodes attributes alone, without the LSP object that a message starts with.
func objectsOf(a pcep.Attributes) []pcep.Object {
	return pcep.State{LSP: &pcep.LSP{}, Attributes: a}.Message(pcep.MsgUpdate).Objects[1:]
}
