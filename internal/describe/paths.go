package describe

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// UtilizationNames names the types of the BU object (RFC 8233) as flags and JSON do.
var UtilizationNames = map[pcep.UtilizationType]string{
	pcep.LBU:  "utilization",
	pcep.LRBU: "reserved-utilization",
}

// exclusionNames names what an XRO subobject excludes (RFC 5521).
var exclusionNames = map[uint8]string{
	pcep.ExcludeInterface: "link",
	pcep.ExcludeNode:      "node",
	pcep.ExcludeSRLG:      "srlg",
}

// Constraint is one constraint on a path.
type Constraint struct {
	// Text is worded like the command-line flag that asks for it, as in "max-delay 5ms".
	Text string
	// Ignored is the object's I flag: the PCE computed the path without it.
	Ignored bool
}

// Constraints describes each constraint and metric among a path's attributes.
func Constraints(attrs pcep.Attributes) []Constraint {
	var all []Constraint
	add := func(flags pcep.Flags, text string) {
		all = append(all, Constraint{Text: text, Ignored: flags.Ignored})
	}

	if classType := attrs.ClassType; classType != nil {
		add(classType.Flags, fmt.Sprintf("class-type %d", classType.Class))
	}
	if lspa := attrs.LSPA; lspa != nil {
		add(lspa.Flags, lspaText(lspa))
	}

	if requested := attrs.Bandwidth; requested != nil {
		add(requested.Flags, fmt.Sprintf("bandwidth %v", requested.Rate))
	}
	if existing := attrs.Existing; existing != nil {
		add(existing.Flags, fmt.Sprintf("existing-bandwidth %v", existing.Rate))
	}
	if split := attrs.LoadBalancing; split != nil {
		add(split.Flags, fmt.Sprintf("split %d split-min %v", split.MaxPaths, split.MinBandwidth))
	}
	for _, limit := range attrs.Utilizations {
		name := cmp.Or(UtilizationNames[limit.Type], "unknown-utilization")
		add(limit.Flags, fmt.Sprintf("max-%s %v%%", name, limit.Percent))
	}

	for _, metric := range attrs.Metrics {
		add(metric.Flags, metricText(metric))
	}
	if objective := attrs.Objective; objective != nil {
		add(objective.Flags, fmt.Sprintf("objective %v", objective.Code))
	}

	if include := attrs.Include; include != nil {
		add(include.Flags, "include "+commaSeparated(include.Hops))
	}
	if exclude := attrs.Exclude; exclude != nil {
		for _, hop := range exclude.Hops {
			add(exclude.Flags, fmt.Sprintf("exclude-%s %v", exclusionNames[hop.Attribute], hop))
		}
	}
	return all
}

// Texts returns the texts of the constraints that the PCE ignored, or, if
// ignored is false, of those that it did not.
func Texts(all []Constraint, ignored bool) []string {
	var texts []string
	for _, constraint := range all {
		if constraint.Ignored == ignored {
			texts = append(texts, constraint.Text)
		}
	}
	return texts
}

// metricText describes a METRIC object, which is a bound, the metric to
// minimise, or the total of a computed path (RFC 5440, section 7.8).
func metricText(metric pcep.Metric) string {
	name := metric.Type.String()
	value := MetricValue(name, Widen(metric.Value))
	isIGPOrTE := metric.Type <= pcep.MetricTE

	switch {
	case metric.Bound && isIGPOrTE:
		return fmt.Sprintf("max-%s-metric %s", name, value)
	case metric.Bound:
		return fmt.Sprintf("max-%s %s", name, value)
	case metric.Value == 0:
		return "minimize " + name
	default:
		return name + " " + value
	}
}

// lspaText describes an LSPA object (RFC 5440, section 7.11) by the fields that are set.
func lspaText(lspa *pcep.LSPA) string {
	var parts []string
	addAffinity := func(name string, mask uint32) {
		if mask != 0 {
			parts = append(parts, fmt.Sprintf("%s %#x", name, mask))
		}
	}
	addAffinity("include-any", lspa.IncludeAny)
	addAffinity("include-all", lspa.IncludeAll)
	addAffinity("exclude-any", lspa.ExcludeAny)

	if lspa.LocalProtection {
		parts = append(parts, "local-protection")
	}

	// Priorities of zero are shown only if the object says nothing else.
	hasPriorities := lspa.Setup+lspa.Holding > 0
	if hasPriorities || len(parts) == 0 {
		parts = append(parts, fmt.Sprintf("setup-priority %d hold-priority %d", lspa.Setup, lspa.Holding))
	}
	return strings.Join(parts, " ")
}

// Diversity says what the paths of an SVEC must not share, as in "diverse link,node".
func Diversity(set pcep.SVEC) string {
	var kinds []string
	if set.Link {
		kinds = append(kinds, "link")
	}
	if set.Node {
		kinds = append(kinds, "node")
	}
	if set.SRLG {
		kinds = append(kinds, "srlg")
	}
	return "diverse " + cmp.Or(strings.Join(kinds, ","), "no")
}

// NoPath explains a NO-PATH object by the most specific reason that it gives.
func NoPath(why *pcep.NoPath) string {
	switch {
	case why.UnknownSource && why.UnknownDestination:
		return "the PCE knows neither the source nor the destination"
	case why.UnknownSource:
		return "the PCE does not know the source"
	case why.UnknownDestination:
		return "the PCE does not know the destination"
	case why.Unavailable:
		return "the PCE is unavailable, or gave up at its work limit"
	case why.ChainBroken:
		return "the chain of PCEs is broken"
	case why.Constraints:
		return "the constraints cannot be met"
	default:
		return "the PCE found no way there"
	}
}
