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
	// HideHops answers path requests with loose paths only, and HideCosts without the metrics and utilisation
	// of the path. Neither bears on the LSPs that are delegated to us.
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
	// maxEchoed bounds the bytes of the unknown objects that a reply gives back as ignored.
	maxEchoed = 1024
)

// MaxSet is the most requests that are computed together.
const MaxSet = 16

// Objectives lists the objective functions that we compute.
var Objectives = []pcep.ObjectiveCode{pcep.MCP, pcep.MLP, pcep.MBP, pcep.MCC, pcep.MPLP, pcep.MUP, pcep.MRUP}

// Screen returns the error for a request that cannot be served. Otherwise it
// takes out what is optional and unsupported or forbidden, and returns that.
func Screen(policy *Policy, r *pcep.Request) (ignored pcep.Attributes, err *pcep.Error) {
	if err := cmp.Or(r.Err, checkClass(policy, r), checkDisclosure(policy, r)); err != nil {
		return ignored, err
	}
	if r.Reoptimize && r.Recorded == nil && cmp.Or(r.Existing, r.Bandwidth, &pcep.Bandwidth{}).Rate != 0 {
		return ignored, &pcep.Error{Code: pcep.ErrRROMissing}
	}

	// Only a request can be split, so ScreenAttributes must not see the object.
	balancing := r.LoadBalancing
	r.LoadBalancing = nil
	ignored, err = ScreenAttributes(policy, &r.Attributes)

	s := screening{err: err}
	if balancing != nil && s.drops(&balancing.Flags, checkBalancing(balancing)) {
		ignored.LoadBalancing = balancing
	} else {
		r.LoadBalancing = balancing
	}
	return ignored, s.err
}

// checkDisclosure refuses a request that insists on what policy hides (RFC 5440, section 7.15). The C flag of
// an optional METRIC object is no more than a wish.
func checkDisclosure(policy *Policy, r *pcep.Request) *pcep.Error {
	demandsCost := func(m pcep.Metric) bool { return m.Computed && m.Process }
	// The NAI of an SRv6 segment cannot name an IPv4 destination.
	canBeLoose := r.Loose && (r.TLVs.SetupType() != pcep.SetupSRv6 || r.Destination.Is6())

	switch {
	case policy.HideHops && !canBeLoose:
		return pcep.ErrStrictPathNotAllowed.Errorf("paths.hide_hops is on")
	case policy.HideCosts && slices.ContainsFunc(r.Metrics, demandsCost):
		return pcep.ErrCostNotAllowed.Errorf("paths.hide_costs is on")
	}
	return nil
}

func checkBalancing(l *pcep.LoadBalancing) *pcep.Error {
	return cmp.Or(
		unless(l.MaxPaths > 0, pcep.ErrUnsupportedParameter, "Max-LSP is 0"),
		checkAmount("Min-Bandwidth", float64(l.MinBandwidth)))
}

// asIgnored returns objects with the I flag, for a reply (RFC 5440, section 7.2). It leaves out those that
// would mean something else there, or that the PCC could not parse.
func asIgnored(objects []pcep.Object) []pcep.Object {
	const headerLen = 4
	structural := []pcep.Class{pcep.ClassNoPath, pcep.ClassERO, pcep.ClassEndpoints, pcep.ClassLSP}

	var echoed []pcep.Object
	room := maxEchoed
	for _, o := range objects {
		size := headerLen + len(o.Body)
		if size > room || slices.Contains(structural, o.Class) {
			continue
		}
		if err := new(pcep.Attributes).Add(o); err != nil {
			continue
		}

		o.Ignored = true
		echoed = append(echoed, o)
		room -= size
	}
	return echoed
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
	ignored.Other = asIgnored(a.Other)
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
	if b := a.Bandwidth; b != nil && s.drops(&b.Flags, checkBandwidth(policy, a)) {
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
	known := set
	known.Attributes.Other = nil
	if slices.ContainsFunc(constraintsOnSet(known), func(o pcep.Object) bool { return o.Process }) {
		return pcep.ErrUnsupportedParameter.Errorf("a constraint on a whole SVEC")
	}
	if at := slices.IndexFunc(set.Attributes.Other, func(o pcep.Object) bool { return o.Process }); at >= 0 {
		return set.Attributes.Other[at].Unsupported()
	}
	return nil
}

// constraintsOnSet returns the objects after an SVEC, but for the objective of least total cost, which every
// set has.
func constraintsOnSet(set pcep.SVEC) []pcep.Object {
	a := set.Attributes
	if a.Objective != nil && a.Objective.Code == pcep.MCC {
		a.Objective = nil
	}
	return pcep.Requests{Sets: []pcep.SVEC{{Attributes: a}}}.Message().Objects[1:]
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

// checkBandwidth also refuses bandwidth for a class type that has none, as no TE class is of it.
func checkBandwidth(policy *Policy, a *pcep.Attributes) *pcep.Error {
	hasPool := a.Bandwidth.Rate == 0 || len(policy.TEClasses) == 0 || policy.hasClassType(classOf(a).ClassType)
	return cmp.Or(
		checkAmount("bandwidth", float64(a.Bandwidth.Rate)),
		unless(hasPool, pcep.ErrNoTEClass, "no paths.te_class has the class type"))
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

// classOf returns the TE class that attributes ask for (RFC 5455, section 3.4).
func classOf(a *pcep.Attributes) TEClass {
	var class TEClass
	if a.ClassType != nil {
		class.ClassType = a.ClassType.Class
	}
	if a.LSPA != nil {
		class.Priority = min(a.LSPA.Setup, worstPriority)
	}
	return class
}

func (p *Policy) hasClassType(classType uint8) bool {
	return slices.ContainsFunc(p.TEClasses, func(c TEClass) bool { return c.ClassType == classType })
}

// teClass returns the index into a link's unreserved bandwidths, and whether that very class is configured. If
// it is not, another of its class type stands in: the next worse priority, which has no more bandwidth, or else
// the worst.
func teClass(policy *Policy, a *pcep.Attributes) (int, bool) {
	want := classOf(a)
	if len(policy.TEClasses) == 0 {
		return int(want.Priority), true
	}

	find := func(priority int) int {
		return slices.Index(policy.TEClasses, TEClass{ClassType: want.ClassType, Priority: uint8(priority)})
	}
	for priority := int(want.Priority); priority <= worstPriority; priority++ {
		if at := find(priority); at >= 0 {
			return at, priority == int(want.Priority)
		}
	}
	for priority := int(want.Priority) - 1; priority >= 0; priority-- {
		if at := find(priority); at >= 0 {
			return at, false
		}
	}
	return 0, false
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
	case policy.hasClassType(r.ClassType.Class):
		return &pcep.Error{Code: pcep.ErrNoTEClass}
	}
	return &pcep.Error{Code: pcep.ErrUnsupportedClassType}
}
