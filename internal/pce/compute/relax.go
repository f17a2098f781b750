package compute

import (
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file finds the less-constrained path (draft-vasseur-pce-pcep-00, sections 8.2 and 10.2 to 10.7).

// attempt says whether a weaker form of a constraint leaves a path. The last form that does is kept.
type attempt func(apply func(*problem)) bool

// searchAttempt is an attempt that concerns one request.
type searchAttempt func(apply func(*search)) bool

// relax solves a job whose optional constraints cannot all be met. It keeps, in their order, each that still
// leaves a path. Then it comes as near to each of the others as those allow. Preferences come last.
func (s *solver) relax(all, kept []constraint, replies *pcep.Replies) ([]path, error) {
	var missed, preferences []constraint
	for _, c := range all {
		switch {
		case !c.optional:
		case c.preference:
			preferences = append(preferences, c)
		case s.allows(kept, c):
			kept = append(kept, c)
		default:
			c.name(replies, true)
			if c.nearest != nil {
				missed = append(missed, c)
			}
		}
	}

	// Coming nearer has a budget of its own, and the paths from before are the answer if that runs out.
	var nearest []path
	if len(missed) > 0 {
		var err error
		nearest, err = s.solve(kept, true)
		if err != nil {
			return nearest, err
		}
		s.budget.Steps = s.job.Policy.WorkLimit
	}
	for _, c := range missed {
		if weaker, paths := s.weaken(kept, c); paths != nil {
			kept = append(kept, weaker)
			nearest = paths
		}
	}

	for _, c := range preferences {
		if s.allows(kept, c) {
			kept = append(kept, c)
		}
	}

	paths, err := s.solve(kept, true)
	if paths == nil {
		return nearest, err
	}
	return paths, err
}

// allows says whether one more constraint may still leave a path.
func (s *solver) allows(kept []constraint, c constraint) bool {
	return !s.impossible(append(slices.Clip(kept), c)...)
}

// weaken returns the strongest form of a constraint that can be met with those kept, and paths that do so.
// The paths are nil if nothing of it can be met.
func (s *solver) weaken(kept []constraint, c constraint) (constraint, []path) {
	var strongest constraint
	var found []path
	c.nearest(func(apply func(*problem)) bool {
		weaker := constraint{apply: apply}
		paths, _ := s.solve(append(slices.Clip(kept), weaker), false) // Paths are valid whatever the error.
		if paths == nil {
			return false
		}

		strongest = weaker
		found = paths
		return true
	})
	return strongest, found
}

// approachBy says how to come near to the constraint that was added last.
func (c *constraintList) approachBy(nearest func(searchAttempt)) {
	at := c.index
	c.list[len(c.list)-1].nearest = func(try attempt) {
		nearest(func(apply func(*search)) bool {
			return try(func(p *problem) { apply(&p.searches[at]) })
		})
	}
}

// approachLimit is approachBy for a constraint that is a number. It bisects between the limit that was asked
// for and the loosest. Floats that are not negative are in the order of their bits, so that takes at most 31
// searches, and is as exact as the wire.
func (c *constraintList) approachLimit(asked, loosest float32, limiting func(float32) func(*search)) {
	c.approachBy(func(try searchAttempt) {
		if !try(limiting(loosest)) {
			return
		}

		met := math.Float32bits(loosest)
		missed := math.Float32bits(max(asked, 0))
		for max(met, missed)-min(met, missed) > 1 {
			middle := (met + missed) / 2
			if try(limiting(math.Float32frombits(middle))) {
				met = middle
			} else {
				missed = middle
			}
		}

		// Paths that differ only by rounding are equally near.
		limit := float64(math.Float32frombits(met))
		if loosest > asked {
			try(limiting(float32(min(limit*slack, float64(loosest)))))
		} else {
			try(limiting(float32(limit / slack)))
		}
	})
}

// keepParts returns each part of a constraint that can be met together with the earlier ones that can.
func keepParts[T any](parts []T, canMeet func([]T) bool) []T {
	var kept []T
	for _, part := range parts {
		if with := append(slices.Clip(kept), part); canMeet(with) {
			kept = with
		}
	}
	return kept
}

// nearestWaypoints passes as much of the IRO as it can, in its order.
func (q *query) nearestWaypoints(try searchAttempt) {
	passed := keepParts(q.Include.Hops, func(hops []pcep.Hop) bool { return try(q.passing(hops)) })
	if len(passed) > 0 {
		q.metInclude = &pcep.Route{Hops: passed}
	}
}

// nearestAffinities meets what it can of the LSPA: each group to exclude, the groups of which any will do, each
// group that is required, and then protection.
func (q *query) nearestAffinities(try searchAttempt) {
	asked := q.LSPA

	var parts []pcep.LSPA
	for _, group := range groupsOf(asked.ExcludeAny) {
		parts = append(parts, pcep.LSPA{ExcludeAny: group})
	}
	if asked.IncludeAny != 0 {
		parts = append(parts, pcep.LSPA{IncludeAny: asked.IncludeAny})
	}
	for _, group := range groupsOf(asked.IncludeAll) {
		parts = append(parts, pcep.LSPA{IncludeAll: group})
	}
	if q.demandedProtection(asked) != anyProtection {
		protection := pcep.LSPA{LocalProtection: asked.LocalProtection, EnforceProtection: asked.EnforceProtection}
		parts = append(parts, protection)
	}

	join := func(parts []pcep.LSPA) *pcep.LSPA {
		all := &pcep.LSPA{Setup: asked.Setup, Holding: asked.Holding}
		for _, part := range parts {
			all.ExcludeAny |= part.ExcludeAny
			all.IncludeAny |= part.IncludeAny
			all.IncludeAll |= part.IncludeAll
			all.LocalProtection = all.LocalProtection || part.LocalProtection
			all.EnforceProtection = all.EnforceProtection || part.EnforceProtection
		}
		return all
	}
	q.metLSPA = join(keepParts(parts, func(parts []pcep.LSPA) bool { return try(q.matching(join(parts))) }))
}

// groupsOf returns a mask for each admin group in a mask.
func groupsOf(mask uint32) []uint32 {
	var groups []uint32
	for group := uint32(1); group != 0; group <<= 1 {
		if mask&group != 0 {
			groups = append(groups, group)
		}
	}
	return groups
}

// nearestDiversity keeps the paths of a set off each other's links and, if it can, nodes or else SRLGs.
func nearestDiversity(asked cspf.Diversity) func(attempt) {
	return func(try attempt) {
		members := asked.Members
		if !asked.Node && !asked.SRLG || !try(diversifying(cspf.Diversity{Members: members})) {
			return
		}
		if asked.Node && asked.SRLG && !try(diversifying(cspf.Diversity{Members: members, Node: true})) {
			try(diversifying(cspf.Diversity{Members: members, SRLG: true}))
		}
	}
}
