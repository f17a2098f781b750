package pcep

import (
	"math"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// This file holds the fixed-size objects of Attributes. Their parsers rely on Attributes.Add to have
// checked the length.

// Bandwidth is the BANDWIDTH object (RFC 5440, section 7.7).
type Bandwidth struct {
	Flags
	Rate linkstate.Bandwidth
}

// The types of the BANDWIDTH object.
const (
	typeRequestedBandwidth = 1
	typeExistingBandwidth  = 2
)

func parseBandwidth(o Object) *Bandwidth {
	return &Bandwidth{Flags: o.flags(), Rate: linkstate.BandwidthFromBytes(floatOf(o.Body))}
}

func (b *Bandwidth) object(typ uint8) Object {
	return b.wrap(ClassBandwidth, typ, words(math.Float32bits(b.Rate.Bytes())))
}

// LoadBalancing is the LOAD-BALANCING object (RFC 5440, section 7.16). The reply to it has several paths,
// each with the BANDWIDTH that it carries.
type LoadBalancing struct {
	Flags
	// MaxPaths is the Max-LSP field, and MinBandwidth the least that each path must carry.
	MaxPaths     uint8
	MinBandwidth linkstate.Bandwidth
}

func parseLoadBalancing(o Object) *LoadBalancing {
	// Reserved (2 bytes), flags, Max-LSP, Min-Bandwidth (4).
	return &LoadBalancing{
		Flags:        o.flags(),
		MaxPaths:     o.Body[3],
		MinBandwidth: linkstate.BandwidthFromBytes(floatOf(o.Body[4:])),
	}
}

func (l *LoadBalancing) object() Object {
	body := words(uint32(l.MaxPaths), math.Float32bits(l.MinBandwidth.Bytes()))
	return l.wrap(ClassLoadBalancing, typeDefault, body)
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

var metricNames = map[MetricType]string{
	MetricIGP:      "igp",
	MetricTE:       "te",
	MetricHops:     "hops",
	MetricSIDDepth: "sid-depth",
	MetricDelay:    "delay",
	MetricJitter:   "jitter",
	MetricLoss:     "loss",
}

func (t MetricType) String() string { return nameOf(metricNames, t, "metric") }

// Metric is the METRIC object: a bound, the metric to minimise, or a result (RFC 5440, section 7.8).
type Metric struct {
	Flags
	Type MetricType
	// Bound and Computed are the B and C flags.
	Bound, Computed bool
	Value           float32
}

// The flags of the METRIC object.
const (
	metricBound    = 0x01
	metricComputed = 0x02
)

func parseMetric(o Object) Metric {
	// Reserved (2 bytes), flags, type, value (4).
	flags := o.Body[2]
	return Metric{
		Flags:    o.flags(),
		Type:     MetricType(o.Body[3]),
		Bound:    flags&metricBound != 0,
		Computed: flags&metricComputed != 0,
		Value:    floatOf(o.Body[4:]),
	}
}

func (m Metric) object() Object {
	flags := bit[uint32](m.Bound, metricBound) | bit[uint32](m.Computed, metricComputed)
	return m.wrap(ClassMetric, typeDefault, words(flags<<8|uint32(m.Type), math.Float32bits(m.Value)))
}

// UtilizationType is the type in a BU object.
type UtilizationType uint8

// The types of RFC 8233, section 3.2.
const (
	LBU  UtilizationType = iota + 1 // link bandwidth utilization
	LRBU                            // link reserved bandwidth utilization
)

// Utilization is the BU object: a limit on how busy the links of a path may be (RFC 8233, section 3.2.3).
type Utilization struct {
	Flags
	Type    UtilizationType
	Percent float32
}

func parseUtilization(o Object) Utilization {
	// Reserved (3 bytes), type, percentage (4).
	return Utilization{Flags: o.flags(), Type: UtilizationType(o.Body[3]), Percent: floatOf(o.Body[4:])}
}

func (u Utilization) object() Object {
	return u.wrap(ClassUtilization, typeDefault, words(uint32(u.Type), math.Float32bits(u.Percent)))
}

// ObjectiveCode names an objective function.
type ObjectiveCode uint16

// The objective functions of RFC 5541 and 8233.
const (
	MCP  ObjectiveCode = 1  // minimum cost path
	MLP  ObjectiveCode = 2  // minimum load path
	MBP  ObjectiveCode = 3  // maximum residual bandwidth path
	MCC  ObjectiveCode = 6  // minimum cumulative cost of a set of paths
	MPLP ObjectiveCode = 9  // minimum packet loss path
	MUP  ObjectiveCode = 10 // maximum under-utilized path
	MRUP ObjectiveCode = 11 // maximum reserved under-utilized path
)

var objectiveNames = map[ObjectiveCode]string{
	1:  "mcp",
	2:  "mlp",
	3:  "mbp",
	4:  "mbc",
	5:  "mll",
	6:  "mcc",
	9:  "mplp",
	10: "mup",
	11: "mrup",
}

func (c ObjectiveCode) String() string { return nameOf(objectiveNames, c, "objective") }

// Objective is the OF object (RFC 5541, section 3.1).
type Objective struct {
	Flags
	Code ObjectiveCode
}

func parseObjective(o Object) *Objective {
	// Code (2 bytes), reserved (2).
	return &Objective{Flags: o.flags(), Code: ObjectiveCode(wire.Uint16(o.Body))}
}

func (o *Objective) object() Object {
	return o.wrap(ClassObjective, typeDefault, words(halves(uint16(o.Code), 0)))
}

// LSPA is the object of that name: affinities and priorities (RFC 5440, section 7.11).
type LSPA struct {
	Flags
	ExcludeAny, IncludeAny, IncludeAll uint32
	Setup, Holding                     uint8
	// LocalProtection is the L flag. It is a preference unless EnforceProtection, the E flag, is set too,
	// and E alone rules protection out (RFC 9488, section 5).
	LocalProtection   bool
	EnforceProtection bool
}

// The L and E flags of the LSPA object.
const (
	lspaLocalProtection   = 0x01
	lspaEnforceProtection = 0x02
)

func parseLSPA(o Object) *LSPA {
	return &LSPA{
		Flags:             o.flags(),
		ExcludeAny:        wire.Uint32(o.Body),
		IncludeAny:        wire.Uint32(o.Body[4:]),
		IncludeAll:        wire.Uint32(o.Body[8:]),
		Setup:             o.Body[12],
		Holding:           o.Body[13],
		LocalProtection:   o.Body[14]&lspaLocalProtection != 0,
		EnforceProtection: o.Body[14]&lspaEnforceProtection != 0,
	}
}

func (l *LSPA) object() Object {
	flags := bit[uint32](l.LocalProtection, lspaLocalProtection) |
		bit[uint32](l.EnforceProtection, lspaEnforceProtection)
	prioritiesAndFlags := uint32(l.Setup)<<24 | uint32(l.Holding)<<16 | flags<<8
	return l.wrap(ClassLSPA, typeDefault, words(l.ExcludeAny, l.IncludeAny, l.IncludeAll, prioritiesAndFlags))
}

// ClassType is the CLASSTYPE object (RFC 5455, section 3.1).
type ClassType struct {
	Flags
	Class uint8
}

// classTypeMask selects the class type, which is the last three bits of the object.
const classTypeMask = 0x07

func parseClassType(o Object) *ClassType {
	return &ClassType{Flags: o.flags(), Class: o.Body[3] & classTypeMask}
}

func (c *ClassType) object() Object {
	return c.wrap(ClassClassType, typeDefault, words(uint32(c.Class)))
}
