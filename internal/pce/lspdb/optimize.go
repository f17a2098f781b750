package lspdb

import (
	"context"
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// optimize moves an LSP whose path is good: off a link that is over its utilisation bound, or to a cheaper path.
//
// The PCE cannot tell an LSP's own traffic from the rest, so it could chase that traffic from link to link.
// It does not, because a link that the LSP has vacated is taken again only if it would stay within the bounds
// with all that the LSP can be carrying, and only by one LSP at a time. Every other move for load adds to the
// links vacated, of which there are only so many.
func (a *assessment) optimize(ctx context.Context) decision {
	request := &a.job.List[0]
	path := a.trail.Links
	plane := a.PlaneOf(request)
	if a.inHold {
		return decision{}
	}
	if a.trail.Lapsed || a.isUncertain(path) {
		a.waits.knowledge = true
		return decision{}
	}

	var busy []compute.LinkName
	for _, link := range path {
		if !plane.Within(link, request.Utilizations, 0) {
			busy = append(busy, a.Name(link))
		}
	}

	switch {
	case busy != nil:
		return a.leaveBusyLinks(ctx, busy)
	case a.isBest || !minimizesCost(request):
		return decision{}
	case !a.knowsGroup():
		a.waits.knowledge = true
		return decision{}
	case a.mayOptimize:
		return a.seekCheaperPath(ctx)
	default:
		a.wantsOptimizing = true
		return decision{}
	}
}

func (a *assessment) isUncertain(links cspf.Path) bool { return a.Loading(links) || a.Stale(links) }

// alternative returns the best path that a good one may be given up for, or nil. own is the LSP's traffic.
func (a *assessment) alternative(ctx context.Context, own float64) ([]pcep.Hop, *compute.Route) {
	a.keepsTo = a.addsNoOverlap()
	answer := a.search(ctx, a.avoidingVacated(own))
	hops, _ := pathOf(answer)
	if hops == nil || a.delaysReturnTo(hops) {
		return nil, nil
	}
	if a.isUncertain(answer.Routes[0].Links) {
		a.waits.knowledge = true
		return nil, nil
	}
	if !a.othersMakeWay(ctx, placement{hops: hops, links: answer.Routes[0].Links}) {
		return nil, nil
	}
	return hops, &answer.Routes[0]
}

func (a *assessment) leaveBusyLinks(ctx context.Context, busy []compute.LinkName) decision {
	request := &a.job.List[0]
	plane := a.PlaneOf(request)
	own := plane.Carried(&a.trail.Route)
	if hops, _ := a.alternative(ctx, own); hops != nil {
		why := plane.DescribeOverload(a.trail.Links, request.Utilizations)
		return decision{action: update, hops: hops, vacated: busy, why: why}
	}
	return decision{why: "staying on a link that is over the utilization bound, as no other path would be within it"}
}

func (a *assessment) seekCheaperPath(ctx context.Context) decision {
	request := &a.job.List[0]
	plane := a.PlaneOf(request)
	own := plane.Carried(&a.trail.Route)

	hops, route := a.alternative(ctx, own)
	switch {
	case hops == nil || plane.Cost(request, route) >= plane.Cost(request, &a.trail.Route):
		a.best = a.report.Hops()
		return decision{}
	case !a.mayReturn(route.Links, own):
		a.waits.blocked = append(a.waits.blocked, route.Links...)
		return decision{}
	default:
		a.best = hops
		return decision{action: update, hops: hops, why: a.describeSaving(route)}
	}
}

func (a *assessment) describeSaving(cheaper *compute.Route) string {
	const why = "a cheaper path is free"
	before := costOf(a.Network, &a.job.List[0], &a.trail.Route)
	after := costOf(a.Network, &a.job.List[0], cheaper)
	if before == nil || after == nil {
		return why
	}
	return why + ": " + after.String() + " in place of " + before.String()
}

// minimizesCost is false for the objectives that look at load, which would follow every change in it.
func minimizesCost(r *pcep.Request) bool {
	return r.Objective == nil || r.Objective.Code == pcep.MCP || r.Objective.Code == pcep.MPLP
}

// avoidingVacated passes a vacated link only if it has room for own more traffic.
func (a *assessment) avoidingVacated(own float64) cspf.Test {
	if len(a.unsettled) == 0 {
		return nil
	}

	return func(link int32) bool {
		unsettled, vacated := a.unsettled[a.Name(link)]
		if !vacated || slices.Contains(a.trail.Links, link) {
			return true
		}
		a.waits.blocked = append(a.waits.blocked, link)
		return !unsettled && !math.IsInf(own, 0) && a.hasRoom(link, own)
	}
}

// mayReturn guards an LSP that we found in place: before our time it may have vacated the cheaper path.
func (a *assessment) mayReturn(cheaper cspf.Path, own float64) bool {
	if !a.placedAt.IsZero() {
		return true
	}
	return !slices.ContainsFunc(cheaper, func(link int32) bool {
		return !slices.Contains(a.trail.Links, link) && !a.hasRoom(link, own)
	})
}

// hasRoom says whether a link stays within the LSP's utilisation bounds with more traffic on it.
func (a *assessment) hasRoom(link int32, more float64) bool {
	request := &a.job.List[0]
	return a.PlaneOf(request).Within(link, request.Utilizations, more)
}
