package compute

import (
	"cmp"
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Policy is the operator's rules for path computation.
type Policy struct {
	// RouterIDHops makes an ERO list router IDs in place of interface addresses.
	RouterIDHops bool
	// AllowUtilization permits the constraints and objectives on link utilisation (RFC 8233).
	AllowUtilization bool
	// HideHops keeps the inside of the network from a PCC that allows a loose path, and HideCosts keeps the
	// metrics of a path out of every reply.
	HideHops  bool
	HideCosts bool
	// WorkLimit bounds the steps of one search.
	WorkLimit int
	// TEClasses is the TE-class mapping, in the order of a link's unreserved bandwidths.
	// Without one, a request's setup priority is its TE-class.
	TEClasses []TEClass
}

// TEClass is a pair of a class type and a preemption priority (RFC 5455).
type TEClass struct {
	ClassType uint8
	Priority  uint8
}

// The sizes of one request.
const (
	maxIncludes = 32
	maxExcludes = 256
)

// MaxSet is the most requests that are computed together.
const MaxSet = 16

// Objectives lists the objective functions that we compute.
var Objectives = []pcep.ObjectiveCode{pcep.MCP, pcep.MLP, pcep.MBP, pcep.MCC, pcep.MPLP, pcep.MUP, pcep.MRUP}

// Screen returns the error for a request that cannot be served. Otherwise it
// takes out what is optional and unsupported or forbidden, and returns that.
func Screen(policy *Policy, r *pcep.Request) (ignored pcep.Attributes, err *pcep.Error) {
	if err := cmp.Or(r.Err, checkClass(policy, r)); err != nil {
		return ignored, err
	}
	if r.Reoptimize && r.Recorded == nil && cmp.Or(r.Existing, r.Bandwidth, &pcep.Bandwidth{}).Rate != 0 {
		return ignored, &pcep.Error{Code: pcep.ErrRROMissing}
	}
	return ScreenAttributes(policy, &r.Attributes)
}

// screening collects the verdict on a list of attributes.
type screening struct{ err *pcep.Error }

// drops says whether an object must go, and notes the error if it is mandatory.
func (s *screening) drops(flags *pcep.Flags, why *pcep.Error) bool {
	if why != nil && flags.Process {
		s.err = cmp.Or(s.err, why)
	}
	flags.Ignored = why != nil
	return why != nil
}

// ScreenAttributes is Screen for attributes alone.
func ScreenAttributes(policy *Policy, a *pcep.Attributes) (ignored pcep.Attributes, _ *pcep.Error) {
	var s screening
	for _, o := range a.Other {
		s.drops(&pcep.Flags{Process: o.Process}, o.Unsupported())
	}
	a.Other = nil
	if l := a.LoadBalancing; l != nil {
		s.drops(&pcep.Flags{Process: l.Process}, pcep.ErrUnsupportedClass.Errorf("%v object", pcep.ClassLoadBalancing))
		a.LoadBalancing = nil
	}
	a.Metrics = slices.DeleteFunc(slices.Clone(a.Metrics), func(m pcep.Metric) bool {
		if s.drops(&m.Flags, checkMetric(m)) {
			ignored.Metrics = append(ignored.Metrics, m)
		}
		return m.Ignored
	})
	a.Utilizations = slices.DeleteFunc(slices.Clone(a.Utilizations), func(u pcep.Utilization) bool {
		if s.drops(&u.Flags, checkUtilization(policy, u)) {
			ignored.Utilizations = append(ignored.Utilizations, u)
		}
		return u.Ignored
	})

	if o := a.Objective; o != nil && s.drops(&o.Flags, checkObjective(policy, o.Code)) {
		ignored.Objective = o
		a.Objective = nil
	}
	if b := a.Bandwidth; b != nil && s.drops(&b.Flags, checkAmount("bandwidth", float64(b.Rate))) {
		ignored.Bandwidth = b
		a.Bandwidth = nil
	}
	if l := a.LSPA; l != nil && s.drops(&l.Flags, checkPriority(l)) {
		ignored.LSPA = l
		a.LSPA = nil
	}
	if r := a.Include; r != nil && s.drops(&r.Flags, checkRoute(r, maxIncludes, pcep.HopAS)) {
		ignored.Include = r
		a.Include = nil
	}
	if r := a.Exclude; r != nil && s.drops(&r.Flags, checkRoute(r, maxExcludes, pcep.HopAS, pcep.HopSRLG)) {
		ignored.Exclude = r
		a.Exclude = nil
	}
	return ignored, s.err
}

// ScreenSet refuses what is mandatory for a whole set and more than least total cost.
func ScreenSet(set pcep.SVEC) *pcep.Error {
	a := set.Attributes
	if a.Objective != nil && a.Objective.Code == pcep.MCC {
		a.Objective = nil
	}
	a.Other = nil
	objects := pcep.Requests{Sets: []pcep.SVEC{{Attributes: a}}}.Message().Objects
	if slices.ContainsFunc(objects, func(o pcep.Object) bool { return o.Process }) {
		return pcep.ErrUnsupportedParameter.Errorf("a constraint on a whole SVEC")
	}
	if at := slices.IndexFunc(set.Attributes.Other, func(o pcep.Object) bool { return o.Process }); at >= 0 {
		return set.Attributes.Other[at].Unsupported()
	}
	return nil
}

func unless(ok bool, code pcep.ErrorCode, detail string) *pcep.Error {
	if ok {
		return nil
	}
	return &pcep.Error{Code: code, Detail: detail}
}

// worstPriority is the highest number that a setup priority has (RFC 5440, section 7.11).
const worstPriority = 7

func checkPriority(l *pcep.LSPA) *pcep.Error {
	return unless(l.Setup <= worstPriority, pcep.ErrUnsupportedParameter, "setup priority above 7")
}

func checkAmount(what string, n float64) *pcep.Error {
	return unless(n >= 0 && !math.IsInf(n, 0), pcep.ErrUnsupportedParameter, what+" is negative or not a number")
}

func checkMetric(m pcep.Metric) *pcep.Error {
	const firstP2MP, lastP2MP = 15, 17
	switch {
	case m.Type >= firstP2MP && m.Type <= lastP2MP:
		return pcep.ErrUnsupportedMetric.Errorf("%v", m.Type)
	case !KnowsMetric(m.Type):
		return pcep.ErrUnsupportedParameter.Errorf("%v", m.Type)
	case m.Bound:
		return checkAmount("a bound", float64(m.Value))
	}
	return nil
}

func checkUtilization(policy *Policy, u pcep.Utilization) *pcep.Error {
	return cmp.Or(
		unless(policy.AllowUtilization, pcep.ErrConstraintNotAllowed, "paths.allow_utilization is off"),
		unless(u.Type == pcep.LBU || u.Type == pcep.LRBU, pcep.ErrUnsupportedParameter, "unknown BU type"),
		checkAmount("a utilization", float64(u.Percent)))
}

func checkObjective(policy *Policy, code pcep.ObjectiveCode) *pcep.Error {
	isAllowed := policy.AllowUtilization || code != pcep.MUP && code != pcep.MRUP
	return cmp.Or(
		unless(slices.Contains(Objectives, code), pcep.ErrUnsupportedParameter, code.String()),
		unless(isAllowed, pcep.ErrObjectiveNotAllowed, "paths.allow_utilization is off"))
}

func checkRoute(r *pcep.Route, limit int, alsoKnown ...pcep.HopType) *pcep.Error {
	strange := func(h pcep.Hop) bool {
		return !h.Prefix.IsValid() && (h.Body != nil || !slices.Contains(alsoKnown, h.Type))
	}
	isKnown := len(r.Hops) <= limit && !slices.ContainsFunc(r.Hops, strange)
	return unless(isKnown, pcep.ErrUnsupportedParameter, "too many or unknown subobjects")
}

// teClass returns the index into a link's unreserved bandwidths (RFC 5455).
func teClass(policy *Policy, a *pcep.Attributes) (int, bool) {
	var want TEClass
	if a.ClassType != nil {
		want.ClassType = a.ClassType.Class
	}
	if a.LSPA != nil {
		want.Priority = min(a.LSPA.Setup, worstPriority)
	}

	if len(policy.TEClasses) == 0 {
		return int(want.Priority), true
	}
	at := slices.Index(policy.TEClasses, want)
	return max(0, at), at >= 0
}

func checkClass(policy *Policy, r *pcep.Request) *pcep.Error {
	_, configured := teClass(policy, &r.Attributes)
	switch {
	case r.ClassType == nil:
		return nil
	case r.ClassType.Class == 0:
		return &pcep.Error{Code: pcep.ErrInvalidClassType}
	case configured:
		return nil
	case slices.ContainsFunc(policy.TEClasses, func(c TEClass) bool { return c.ClassType == r.ClassType.Class }):
		return &pcep.Error{Code: pcep.ErrNoTEClass}
	}
	return &pcep.Error{Code: pcep.ErrUnsupportedClassType}
}
