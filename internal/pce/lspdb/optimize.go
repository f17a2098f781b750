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
	if a.inHold || a.trail.Lapsed || a.Loading(path) || a.Stale(path) {
		return decision{}
	}

	var busy []compute.LinkName
	for _, link := range path {
		if !a.Within(link, request.Utilizations, 0) {
			busy = append(busy, a.Name(link))
		}
	}
	if busy == nil && !minimizesCost(request) {
		return decision{}
	}

	own := a.Carried(path)
	answer := a.search(ctx, a.avoidingVacated(own))
	hops, _ := pathOf(answer)
	usable := hops != nil && !a.hasFailed(hops) && !a.Stale(answer.Links[0]) && !a.Loading(answer.Links[0])

	switch {
	case busy != nil && usable:
		return decision{action: update, hops: hops, vacated: busy, why: "a link is over the utilization bound"}
	case busy != nil:
		return decision{
			why: "staying on a link that is over the utilization bound, as no other path would be within it",
		}
	case usable && a.Cost(request, answer.Links[0]) < a.Cost(request, path) && a.mayReturn(answer.Links[0], own):
		return decision{action: update, hops: hops, why: "a cheaper path is free"}
	default:
		return decision{}
	}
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
		return !unsettled && !math.IsInf(own, 0) && a.Within(link, a.job.List[0].Utilizations, own)
	}
}

// mayReturn guards an LSP that we found in place: before our time it may have vacated the cheaper path.
func (a *assessment) mayReturn(cheaper cspf.Path, own float64) bool {
	if !a.placedAt.IsZero() {
		return true
	}
	return !slices.ContainsFunc(cheaper, func(link int32) bool {
		return !slices.Contains(a.trail.Links, link) && !a.Within(link, a.job.List[0].Utilizations, own)
	})
}
