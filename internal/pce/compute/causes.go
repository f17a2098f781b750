package compute

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file tells an operator what is wrong with a path, and what it costs.

// DescribeFailure names the first hop of a broken trail that is gone.
func (n *Network) DescribeFailure(t *Trail) string {
	name := func(id string) string {
		if node := n.join.NodeByID(id); node != nil {
			return node.DisplayName()
		}
		return id
	}

	switch gone := t.brokenLeg; {
	case gone == nil:
		return "its path has failed"
	case gone.routed:
		return fmt.Sprintf("the IGP's way from %s to %s has failed", name(gone.from), name(gone.to))
	case n.isStillThere(gone):
		return fmt.Sprintf("the link %s > %s has lost its SID", name(gone.from), name(gone.to))
	default:
		return fmt.Sprintf("the link %s > %s has failed", name(gone.from), name(gone.to))
	}
}

// isStillThere says whether both ends report the link of a leg.
func (n *Network) isStillThere(l *leg) bool {
	for _, half := range n.halves(n.legStart(l)) {
		if l.out.sends(half) && half.IsTwoWay() && half.To.ID == l.to {
			return true
		}
	}
	return false
}

func (n *Network) describeLink(i int32) string {
	return "the link " + n.links[i].From.DisplayName() + " > " + n.links[i].To.DisplayName()
}

// DescribeOverload names the first of some links that is over a utilisation bound, and the bound.
func (p *Plane) DescribeOverload(links []int32, bounds []pcep.Utilization) string {
	for _, i := range links {
		for at, bound := range bounds {
			if p.Within(i, bounds[at:at+1], 0) {
				continue
			}

			kind := "utilization"
			if bound.Type == pcep.LRBU {
				kind = "reserved utilization"
			}
			load := p.utilization(bound.Type, i, 0)
			link := p.describeLink(i)
			return fmt.Sprintf("%s is at %.1f%%, over the %s bound of %v%%", link, load, kind, bound.Percent)
		}
	}
	return "a link is over the utilization bound"
}

// DescribeViolation names a constraint of a job that a route does not meet, or returns "" if it finds none.
func (n *Network) DescribeViolation(job Job, route *Route) string {
	request := job.List[0]
	meets := func(only pcep.Attributes) bool {
		trial := request
		trial.Attributes = only
		job.List = []pcep.Request{trial}
		return n.Meets(job, route)
	}
	if !meets(pcep.Attributes{}) {
		return "it does not lead from the head end to the endpoint"
	}

	singles := []pcep.Attributes{{LSPA: request.LSPA}, {Include: request.Include}, {Exclude: request.Exclude}}
	for _, metric := range request.Metrics {
		singles = append(singles, pcep.Attributes{Metrics: []pcep.Metric{metric}})
	}
	if at := slices.IndexFunc(singles, func(only pcep.Attributes) bool { return !meets(only) }); at >= 0 {
		return strings.Join(describe.Texts(describe.Constraints(singles[at]), false), ", ")
	}

	if request.Bandwidth == nil {
		return ""
	}
	plane := n.PlaneOf(&request)
	for _, i := range route.Links {
		room := plane.Unreserved(job.Policy, &request.Attributes, i) - job.booked(n.Port(i))
		if room < float64(request.Bandwidth.Rate) {
			return fmt.Sprintf("%s has no room for %v", n.describeLink(i), request.Bandwidth.Rate)
		}
	}
	return ""
}

// KnownCost is Cost with its metric. It is not known if some link lacks that metric.
func (n *Network) KnownCost(r *pcep.Request, route *Route) (cost float64, metric pcep.MetricType, known bool) {
	metric = minimized(r)
	if !KnowsMetric(metric) {
		return 0, metric, false
	}

	cost = n.PlaneOf(r).Cost(r, route)
	if metric == pcep.MetricLoss { // Its weights are logarithms, so that they add up.
		cost = lossPercent(cost)
	}
	return cost, metric, !math.IsInf(cost, 0) && !math.IsNaN(cost)
}
