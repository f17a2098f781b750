package lspdb

import (
	"context"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// situation is a copy of what deciding on one LSP needs, as that is done without the lock.
type situation struct {
	*compute.Network
	job     compute.Job
	path    cspf.Path
	whole   bool
	hasPath bool
	// urgent says that a gap in the path is a failure, and not a TED still filling.
	urgent, rested bool
	// barred holds the links that the LSP has fled, and whether each has settled since.
	barred map[compute.LinkName]bool
}

// decision is what to do with an LSP. The zero value leaves it alone.
type decision struct {
	// move says to send hops, which may be none.
	move bool
	hops []pcep.Hop
	fled []compute.LinkName
	why  string
}

// decide is the re-optimisation. The PCE cannot tell an LSP's own traffic from the
// rest, so it could chase that traffic from link to link. It does not, because a
// link that the LSP has fled is taken again only if it would stay within the
// bounds with all that the LSP can be carrying, and only by one LSP at a time.
// Every other move for load adds to the links fled, of which there are only so many.
func (s *situation) decide(ctx context.Context) decision {
	r := &s.job.List[0]
	if !s.whole || !s.Meets(ctx, s.job, s.path) {
		return s.repair(ctx)
	}
	d := decision{why: "a cheaper path is free"}
	for _, link := range s.path {
		if !s.Within(link, r.Utilizations, 0) {
			d.fled, d.why = append(d.fled, s.Name(link)), "a link is over the utilization bound"
		}
	}
	// The objectives that look at load would follow every change in it.
	byCost := r.Objective == nil || r.Objective.Code == pcep.MCP || r.Objective.Code == pcep.MPLP
	if !s.rested || d.fled == nil && !byCost {
		return decision{}
	}
	a := s.search(ctx, s.Carried(s.path))
	switch {
	case a.Links == nil && d.fled != nil:
		return decision{why: "staying on a link that is over the utilization bound, as no other path would be within it"}
	case a.Links == nil, d.fled == nil && s.Cost(r, a.Links[0]) >= s.Cost(r, s.path):
		return decision{}
	}
	d.move, d.hops = true, a.List[0].Paths[0].Hops
	return d
}

// search computes a path that takes no fled link without room for own more traffic.
func (s *situation) search(ctx context.Context, own float64) compute.Answer {
	job := s.job
	job.Usable = func(link int32) bool {
		unsettled, fled := s.barred[s.Name(link)]
		return !fled || slices.Contains(s.path, link) || !unsettled && !math.IsInf(own, 0) && s.Within(link, job.List[0].Utilizations, own)
	}
	if len(s.barred) == 0 {
		job.Usable = nil
	}
	return s.Answer(ctx, &job)
}

// repair finds a path for an LSP that has none that works.
func (s *situation) repair(ctx context.Context) decision {
	if !s.urgent {
		return decision{}
	}
	a := s.search(ctx, math.Inf(1))
	if a.Links == nil && len(s.barred) > 0 {
		a = s.Answer(ctx, &s.job)
	}
	switch {
	case a.Links == nil:
		return decision{move: s.hasPath, why: noPath(a)}
	case len(a.Links[0]) == 0:
		return decision{why: "no path: the LSP ends where it starts"}
	case s.hasPath:
		return decision{move: true, hops: a.List[0].Paths[0].Hops, why: "its path has failed, or no longer meets the constraints"}
	}
	return decision{move: true, hops: a.List[0].Paths[0].Hops, why: "it has no path"}
}

func noPath(a compute.Answer) string {
	reply := a.List[0]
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

// job builds the request for an LSP's path.
func (db *DB) job(n *compute.Network, e *entry, from, to netip.Addr, a pcep.Attributes, setup pcep.SetupType) (compute.Job, error) {
	r := pcep.Request{RP: pcep.RP{ID: 1, TLVs: pcep.TLVs{setup.TLV()}}, Endpoints: pcep.Endpoints{Source: from, Destination: to}, Attributes: a}
	if head := n.Head(e.head.name, from); head != nil && head.RouterID().IsValid() {
		r.Source = head.RouterID()
	}
	// What a PCC reports is what it wants, whatever the P flags say.
	mandatory(&r.Attributes)
	policy := db.settings().Policy
	if _, err := compute.ScreenAttributes(policy, &r.Attributes); err != nil {
		return compute.Job{}, err
	}
	return compute.Job{Requests: pcep.Requests{List: []pcep.Request{r}}, Policy: policy, PCC: e.head.name, Head: e.head.session.Stateful, Booked: db.credited(n, e)}, nil
}

func mandatory(a *pcep.Attributes) {
	must := pcep.Flags{Process: true}
	a.Utilizations = slices.Clone(a.Utilizations)
	for i := range a.Utilizations {
		a.Utilizations[i].Flags = must
	}
	a.Metrics = slices.Clone(a.Metrics)
	for i, m := range a.Metrics {
		a.Metrics[i].Process = m.Process || m.Bound
	}
	for _, route := range []**pcep.Route{&a.Include, &a.Exclude} {
		if *route != nil {
			*route = &pcep.Route{Flags: must, Hops: (*route).Hops}
		}
	}
	if a.Bandwidth != nil {
		a.Bandwidth = &pcep.Bandwidth{Flags: must, Rate: a.Bandwidth.Rate}
	}
	if a.LSPA != nil {
		a.LSPA = new(*a.LSPA)
		a.LSPA.Flags = must
	}
	if a.Objective != nil {
		a.Objective = new(*a.Objective)
	}
}
