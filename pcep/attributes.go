package pcep

import (
	"math"
	"slices"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Flags are an object's P and I flags.
type Flags struct {
	// Process makes a constraint mandatory.
	Process bool
	// Ignored says, in a reply, that an optional one was not met.
	Ignored bool
}

func (o Object) flags() Flags { return Flags{o.Process, o.Ignored} }

func (f Flags) object(class Class, typ uint8, body []byte) Object {
	return Object{Class: class, Type: typ, Process: f.Process, Ignored: f.Ignored, Body: body}
}

// Bandwidth is the BANDWIDTH object.
type Bandwidth struct {
	Flags
	Rate linkstate.Bandwidth
}

// MetricType is the T field of a METRIC object.
type MetricType uint8

// The metrics of RFC 5440, 8233 and 8664. Delays are in microseconds and loss in percent.
const (
	MetricIGP      MetricType = 1
	MetricTE       MetricType = 2
	MetricHops     MetricType = 3
	MetricSIDDepth MetricType = 11
	MetricDelay    MetricType = 12
	MetricJitter   MetricType = 13
	MetricLoss     MetricType = 14
)

var metricNames = map[MetricType]string{1: "igp", 2: "te", 3: "hops", 11: "sid-depth", 12: "delay", 13: "jitter", 14: "loss"}

func (t MetricType) String() string { return nameOf(metricNames, t, "metric") }

// Metric is the METRIC object: a bound, the metric to minimise, or a result.
type Metric struct {
	Flags
	Type MetricType
	// Bound and Computed are the B and C flags.
	Bound, Computed bool
	Value           float32
}

// UtilizationType is the type in a BU object.
type UtilizationType uint8

// The types of RFC 8233, section 3.2.
const (
	LBU UtilizationType = iota + 1
	LRBU
)

// Utilization is the BU object.
type Utilization struct {
	Flags
	Type    UtilizationType
	Percent float32
}

// ObjectiveCode names an objective function.
type ObjectiveCode uint16

// The objective functions of RFC 5541 and 8233.
const (
	MCP  ObjectiveCode = 1
	MLP  ObjectiveCode = 2
	MBP  ObjectiveCode = 3
	MCC  ObjectiveCode = 6
	MPLP ObjectiveCode = 9
	MUP  ObjectiveCode = 10
	MRUP ObjectiveCode = 11
)

var objectiveNames = map[ObjectiveCode]string{1: "mcp", 2: "mlp", 3: "mbp", 4: "mbc", 5: "mll", 6: "mcc", 9: "mplp", 10: "mup", 11: "mrup"}

func (c ObjectiveCode) String() string { return nameOf(objectiveNames, c, "objective") }

// Objective is the OF object.
type Objective struct {
	Flags
	Code ObjectiveCode
}

// LSPA is the object of that name: affinities and priorities.
type LSPA struct {
	Flags
	ExcludeAny, IncludeAny, IncludeAll uint32
	Setup, Holding                     uint8
	LocalProtection                    bool
}

// ClassType is the CLASSTYPE object (RFC 5455).
type ClassType struct {
	Flags
	Class uint8
}

// Attributes are the objects that constrain or describe a path. Where an object
// may appear once, the first counts.
type Attributes struct {
	ClassType *ClassType
	LSPA      *LSPA
	// Existing is the bandwidth that an LSP has now.
	Bandwidth, Existing *Bandwidth
	Utilizations        []Utilization
	Metrics             []Metric
	Objective           *Objective
	// Recorded, Include and Exclude are the RRO, IRO and XRO.
	Recorded, Include, Exclude *Route
	// Other holds the objects of any other class or type.
	Other []Object
}

var attributeLens = map[Class]int{
	ClassClassType: 4, ClassLSPA: 16, ClassBandwidth: 4, ClassUtilization: 8, ClassMetric: 8, ClassObjective: 4,
	ClassRRO: 0, ClassIRO: 0, ClassXRO: 4,
}

func first[T any](into **T, value *T) {
	if *into == nil {
		*into = value
	}
}

func float(b []byte) float32 { return math.Float32frombits(wire.Uint32(b)) }

// Add parses an object into its field.
func (a *Attributes) Add(o Object) error {
	need, known := attributeLens[o.Class]
	if !known || o.Type != 1 && (o.Class != ClassBandwidth || o.Type != 2) {
		a.Other = append(a.Other, o)
		return nil
	}
	b, flags := o.Body, o.flags()
	if len(b) < need {
		return malformed("%v object has %d bytes, want at least %d", o.Class, len(b), need)
	}
	switch o.Class {
	case ClassClassType:
		first(&a.ClassType, &ClassType{flags, b[3] & 7})
	case ClassLSPA:
		first(&a.LSPA, &LSPA{flags, wire.Uint32(b), wire.Uint32(b[4:]), wire.Uint32(b[8:]), b[12], b[13], b[14]&1 != 0})
	case ClassBandwidth:
		first([]**Bandwidth{&a.Bandwidth, &a.Existing}[o.Type-1], &Bandwidth{flags, linkstate.BandwidthFromBytes(float(b))})
	case ClassUtilization:
		u := Utilization{flags, UtilizationType(b[3]), float(b[4:])}
		if !slices.ContainsFunc(a.Utilizations, func(have Utilization) bool { return have.Type == u.Type }) {
			a.Utilizations = append(a.Utilizations, u)
		}
	case ClassMetric:
		m := Metric{flags, MetricType(b[3]), b[2]&1 != 0, b[2]&2 != 0, float(b[4:])}
		if !slices.ContainsFunc(a.Metrics, func(have Metric) bool { return have.Type == m.Type && have.Bound == m.Bound }) {
			a.Metrics = append(a.Metrics, m)
		}
	case ClassObjective:
		first(&a.Objective, &Objective{flags, ObjectiveCode(wire.Uint16(b))})
	default:
		route, err := ParseRoute(o)
		first(map[Class]**Route{ClassRRO: &a.Recorded, ClassIRO: &a.Include, ClassXRO: &a.Exclude}[o.Class], route)
		return err
	}
	return nil
}

// objects encodes in the order of RFC 8233, section 5, which has the OF after
// the metrics in a request and first everywhere else.
func (a *Attributes) objects(request bool) (list []Object) {
	var objective []Object
	if o := a.Objective; o != nil {
		objective = []Object{o.object(ClassObjective, 1, words(uint32(o.Code)<<16))}
	}
	if !request {
		list, objective = objective, nil
	}
	if l := a.LSPA; l != nil {
		last := uint32(l.Setup)<<24 | uint32(l.Holding)<<16 | bit[uint32](l.LocalProtection, 1<<8)
		list = append(list, l.object(ClassLSPA, 1, words(l.ExcludeAny, l.IncludeAny, l.IncludeAll, last)))
	}
	list = a.Bandwidth.appendTo(list, 1)
	for _, u := range a.Utilizations {
		list = append(list, u.object(ClassUtilization, 1, words(uint32(u.Type), math.Float32bits(u.Percent))))
	}
	for _, m := range a.Metrics {
		head := bit[uint32](m.Bound, 1<<8) | bit[uint32](m.Computed, 2<<8) | uint32(m.Type)
		list = append(list, m.object(ClassMetric, 1, words(head, math.Float32bits(m.Value))))
	}
	list = a.Existing.appendTo(a.Recorded.appendTo(append(list, objective...), ClassRRO), 2)
	return append(a.Exclude.appendTo(a.Include.appendTo(list, ClassIRO), ClassXRO), a.Other...)
}

func (b *Bandwidth) appendTo(list []Object, typ uint8) []Object {
	if b == nil {
		return list
	}
	return append(list, b.object(ClassBandwidth, typ, words(math.Float32bits(b.Rate.Bytes()))))
}

func (r *Route) appendTo(list []Object, class Class) []Object {
	if r == nil {
		return list
	}
	return append(list, r.object(class))
}

// Unsupported returns the error for an object in Other whose P flag is set.
func (o Object) Unsupported() *Error {
	_, registered := classNames[o.Class]
	_, parsed := attributeLens[o.Class]
	code := ErrUnsupportedClass
	switch {
	case !registered:
		code = ErrUnknownClass
	// The GMPLS forms of RFC 8779, and point-to-multipoint end points.
	case o.Class == ClassBandwidth && (o.Type == 3 || o.Type == 4), o.Class == ClassEndpoints && o.Type >= 3 && o.Type <= 5:
		code = ErrUnsupportedType
	case parsed, o.Class == ClassEndpoints:
		code = ErrUnknownType
	}
	return code.Errorf("%v object of type %d", o.Class, o.Type)
}
