package lspdb

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file decides on the paths of a disjoint group's members, without the lock. A member that moves for the
// group's sake ends up apart from all others, so each such move lessens the overlaps, and they come to an end.

// maxRelaxSearches bounds the searches for a path that shares as little as it can.
const maxRelaxSearches = 64

// plan holds new paths for some members.
type plan map[*member]placement

type placement struct {
	hops  []pcep.Hop
	links cspf.Path
}

// footprint returns what a member occupies under the plan. A path that has failed occupies nothing.
func (p plan) footprint(m *member) compute.Footprint {
	f := m.Footprint
	if next, moves := p[m]; moves {
		f.Links = next.links
	} else if m.isBroken() {
		f.Links = nil
	}
	return f
}

func (v *groupView) all() []*member { return append([]*member{v.own}, v.others...) }

func (v *groupView) isStrict() bool { return v.Wanted&pcep.DisjointStrict != 0 }

// othersThat returns the other members that pass a test.
func (v *groupView) othersThat(test func(*member) bool) []*member {
	return slices.DeleteFunc(slices.Clone(v.others), func(m *member) bool { return !test(m) })
}

func (v *groupView) describe(members []*member) string {
	names := make([]string, len(members))
	for i, m := range members {
		names[i] = m.name
	}
	return v.Wanted.String() + "-disjoint from " + strings.Join(names, ", ") + " in group " + v.Group.String()
}

func allOf(tests ...cspf.Test) cspf.Test {
	return func(link int32) bool {
		return !slices.ContainsFunc(tests, func(passes cspf.Test) bool { return passes != nil && !passes(link) })
	}
}

// clearOf passes the links on which a member is apart from all that stay where a plan has them.
func (a *assessment) clearOf(m *member, staying []*member, p plan) cspf.Test {
	var tests []cspf.Test
	for _, other := range staying {
		tests = append(tests, a.ClearOf(a.group.Wanted, m.Footprint, p.footprint(other)))
	}
	return allOf(tests...)
}

// overlapping returns the members that one overlaps under a plan. Two that both have the P flag may
// (RFC 8800, section 5.5).
func (a *assessment) overlapping(m *member, p plan) []*member {
	return slices.DeleteFunc(a.group.all(), func(other *member) bool {
		mayOverlap := other == m || other.isShortest && m.isShortest
		return mayOverlap || !a.Overlap(a.group.Wanted, p.footprint(m), p.footprint(other))
	})
}

// findDisjointPath is findPath for a member of a group. It moves as few others as it can.
func (a *assessment) findDisjointPath(ctx context.Context) ([]pcep.Hop, string) {
	v := a.group
	v.isRelaxed = false

	best, whyNot := a.findPathWithin(ctx, nil)
	switch {
	case best == nil:
		return nil, whyNot
	case v.own.isShortest:
		return a.findShortestPath(ctx, best), ""
	}

	a.anticipateShortest(ctx)
	if hops := a.findPathApart(ctx); hops != nil {
		return hops, ""
	}

	// A member that has answered can be moved, which may make room. A repair does not wait for that.
	mayWait := v.awaitsAnswer && v.own.hops == nil && !a.isForCommand()
	if v.isStrict() || mayWait {
		v.hasNoRoom = !v.awaitsAnswer
		inTheWay := v.othersThat(func(m *member) bool { return len(m.Links) > 0 })
		return nil, "no path that is " + v.describe(inTheWay)
	}

	v.isRelaxed = !v.awaitsAnswer
	return a.findLeastOverlap(ctx, best), ""
}

// isForCommand says that an operator waits for the outcome, and that no later review will try again.
func (a *assessment) isForCommand() bool { return a.session == nil }

// awaitsFellows says that a strict member is to stay without a path, as this PCE has just started and the rest of
// its group may have yet to report.
func (a *assessment) awaitsFellows() bool {
	return a.awaitsPCCs && a.group != nil && a.group.isStrict()
}

// findPathWithin is findOwnPath over the links that pass a test.
func (a *assessment) findPathWithin(ctx context.Context, usable cspf.Test) ([]pcep.Hop, string) {
	a.keepsTo = usable
	hops, whyNot := a.findOwnPath(ctx)
	a.keepsTo = nil
	a.best = nil
	return hops, whyNot
}

// findShortestPath serves the P flag: it returns best, or a path that is as cheap and needs nobody to make way.
func (a *assessment) findShortestPath(ctx context.Context, best []pcep.Hop) []pcep.Hop {
	v := a.group
	request := &a.job.List[0]
	cost := func(hops []pcep.Hop) float64 {
		trail := a.Follow(v.own.From, hops, nil)
		return a.PlaneOf(request).Cost(request, &trail.Route)
	}

	apart, _ := a.findPathWithin(ctx, a.clearOf(v.own, v.others, nil))
	if apart != nil && minimizesCost(request) && cost(apart) <= cost(best) {
		return apart
	}
	return best
}

// anticipateShortest leaves room for the members with the P flag that are about to get a path, as they come first.
func (a *assessment) anticipateShortest(ctx context.Context) {
	for _, m := range a.group.others {
		if !m.isShortest || !m.needsPath() {
			continue
		}

		answer := a.Answer(ctx, &m.job)
		if hops, _ := pathOf(answer); hops != nil {
			m.hops = hops
			m.trail = compute.Trail{Route: answer.Routes[0]}
			m.Links = m.trail.Links
			m.isMovable = false
		}
	}
}

// findPathApart returns a path that is disjoint once the group's plan is carried out, or nil.
func (a *assessment) findPathApart(ctx context.Context) []pcep.Hop {
	v := a.group
	if needy := v.othersThat(func(m *member) bool { return m.needsPath() && !m.isShortest }); len(needy) > 0 {
		if hops := a.placeWith(ctx, needy...); hops != nil {
			return hops
		}
	}
	if hops := a.findPathAlone(ctx); hops != nil {
		return hops
	}
	return a.findPathByMovingOthers(ctx)
}

// findPathAlone returns a disjoint path for which nobody has to move, or nil.
func (a *assessment) findPathAlone(ctx context.Context) []pcep.Hop {
	v := a.group
	apart := a.clearOf(v.own, v.others, nil)

	// A member that cannot be moved off a failed path will use it again when it is mended.
	for _, m := range v.othersThat(func(m *member) bool { return m.isBroken() && !m.isMovable }) {
		alsoLater := allOf(apart, a.ClearOf(v.Wanted, v.own.Footprint, m.Footprint))
		if hops, _ := a.findPathWithin(ctx, alsoLater); hops != nil {
			apart = alsoLater
		}
	}

	hops, _ := a.findPathWithin(ctx, apart)
	return hops
}

// findPathByMovingOthers computes the LSP together with one other member, or failing that with all.
func (a *assessment) findPathByMovingOthers(ctx context.Context) []pcep.Hop {
	movable := a.group.othersThat(func(m *member) bool { return m.isMovable && !m.needsPath() })
	for _, m := range movable {
		if hops := a.placeWith(ctx, m); hops != nil {
			return hops
		}
	}

	movable = slices.DeleteFunc(movable, func(m *member) bool { return m.isShortest })
	if len(movable) < 2 {
		return nil
	}
	return a.placeWith(ctx, movable...)
}

// placeWith computes the LSP together with some other members, and returns its path or nil.
func (a *assessment) placeWith(ctx context.Context, others ...*member) []pcep.Hop {
	v := a.group
	p := a.solve(ctx, append([]*member{v.own}, others...), plan{})
	if p == nil {
		return nil
	}

	v.plan = p
	v.plannedHops = p[v.own].hops
	return v.plannedHops
}

// makeWay plans to move other members away from the LSP's present or next path, and says whether it could.
func (a *assessment) makeWay(ctx context.Context, inTheWay []*member, own placement) bool {
	v := a.group
	if slices.ContainsFunc(inTheWay, func(m *member) bool { return !m.isMovable }) {
		return false
	}

	v.plan = a.solve(ctx, inTheWay, plan{v.own: own})
	v.plannedHops = own.hops
	return v.plan != nil
}

// solve adds to a plan paths for the movers that are apart from each other and from everyone else. It returns nil
// if there are none.
func (a *assessment) solve(ctx context.Context, movers []*member, p plan) plan {
	v := a.group
	staying := slices.DeleteFunc(v.all(), func(m *member) bool { return slices.Contains(movers, m) })

	// They move together, so each may have what the others hold.
	var credit share
	for _, m := range movers {
		credit = append(credit, m.credit...)
	}
	jobs := make([]compute.Job, len(movers))
	for i, m := range movers {
		jobs[i] = m.job
		jobs[i].Booked = v.ledger.without(credit)
		jobs[i].Usable = a.clearOf(m, staying, p)
	}

	answer := a.AnswerApart(ctx, v.Wanted, jobs)
	a.noteSearch(answer)
	if answer.Routes == nil {
		return nil
	}

	for i, m := range movers {
		route := &answer.Routes[i]
		if len(route.Links) == 0 {
			return nil
		}
		hops := answer.List[i].Paths[0].Hops
		if m.recovery.hasFailed(hops) || m.isShortest && a.costsMore(m, route) {
			return nil
		}
		p[m] = placement{hops: hops, links: route.Links}
	}
	return a.spareMoves(p, movers)
}

func (a *assessment) costsMore(m *member, route *compute.Route) bool {
	request := &m.job.List[0]
	plane := a.PlaneOf(request)
	return !minimizesCost(request) || plane.Cost(request, route) > plane.Cost(request, &m.trail.Route)
}

// spareMoves takes out of a plan the other members that can stay where they are.
func (a *assessment) spareMoves(p plan, movers []*member) plan {
	for _, m := range movers {
		if m == a.group.own || m.needsPath() {
			continue
		}

		without := maps.Clone(p)
		delete(without, m)
		if sameHops(m.hops, p[m].hops) || len(a.overlapping(m, without)) == 0 {
			p = without
		}
	}
	return p
}

// findLeastOverlap relaxes disjointness (RFC 8800, section 5.6). It keeps off each of the others' links that it
// can, and then off their nodes and SRLGs. best is the path to take if it can keep off nothing.
func (a *assessment) findLeastOverlap(ctx context.Context, best []pcep.Hop) []pcep.Hop {
	v := a.group
	var tests []cspf.Test
	for _, kind := range slices.Compact([]pcep.Disjointness{pcep.DisjointLink, v.Wanted.Kind()}) {
		for _, m := range v.others {
			for _, link := range plan(nil).footprint(m).Links {
				one := compute.Footprint{From: m.From, To: m.To, Links: cspf.Path{link}}
				tests = append(tests, a.ClearOf(kind, v.own.Footprint, one))
			}
		}
	}

	var kept cspf.Test
	for _, test := range tests[:min(len(tests), maxRelaxSearches)] {
		stricter := allOf(kept, test)
		if hops, _ := a.findPathWithin(ctx, stricter); hops != nil {
			kept = stricter
			best = hops
		}
	}
	return best
}

// keepApart reviews a member whose path is otherwise good. It says whether it has decided anything.
func (a *assessment) keepApart(ctx context.Context) (decision, bool) {
	v := a.group
	if v == nil {
		return decision{}, false
	}

	overlapped := a.overlapping(v.own, nil)
	if len(overlapped) == 0 {
		v.isApart = true
		v.isRelaxed = false
		return decision{}, false
	}

	mustYield := slices.ContainsFunc(overlapped, func(m *member) bool { return m.hasRightOfWay })
	otherIsStuck := slices.ContainsFunc(overlapped, func(m *member) bool { return m.isStuck })
	if v.own.isShortest || !mustYield && !otherIsStuck || !a.maySeparate() {
		return decision{}, false
	}

	why := "its path is not " + v.describe(overlapped)
	if hops := a.findPathAlone(ctx); hops != nil {
		return decision{action: update, hops: hops, why: why}, true
	}
	if a.makeWay(ctx, overlapped, placement{hops: v.own.hops, links: v.own.Links}) {
		return decision{}, true
	}
	if hops := a.findPathByMovingOthers(ctx); hops != nil {
		return decision{action: update, hops: hops, why: why}, true
	}

	if v.isStrict() && mustYield {
		v.hasNoRoom = true
		return decision{action: update, why: "no path that is " + v.describe(overlapped), fault: why}, true
	}
	v.isRelaxed = true
	return decision{}, false
}

// maySeparate says whether we know enough to end an overlap, and no hold-down is against it.
func (a *assessment) maySeparate() bool {
	v := a.group
	a.waits.knowledge = true

	switch {
	case v.awaitsAnswer, v.isStartingUp, a.Loading(a.trail.Links):
		return false
	case v.isStrict(), !v.isRelaxed:
		return true
	default: // The path of a member that we have lost sight of only looks free.
		return !v.hasLostMember && !a.inHold
	}
}

// knowsGroup says whether a cheaper path would be known to be disjoint. An LSP that is alone in its group may have
// a fellow at a head end that has no session.
func (a *assessment) knowsGroup() bool {
	v := a.group
	return v == nil || len(v.others) > 0 && !v.hasLostMember && !v.mayLackMembers && !v.isUnsettled
}

// addsNoOverlap passes the links that a re-optimisation may use. It is nil if all will do.
func (a *assessment) addsNoOverlap() cspf.Test {
	v := a.group
	if v == nil || v.own.isShortest {
		return nil
	}

	var tests []cspf.Test
	for _, m := range v.others {
		tests = append(tests, a.ClearOf(v.Wanted, v.own.Footprint, m.Footprint))
	}
	isClear := allOf(tests...)
	return func(link int32) bool { return slices.Contains(v.own.Links, link) || isClear(link) }
}

// othersMakeWay says whether a member with the P flag can take a better path and leave the rest apart from it.
func (a *assessment) othersMakeWay(ctx context.Context, better placement) bool {
	v := a.group
	if v == nil || !v.own.isShortest {
		return true
	}

	already := a.overlapping(v.own, nil)
	inTheWay := slices.DeleteFunc(a.overlapping(v.own, plan{v.own: better}), func(m *member) bool {
		return slices.Contains(already, m)
	})
	return len(inTheWay) == 0 || a.makeWay(ctx, inTheWay, better)
}
