package lspdb

import (
	"cmp"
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

// objectsOf encodes attributes alone, without the LSP object that a message starts with.
func objectsOf(a pcep.Attributes) []pcep.Object {
	return pcep.State{LSP: &pcep.LSP{}, Attributes: a}.Message(pcep.MsgUpdate).Objects[1:]
}
