package compute

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file puts the paths that were found into the replies, as far as policy lets a PCC see them.

// maxNames keeps the hops' names of a whole set well inside one message.
const maxNames = 1024

// describe completes replies that so far name the constraints that were ignored.
func (s *solver) describe(paths []path, replies *pcep.Replies) {
	s.setRates(paths, replies.List)
	for i, q := range s.queries {
		q.describe(paths[i], &replies.List[i])
	}
	for _, set := range s.job.Sets {
		markIgnoredOnSet(set, replies)
	}
}

// lacksBandwidth says whether the bandwidth that was asked for could not be had.
func (q *query) lacksBandwidth(reply *pcep.Reply) bool {
	return q.Bandwidth != nil && reply.Bandwidth != nil
}

// setRates gives each path the rate that it carries. A request that lacks bandwidth has all that the rest of its
// set leaves on its paths (draft-vasseur-pce-pcep-00, section 10.2).
func (s *solver) setRates(paths []path, replies []pcep.Reply) {
	var lacking []int
	for i, q := range s.queries {
		switch {
		case q.lacksBandwidth(&replies[i]):
			lacking = append(lacking, i)
		case q.Bandwidth != nil:
			paths[i].rate = float64(q.Bandwidth.Rate)
		}
	}
	if len(lacking) == 0 {
		return
	}

	loads := portLoads{}
	for i, q := range s.queries {
		for _, share := range paths[i].all() {
			q.book(loads, share.Links, share.rate)
		}
	}
	for _, i := range lacking {
		if paths[i].shares == nil {
			s.queries[i].fillUp(&paths[i], loads)
		}
		for n := range paths[i].shares {
			s.queries[i].fillUp(&paths[i].shares[n], loads)
		}
	}
}

// fillUp adds to a path's rate the room that is left on it.
func (q *query) fillUp(p *path, loads portLoads) {
	room := bottleneck(p.Links, func(link int32) float64 { return q.room(loads, link) })
	more := min(max(room, 0), float64(q.Bandwidth.Rate)-p.rate)

	p.rate += more
	if !math.IsNaN(more) {
		q.book(loads, p.Links, more)
	}
}

// describe puts a request's paths into its reply.
func (q *query) describe(found path, reply *pcep.Reply) {
	reply.SupplyObjective = q.SupplyObjective
	reply.Loose = q.Loose && q.job.Policy.HideHops
	if reply.Loose {
		q.blurExclusions(reply)
	} else if q.setup == pcep.SetupRSVP && q.job.NamesTLV != 0 {
		q.addNames(found.Links, reply)
	}

	for _, one := range found.all() {
		reply.Paths = append(reply.Paths, q.describePath(one, reply))
	}
}

// describePath gives a path with what it has. Where it has several ways, the costs are those of the worst.
func (q *query) describePath(found path, reply *pcep.Reply) pcep.Path {
	var p pcep.Path
	if !q.job.Policy.HideCosts {
		p.Metrics = q.totals(found)
		p.Utilizations = q.peaks(found.Links)
	}
	if showsRate := q.maySplit() || q.lacksBandwidth(reply); showsRate && !math.IsNaN(found.rate) {
		p.Bandwidth = &pcep.Bandwidth{Rate: linkstate.Bandwidth(found.rate)}
	}

	// A path that meets only a part of these objects says which. A loose one always does, for whoever expands it
	// (draft-vasseur-pce-pcep-00, sections 10.4, 10.5 and 10.7).
	p.LSPA = q.metLSPA
	p.Include = q.metInclude
	if reply.Loose && q.Include != nil && reply.Include == nil {
		p.Include = &pcep.Route{Hops: q.Include.Hops}
	}
	if q.Exclude != nil && (reply.Loose || reply.Exclude != nil) {
		p.Exclude = without(q.Exclude, reply.Exclude)
	}

	switch {
	case reply.Loose:
		p.Hops = q.looseHops(p.Include)
		p.Metrics = slices.DeleteFunc(p.Metrics, q.revealsLength)
	case q.setup == pcep.SetupRSVP:
		p.Hops = q.strictHops(found.Links)
	default:
		p.Hops = pcep.SegmentHops(found.segments)
	}

	if q.SupplyObjective {
		p.Objective = &pcep.Objective{Code: objectiveOf(q.Request)}
		if len(q.job.Sets) > 0 && p.Objective.Code == pcep.MCP {
			p.Objective.Code = pcep.MCC
		}
	}
	return p
}

// without returns the subobjects of an XRO that were not ignored, or nil if there are none.
func without(asked, ignored *pcep.Route) *pcep.Route {
	met := slices.DeleteFunc(slices.Clone(asked.Hops), func(h pcep.Hop) bool {
		return ignored != nil && slices.ContainsFunc(ignored.Hops, func(other pcep.Hop) bool {
			return h.Type == other.Type && h.Attribute == other.Attribute &&
				h.Prefix == other.Prefix && h.Number == other.Number
		})
	})
	if len(met) == 0 {
		return nil
	}
	return &pcep.Route{Hops: met}
}

func (q *query) strictHops(links cspf.Path) []pcep.Hop {
	hops := slices.Grow([]pcep.Hop(nil), len(links))
	for _, i := range links {
		if l := q.links[i]; !l.To.Pseudo {
			hops = append(hops, l.subobject(q.Destination.Is6(), q.job.Policy.RouterIDHops))
		}
	}
	return hops
}

// addNames names the nodes of a reply's first path.
func (q *query) addNames(links cspf.Path, reply *pcep.Reply) {
	var names []string
	for _, i := range links {
		if to := q.links[i].To; !to.Pseudo {
			names = append(names, strings.ReplaceAll(to.DisplayName(), "\x00", ""))
		}
	}

	if joined := strings.Join(names, "\x00"); len(joined) <= maxNames {
		reply.TLVs = append(reply.TLVs, pcep.TLV{Type: q.job.NamesTLV, Value: []byte(joined)})
	}
}

// looseHops returns an ERO of only what the request itself names: its waypoints and its destination. For
// segment routing it is the destination without a SID, as any SID would tell where the path leads.
func (q *query) looseHops(waypoints *pcep.Route) []pcep.Hop {
	var hops []pcep.Hop
	if q.setup == pcep.SetupRSVP {
		destination := sock.Host(q.Destination)
		hops = slices.DeleteFunc(slices.Clone(cmp.Or(waypoints, &pcep.Route{}).Hops), func(h pcep.Hop) bool {
			return h.Type != pcep.HopUnnumbered && h.Prefix == destination
		})
		hops = append(hops, pcep.PrefixHop(destination))
	} else {
		hops = append(hops, pcep.Segment{Setup: q.setup, NoSID: true, Remote: q.Destination}.Hop())
	}

	for i := range hops {
		hops[i].Loose = true
	}
	return hops
}

// blurExclusions marks all that is optional in an XRO as ignored, if any of it is. To single a subobject out
// would say that the hidden path passes there.
func (q *query) blurExclusions(reply *pcep.Reply) {
	if q.Exclude == nil || reply.Exclude == nil {
		return
	}

	isMandatory := func(h pcep.Hop) bool { return q.Exclude.Process && !h.Loose }
	reply.Exclude.Hops = slices.DeleteFunc(slices.Clone(q.Exclude.Hops), isMandatory)
}

// revealsLength says whether a total counts the hops or segments of a path though the PCC did not ask for it.
func (q *query) revealsLength(total pcep.Metric) bool {
	asksForIt := func(m pcep.Metric) bool { return m.Type == total.Type && m.Computed }
	counts := total.Type == pcep.MetricHops || total.Type == pcep.MetricSIDDepth
	return counts && !slices.ContainsFunc(q.Metrics, asksForIt)
}

// markIgnoredOnSet gives back, after their SVEC, the optional objects that were meant for a whole set.
func markIgnoredOnSet(set pcep.SVEC, replies *pcep.Replies) {
	ignored := asIgnored(constraintsOnSet(set))
	if len(ignored) == 0 {
		return
	}

	isSame := func(have pcep.SVEC) bool { return slices.Equal(have.Requests, set.Requests) }
	if at := slices.IndexFunc(replies.Sets, isSame); at >= 0 {
		replies.Sets[at].Attributes.Other = ignored
		return
	}
	set.Attributes = pcep.Attributes{Other: ignored}
	replies.Sets = append(replies.Sets, set)
}

// totals gives the metric that was minimised, then those that were asked about, and the TE metric.
func (q *query) totals(found path) []pcep.Metric {
	types := []pcep.MetricType{minimized(q.Request)}
	for _, m := range q.Metrics {
		types = append(types, m.Type)
	}

	var totals []pcep.Metric
	for _, typ := range append(types, pcep.MetricTE) {
		total := q.worstTotal(&found.Route, q.weights[typ])
		switch {
		case total == inf || slices.ContainsFunc(totals, func(have pcep.Metric) bool { return have.Type == typ }):
			continue
		case typ == pcep.MetricLoss:
			total = lossPercent(total)
		case typ == pcep.MetricSIDDepth && q.setup != pcep.SetupRSVP:
			total = float64(len(found.segments))
		}
		totals = append(totals, pcep.Metric{Type: typ, Value: float32(total)})
	}
	return totals
}

// peaks gives the highest utilisation on the links, of each type that was bounded or minimised.
func (q *query) peaks(links cspf.Path) []pcep.Utilization {
	objectives := map[pcep.UtilizationType]pcep.ObjectiveCode{pcep.LBU: pcep.MUP, pcep.LRBU: pcep.MRUP}

	var peaks []pcep.Utilization
	for _, typ := range []pcep.UtilizationType{pcep.LBU, pcep.LRBU} {
		isBounded := slices.ContainsFunc(q.Utilizations, func(bound pcep.Utilization) bool { return bound.Type == typ })
		if !isBounded && objectiveOf(q.Request) != objectives[typ] {
			continue
		}

		var peak float64
		for _, i := range links {
			if !q.links[i].virtual {
				peak = max(peak, q.utilization(typ, i, 0))
			}
		}
		if !math.IsNaN(peak) && peak < inf {
			peaks = append(peaks, pcep.Utilization{Type: typ, Percent: float32(peak)})
		}
	}
	return peaks
}
