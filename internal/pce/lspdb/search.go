package lspdb

import (
	"context"
	"math"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// findPath returns the best path that the LSP can have, or says why there is none. It avoids vacated links
// and paths that have failed, unless there is no other.
func (a *assessment) findPath(ctx context.Context) ([]pcep.Hop, string) {
	if a.group != nil {
		return a.findDisjointPath(ctx)
	}
	return a.findOwnPath(ctx)
}

// findOwnPath is findPath without moving any other LSP.
func (a *assessment) findOwnPath(ctx context.Context) ([]pcep.Hop, string) {
	best := a.search(ctx, a.avoidingVacated(math.Inf(1)))
	if best.Routes == nil && len(a.unsettled) > 0 {
		best = a.search(ctx, nil)
	}

	hops, whyNot := pathOf(best)
	a.best = hops
	if hops == nil || !a.hasFailed(hops) {
		return hops, whyNot
	}
	if other := a.detour(ctx, best.Routes[0].Links); other != nil {
		return other, ""
	}
	return hops, ""
}

// detour returns a path that has not failed, or nil. We cannot know which link of the best path is at
// fault, so it avoids all that it can, from the head end on, and keeps doing so for each failed path it meets.
func (a *assessment) detour(ctx context.Context, failed cspf.Path) []pcep.Hop {
	avoided := map[int32]bool{}
	usable := func(link int32) bool { return !avoided[link] }

	for range maxFailedPaths {
		var found compute.Answer
		for _, link := range failed {
			avoided[link] = true
			if answer := a.search(ctx, usable); answer.Routes != nil {
				found = answer
			} else {
				delete(avoided, link)
			}
		}

		hops, _ := pathOf(found)
		if hops == nil || !a.hasFailed(hops) {
			return hops
		}
		failed = found.Routes[0].Links
	}
	return nil
}

func (a *assessment) search(ctx context.Context, usable cspf.Test) compute.Answer {
	job := a.job
	job.Usable = usable
	if a.keepsTo != nil {
		job.Usable = allOf(usable, a.keepsTo)
	}

	answer := a.Answer(ctx, &job)
	a.noteSearch(answer)
	return answer
}

// noteSearch keeps what would change the outcome of a search.
func (a *assessment) noteSearch(answer compute.Answer) {
	a.searched = true
	a.waits.blocked = append(a.waits.blocked, answer.Blocked...)
	a.waits.fewerRoutes = a.waits.fewerRoutes || answer.Detoured
}

// pathOf returns an answer's hops, or else says why it has none.
func pathOf(answer compute.Answer) ([]pcep.Hop, string) {
	switch {
	case len(answer.List) == 0:
		return nil, "no path"
	case answer.Routes == nil:
		return nil, explainNoPath(&answer.List[0])
	case len(answer.Routes[0].Links) == 0:
		return nil, "no path: the LSP ends where it starts"
	default:
		return answer.List[0].Paths[0].Hops, ""
	}
}

func explainNoPath(reply *pcep.Reply) string {
	text := "no path: " + describe.NoPath(reply.NoPath)
	if *reply.NoPath == (pcep.NoPath{}) {
		text += " over links that have SIDs"
	}

	failed := describe.Texts(describe.Constraints(reply.Attributes), false)
	if reply.NoPath.Constraints && len(failed) > 0 {
		text += ": " + strings.Join(failed, "; ")
	}
	return text
}
