package pcep

import "slices"

// Attributes are the objects that constrain or describe a path. Where an object
// may appear once, the first counts.
type Attributes struct {
	ClassType *ClassType
	LSPA      *LSPA
	// Bandwidth is what is asked for, and Existing what an LSP has already.
	Bandwidth, Existing *Bandwidth
	Utilizations        []Utilization
	Metrics             []Metric
	Objective           *Objective
	// Recorded, Include and Exclude are the RRO, IRO and XRO.
	Recorded, Include, Exclude *Route
	// LoadBalancing lets a PCE split the bandwidth of a request over several paths.
	LoadBalancing *LoadBalancing
	// Other holds the objects of any other class or type.
	Other []Object
}

// attributeLens holds the classes that Attributes has a field for, with the shortest body of each.
var attributeLens = map[Class]int{
	ClassClassType:     4,
	ClassLSPA:          16,
	ClassBandwidth:     4,
	ClassUtilization:   8,
	ClassMetric:        8,
	ClassObjective:     4,
	ClassLoadBalancing: 8,
	ClassRRO:           0,
	ClassIRO:           0,
	ClassXRO:           xroHeaderLen,
}

// Add parses an object into its field.
func (a *Attributes) Add(o Object) error {
	minLen, knownClass := attributeLens[o.Class]
	isExisting := o.Class == ClassBandwidth && o.Type == typeExistingBandwidth
	knownType := o.Type == typeDefault || isExisting
	if !knownClass || !knownType {
		a.Other = append(a.Other, o)
		return nil
	}
	if len(o.Body) < minLen {
		return o.tooShort(minLen)
	}

	switch o.Class {
	case ClassClassType:
		keepFirst(&a.ClassType, parseClassType(o))
	case ClassLSPA:
		keepFirst(&a.LSPA, parseLSPA(o))
	case ClassBandwidth:
		if isExisting {
			keepFirst(&a.Existing, parseBandwidth(o))
		} else {
			keepFirst(&a.Bandwidth, parseBandwidth(o))
		}
	case ClassUtilization:
		a.addUtilization(parseUtilization(o))
	case ClassMetric:
		a.addMetric(parseMetric(o))
	case ClassObjective:
		keepFirst(&a.Objective, parseObjective(o))
	case ClassLoadBalancing:
		keepFirst(&a.LoadBalancing, parseLoadBalancing(o))
	case ClassRRO:
		return keepFirstRoute(&a.Recorded, o)
	case ClassIRO:
		return keepFirstRoute(&a.Include, o)
	case ClassXRO:
		return keepFirstRoute(&a.Exclude, o)
	}
	return nil
}

// addUtilization keeps the first BU object of each type (RFC 8233, section 3.2.3.1).
func (a *Attributes) addUtilization(u Utilization) {
	sameType := func(have Utilization) bool { return have.Type == u.Type }
	if !slices.ContainsFunc(a.Utilizations, sameType) {
		a.Utilizations = append(a.Utilizations, u)
	}
}

// addMetric keeps the first METRIC object of each type and B flag (RFC 5440, section 7.8).
func (a *Attributes) addMetric(m Metric) {
	sameRole := func(have Metric) bool { return have.Type == m.Type && have.Bound == m.Bound }
	if !slices.ContainsFunc(a.Metrics, sameRole) {
		a.Metrics = append(a.Metrics, m)
	}
}

// attributeOrder says where the OF object goes. RFC 8233, section 5 has it after the metrics in a
// request, and first everywhere else.
type attributeOrder uint8

const (
	objectiveFirst attributeOrder = iota
	objectiveAfterMetrics
)

// objects encodes the attributes, except for CLASSTYPE: only a request has that, in a place of its own.
func (a *Attributes) objects(order attributeOrder) []Object {
	var list []Object
	if a.Objective != nil && order == objectiveFirst {
		list = append(list, a.Objective.object())
	}
	if a.LSPA != nil {
		list = append(list, a.LSPA.object())
	}
	if a.Bandwidth != nil {
		list = append(list, a.Bandwidth.object(typeRequestedBandwidth))
	}
	for _, u := range a.Utilizations {
		list = append(list, u.object())
	}
	for _, m := range a.Metrics {
		list = append(list, m.object())
	}
	if a.Objective != nil && order == objectiveAfterMetrics {
		list = append(list, a.Objective.object())
	}

	list = appendRoute(list, ClassRRO, a.Recorded)
	if a.Existing != nil {
		list = append(list, a.Existing.object(typeExistingBandwidth))
	}
	list = appendRoute(list, ClassIRO, a.Include)
	if a.LoadBalancing != nil {
		list = append(list, a.LoadBalancing.object())
	}
	list = appendRoute(list, ClassXRO, a.Exclude)
	return append(list, a.Other...)
}
