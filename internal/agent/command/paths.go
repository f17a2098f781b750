package command

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/describe"
	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Paths is the answer to "path".
type Paths struct {
	PCE   string `json:"pce"`
	Paths []Path `json:"paths"`
	// Skipped says why other PCEs did not answer.
	Skipped []string `json:"skipped,omitempty"`
}

// Path is the reply to one request.
type Path struct {
	From  netip.Addr `json:"from"`
	To    netip.Addr `json:"to"`
	Found bool       `json:"found"`
	Hops  []Hop      `json:"hops"`
	// Cost is the total of Metric, the one that was minimised.
	Cost   *float64 `json:"cost,omitempty"`
	Metric string   `json:"metric,omitempty"`
	// Metrics holds all totals. Delay and jitter are microseconds, the rest of
	// loss, utilization and reserved-utilization percent.
	Metrics map[string]float64 `json:"metrics,omitempty"`
	Ignored []string           `json:"ignored,omitempty"`
	Failed  []string           `json:"failed,omitempty"`
	Reason  string             `json:"reason,omitempty"`
}

// Hop is one subobject of a path.
type Hop struct {
	Address string `json:"address"`
	Node    string `json:"node,omitempty"`
	Loose   bool   `json:"loose,omitempty"`
}

// NewPath describes a reply. The hops' nodes are left to the caller.
func NewPath(ends pcep.Endpoints, reply pcep.Reply, sets []pcep.SVEC) Path {
	p := Path{From: ends.Source, To: ends.Destination, Hops: []Hop{}, Found: reply.NoPath == nil && len(reply.Paths) > 0}
	named := describe.Constraints(reply.Attributes)
	for _, set := range sets {
		if slices.Contains(set.Requests, reply.ID) {
			named = append(named, describe.Constraint{Text: describe.Diversity(set), Ignored: set.Ignored})
		}
	}
	if !p.Found {
		why := cmp.Or(reply.NoPath, &pcep.NoPath{})
		if p.Reason = describe.NoPath(why); why.Constraints {
			p.Failed = describe.Texts(named, false)
		}
		return p
	}
	path := reply.Paths[0]
	p.Ignored, p.Metrics = describe.Texts(append(named, describe.Constraints(path.Attributes)...), true), map[string]float64{}
	for _, h := range path.Hops {
		p.Hops = append(p.Hops, Hop{Address: h.String(), Loose: h.Loose})
	}
	for _, m := range slices.Concat(path.Metrics, reply.Metrics) {
		if _, have := p.Metrics[m.Type.String()]; !have && !m.Ignored && describe.IsFinite(m.Value) {
			if p.Metrics[m.Type.String()] = describe.Widen(m.Value); p.Cost == nil {
				p.Cost, p.Metric = new(describe.Widen(m.Value)), m.Type.String()
			}
		}
	}
	for _, u := range path.Utilizations {
		if name, known := describe.UtilizationNames[u.Type]; known && !u.Ignored && describe.IsFinite(u.Percent) {
			p.Metrics[name] = describe.Widen(u.Percent)
		}
	}
	return p
}

// Found says whether every request got a path.
func (all Paths) Found() bool {
	return !slices.ContainsFunc(all.Paths, func(p Path) bool { return !p.Found })
}

// Text renders each path as a table of hops under its costs.
func (all Paths) Text() string {
	var parts []string
	for _, p := range all.Paths {
		parts = append(parts, p.text(all.PCE))
	}
	var notes string
	for _, why := range all.Skipped {
		notes += table.Note("skipped", "", why)
	}
	return strings.Join(parts, "\n") + notes
}

func (p Path) text(pce string) string {
	title := fmt.Sprintf("from %v to %v (PCE %s)", p.From, p.To, pce)
	if !p.Found {
		return table.Note("No path "+title, "", p.Reason) + table.Note("failed", "", strings.Join(p.Failed, "; "))
	}
	var costs []string
	if p.Cost != nil {
		costs = append(costs, fmt.Sprintf("cost %s (%s)", describe.MetricValue(p.Metric, *p.Cost), p.Metric))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Metrics)) {
		if name != p.Metric {
			costs = append(costs, name+" "+describe.MetricValue(name, p.Metrics[name]))
		}
	}
	rows := table.New("HOP", "NODE", "ADDRESS")
	for i, h := range p.Hops {
		rows.Row(fmt.Sprint(i+1), h.Node, h.Address+map[bool]string{true: " (loose)"}[h.Loose])
	}
	return table.Note("Path "+title, "", cmp.Or(strings.Join(costs, ", "), "no cost given")) + rows.String() + table.Note("ignored", "", strings.Join(p.Ignored, "; "))
}
