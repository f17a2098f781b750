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
	// Metrics holds all totals by name. Delay and jitter are in microseconds;
	// loss, utilization and reserved-utilization are in percent.
	Metrics map[string]float64 `json:"metrics,omitempty"`
	// Ignored lists the constraints that the PCE left out to find the path.
	Ignored []string `json:"ignored,omitempty"`
	// Failed lists the constraints that no path meets, and Reason says why there is none.
	Failed []string `json:"failed,omitempty"`
	Reason string   `json:"reason,omitempty"`
}

// Hop is one subobject of a path.
type Hop struct {
	Address string `json:"address"`
	Node    string `json:"node,omitempty"`
	Loose   bool   `json:"loose,omitempty"`
}

// NewPath describes a reply by its first path. The hops' nodes are left to the caller.
func NewPath(ends pcep.Endpoints, reply pcep.Reply, sets []pcep.SVEC) Path {
	p := Path{
		From:  ends.Source,
		To:    ends.Destination,
		Found: reply.NoPath == nil && len(reply.Paths) > 0,
		Hops:  []Hop{},
	}
	constraints := replyConstraints(reply, sets)

	if !p.Found {
		why := cmp.Or(reply.NoPath, &pcep.NoPath{})
		p.Reason = describe.NoPath(why)
		// With the C flag, the reply's constraints are the unmet ones (RFC 5440, section 7.5).
		if why.Constraints {
			p.Failed = describe.Texts(constraints, false)
		}
		return p
	}

	path := reply.Paths[0]
	for _, hop := range path.Hops {
		p.Hops = append(p.Hops, Hop{Address: hop.String(), Loose: hop.Loose})
	}

	constraints = append(constraints, describe.Constraints(path.Attributes)...)
	p.Ignored = describe.Texts(constraints, true)

	p.Metrics = map[string]float64{}
	p.addMetrics(path.Metrics)
	p.addMetrics(reply.Metrics)
	p.addUtilizations(path.Attributes)
	return p
}

// replyConstraints lists the constraints that a reply names outside its paths,
// with the diversity of each set that its request belongs to.
func replyConstraints(reply pcep.Reply, sets []pcep.SVEC) []describe.Constraint {
	constraints := describe.Constraints(reply.Attributes)
	for _, set := range sets {
		if slices.Contains(set.Requests, reply.ID) {
			diversity := describe.Constraint{Text: describe.Diversity(set), Ignored: set.Ignored}
			constraints = append(constraints, diversity)
		}
	}
	return constraints
}

// addMetrics records the first usable total of each metric. The first of all is the path's cost.
func (p *Path) addMetrics(metrics []pcep.Metric) {
	for _, metric := range metrics {
		name := metric.Type.String()
		_, recorded := p.Metrics[name]
		usable := !metric.Ignored && describe.IsFinite(metric.Value)
		if recorded || !usable {
			continue
		}

		total := describe.Widen(metric.Value)
		p.Metrics[name] = total
		if p.Cost == nil {
			p.Cost = &total
			p.Metric = name
		}
	}
}

// addUtilizations records the path's BU objects (RFC 8233) among its metrics.
func (p *Path) addUtilizations(attrs pcep.Attributes) {
	for _, utilization := range attrs.Utilizations {
		name, known := describe.UtilizationNames[utilization.Type]
		usable := !utilization.Ignored && describe.IsFinite(utilization.Percent)
		if known && usable {
			p.Metrics[name] = describe.Widen(utilization.Percent)
		}
	}
}

// Found reports whether every request got a path.
func (all Paths) Found() bool {
	return !slices.ContainsFunc(all.Paths, func(p Path) bool { return !p.Found })
}

// Text renders each path as a table of hops under its costs.
func (all Paths) Text() string {
	var paths []string
	for _, p := range all.Paths {
		paths = append(paths, p.text(all.PCE))
	}

	var notes strings.Builder
	for _, why := range all.Skipped {
		notes.WriteString(table.Note("skipped", "", why))
	}
	return strings.Join(paths, "\n") + notes.String()
}

func (p Path) text(pce string) string {
	title := fmt.Sprintf("from %v to %v (PCE %s)", p.From, p.To, pce)
	if !p.Found {
		return table.Note("No path "+title, "", p.Reason) +
			table.Note("failed", "", strings.Join(p.Failed, "; "))
	}

	return table.Note("Path "+title, "", p.costs()) +
		p.hopTable() +
		table.Note("ignored", "", strings.Join(p.Ignored, "; "))
}

// costs lists the path's cost, then its other totals in order of name.
func (p Path) costs() string {
	var costs []string
	if p.Cost != nil {
		costs = append(costs, fmt.Sprintf("cost %s (%s)", describe.MetricValue(p.Metric, *p.Cost), p.Metric))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Metrics)) {
		if name != p.Metric {
			costs = append(costs, name+" "+describe.MetricValue(name, p.Metrics[name]))
		}
	}
	return cmp.Or(strings.Join(costs, ", "), "no cost given")
}

func (p Path) hopTable() string {
	rows := table.New("HOP", "NODE", "ADDRESS")
	for i, hop := range p.Hops {
		address := hop.Address
		if hop.Loose {
			address += " (loose)"
		}
		rows.Row(fmt.Sprint(i+1), hop.Node, address)
	}
	return rows.String()
}
