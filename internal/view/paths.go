package view

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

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

var utilizationNames = map[pcep.UtilizationType]string{pcep.LBU: "utilization", pcep.LRBU: "reserved-utilization"}

// NewPath describes a reply. The hops' nodes are left to the caller.
func NewPath(ends pcep.Endpoints, reply pcep.Reply, sets []pcep.SVEC) Path {
	p := Path{From: ends.Source, To: ends.Destination, Hops: []Hop{}, Found: reply.NoPath == nil && len(reply.Paths) > 0}
	named := Constraints(reply.Attributes)
	for _, set := range sets {
		if slices.Contains(set.Requests, reply.ID) {
			named = append(named, Constraint{Diversity(set), set.Ignored})
		}
	}
	if !p.Found {
		why := cmp.Or(reply.NoPath, &pcep.NoPath{})
		if p.Reason = NoPath(why); why.Constraints {
			p.Failed = texts(named, false)
		}
		return p
	}
	path := reply.Paths[0]
	p.Ignored, p.Metrics = texts(append(named, Constraints(path.Attributes)...), true), map[string]float64{}
	for _, h := range path.Hops {
		p.Hops = append(p.Hops, Hop{Address: h.String(), Loose: h.Loose})
	}
	for _, m := range slices.Concat(path.Metrics, reply.Metrics) {
		if _, have := p.Metrics[m.Type.String()]; !have && !m.Ignored && isFinite(m.Value) {
			if p.Metrics[m.Type.String()] = widen(m.Value); p.Cost == nil {
				p.Cost, p.Metric = new(widen(m.Value)), m.Type.String()
			}
		}
	}
	for _, u := range path.Utilizations {
		if name, known := utilizationNames[u.Type]; known && !u.Ignored && isFinite(u.Percent) {
			p.Metrics[name] = widen(u.Percent)
		}
	}
	return p
}

func isFinite(n float32) bool { return n-n == 0 }

// widen converts without gaining digits that the wire never had.
func widen(n float32) float64 {
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(n), 'g', -1, 32), 64)
	return wide
}

// NoPath explains a NO-PATH object.
func NoPath(n *pcep.NoPath) string {
	switch {
	case n.UnknownSource && n.UnknownDestination:
		return "the PCE knows neither the source nor the destination"
	case n.UnknownSource:
		return "the PCE does not know the source"
	case n.UnknownDestination:
		return "the PCE does not know the destination"
	case n.Unavailable:
		return "the PCE is unavailable, or gave up at its work limit"
	case n.ChainBroken:
		return "the chain of PCEs is broken"
	case n.Constraints:
		return "the constraints cannot be met"
	}
	return "the PCE found no way there"
}

// Constraint is a constraint in the words of its flag.
type Constraint struct {
	Text    string
	Ignored bool
}

func texts(all []Constraint, ignored bool) (list []string) {
	for _, c := range all {
		if c.Ignored == ignored {
			list = append(list, c.Text)
		}
	}
	return list
}

// Diversity describes an SVEC.
func Diversity(set pcep.SVEC) string {
	var kinds []string
	for i, on := range []bool{set.Link, set.Node, set.SRLG} {
		if on {
			kinds = append(kinds, []string{"link", "node", "srlg"}[i])
		}
	}
	return "diverse " + cmp.Or(list(kinds), "no")
}

func metricValue(name string, value float64) string {
	switch number := strconv.FormatFloat(value, 'f', -1, 64); name {
	case "delay", "jitter":
		return time.Duration(value * float64(time.Microsecond)).String()
	case "loss":
		return fmt.Sprintf("%.4g%%", value)
	case utilizationNames[pcep.LBU], utilizationNames[pcep.LRBU]:
		return Percent(value).String()
	default:
		return number
	}
}

// Constraints describes attributes.
func Constraints(a pcep.Attributes) (all []Constraint) {
	add := func(flags pcep.Flags, format string, args ...any) {
		all = append(all, Constraint{fmt.Sprintf(format, args...), flags.Ignored})
	}
	if c := a.ClassType; c != nil {
		add(c.Flags, "class-type %d", c.Class)
	}
	if l := a.LSPA; l != nil {
		add(l.Flags, "%s", affinities(l))
	}
	if b := a.Bandwidth; b != nil {
		add(b.Flags, "bandwidth %v", b.Rate)
	}
	if b := a.Existing; b != nil {
		add(b.Flags, "existing-bandwidth %v", b.Rate)
	}
	for _, u := range a.Utilizations {
		add(u.Flags, "max-%s %v%%", cmp.Or(utilizationNames[u.Type], "unknown-utilization"), u.Percent)
	}
	for _, m := range a.Metrics {
		switch name := m.Type.String(); {
		case m.Bound && m.Type <= pcep.MetricTE:
			add(m.Flags, "max-%s-metric %s", name, metricValue(name, widen(m.Value)))
		case m.Bound:
			add(m.Flags, "max-%s %s", name, metricValue(name, widen(m.Value)))
		case m.Value == 0:
			add(m.Flags, "minimize %s", name)
		default:
			add(m.Flags, "%s %s", name, metricValue(name, widen(m.Value)))
		}
	}
	if o := a.Objective; o != nil {
		add(o.Flags, "objective %v", o.Code)
	}
	if r := a.Include; r != nil {
		add(r.Flags, "include %s", list(r.Hops))
	}
	for _, h := range cmp.Or(a.Exclude, &pcep.Route{}).Hops {
		kind := map[uint8]string{pcep.ExcludeInterface: "link", pcep.ExcludeNode: "node", pcep.ExcludeSRLG: "srlg"}[h.Attribute]
		add(a.Exclude.Flags, "exclude-%s %v", kind, h)
	}
	return all
}

func affinities(l *pcep.LSPA) string {
	var parts []string
	for i, mask := range []uint32{l.IncludeAny, l.IncludeAll, l.ExcludeAny} {
		if mask != 0 {
			parts = append(parts, fmt.Sprintf("%s %#x", []string{"include-any", "include-all", "exclude-any"}[i], mask))
		}
	}
	if l.LocalProtection {
		parts = append(parts, "local-protection")
	}
	if len(parts) == 0 || l.Setup+l.Holding > 0 {
		parts = append(parts, fmt.Sprintf("setup-priority %d hold-priority %d", l.Setup, l.Holding))
	}
	return strings.Join(parts, " ")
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
		notes += note("skipped", "", why)
	}
	return strings.Join(parts, "\n") + notes
}

func (p Path) text(pce string) string {
	title := fmt.Sprintf("from %v to %v (PCE %s)", p.From, p.To, pce)
	if !p.Found {
		return note("No path "+title, "", p.Reason) + note("failed", "", strings.Join(p.Failed, "; "))
	}
	var costs []string
	if p.Cost != nil {
		costs = append(costs, fmt.Sprintf("cost %s (%s)", metricValue(p.Metric, *p.Cost), p.Metric))
	}
	for _, name := range slices.Sorted(maps.Keys(p.Metrics)) {
		if name != p.Metric {
			costs = append(costs, name+" "+metricValue(name, p.Metrics[name]))
		}
	}
	rows := newTable("HOP", "NODE", "ADDRESS")
	for i, h := range p.Hops {
		rows.row(fmt.Sprint(i+1), h.Node, h.Address+map[bool]string{true: " (loose)"}[h.Loose])
	}
	return note("Path "+title, "", cmp.Or(strings.Join(costs, ", "), "no cost given")) + rows.String() + note("ignored", "", strings.Join(p.Ignored, "; "))
}
