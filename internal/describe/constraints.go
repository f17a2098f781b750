package describe

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func IsFinite(n float32) bool { return n-n == 0 }

// Widen converts without gaining digits that the wire never had.
func Widen(n float32) float64 {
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

func Texts(all []Constraint, ignored bool) (list []string) {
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
	return "diverse " + cmp.Or(table.List(kinds), "no")
}

func MetricValue(name string, value float64) string {
	switch number := strconv.FormatFloat(value, 'f', -1, 64); name {
	case "delay", "jitter":
		return time.Duration(value * float64(time.Microsecond)).String()
	case "loss":
		return fmt.Sprintf("%.4g%%", value)
	case UtilizationNames[pcep.LBU], UtilizationNames[pcep.LRBU]:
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
		add(u.Flags, "max-%s %v%%", cmp.Or(UtilizationNames[u.Type], "unknown-utilization"), u.Percent)
	}
	for _, m := range a.Metrics {
		switch name := m.Type.String(); {
		case m.Bound && m.Type <= pcep.MetricTE:
			add(m.Flags, "max-%s-metric %s", name, MetricValue(name, Widen(m.Value)))
		case m.Bound:
			add(m.Flags, "max-%s %s", name, MetricValue(name, Widen(m.Value)))
		case m.Value == 0:
			add(m.Flags, "minimize %s", name)
		default:
			add(m.Flags, "%s %s", name, MetricValue(name, Widen(m.Value)))
		}
	}
	if o := a.Objective; o != nil {
		add(o.Flags, "objective %v", o.Code)
	}
	if r := a.Include; r != nil {
		add(r.Flags, "include %s", table.List(r.Hops))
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

var UtilizationNames = map[pcep.UtilizationType]string{pcep.LBU: "utilization", pcep.LRBU: "reserved-utilization"}

// Percent is a share of a link's bandwidth.
type Percent float64

func (p Percent) String() string { return fmt.Sprintf("%.1f%%", float64(p)) }
