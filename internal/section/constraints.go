package section

import (
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Constraints are what a path must meet. Each key is also a flag. A key for
// which 0 is a value is a pointer, and nil if it was not given.
type Constraints struct {
	Bandwidth linkstate.Bandwidth `toml:"bandwidth" help:"need this RATE unreserved on every link, such as 100M"`
	Minimize  string              `toml:"minimize" oneof:"te igp hops delay jitter loss" help:"the METRIC to minimize: te (default), igp, hops, delay, jitter or loss"`
	Objective string              `toml:"objective" oneof:"mcp mup mrup mplp mlp mbp" help:"the FUNCTION: mcp (least cost), mup (least busy), mrup (least reserved use), mplp (least loss), mlp (least reserved), mbp (widest)"`

	MaxUtilization         *float32 `toml:"max_utilization" range:"0 100" help:"use no link busier than this PERCENT (LBU)"`
	MaxReservedUtilization *float32 `toml:"max_reserved_utilization" range:"0 100" help:"the same PERCENT for traffic in reserved LSPs (LRBU)"`

	MaxDelay     *time.Duration `toml:"max_delay" range:"0s 1h" help:"bound the total delay to this DURATION, such as 20ms"`
	MaxJitter    *time.Duration `toml:"max_jitter" range:"0s 1h" help:"bound the total delay variation to this DURATION"`
	MaxLoss      *float32       `toml:"max_loss" range:"0 100" help:"bound packet loss to this PERCENT"`
	MaxHops      *uint32        `toml:"max_hops" help:"take at most N hops"`
	MaxTEMetric  *uint32        `toml:"max_te_metric" help:"bound the total TE metric to N"`
	MaxIGPMetric *uint32        `toml:"max_igp_metric" help:"bound the total IGP metric to N"`

	IncludeAny      uint32 `toml:"include_any" help:"use only links with one of the admin groups in MASK"`
	IncludeAll      uint32 `toml:"include_all" help:"use only links with all of the admin groups in MASK"`
	ExcludeAny      uint32 `toml:"exclude_any" help:"use no link with one of the admin groups in MASK"`
	SetupPriority   *uint8 `toml:"setup_priority" range:"0 7" help:"setup PRIORITY, from 0 (highest, default) to 7"`
	HoldPriority    *uint8 `toml:"hold_priority" range:"0 7" help:"holding PRIORITY, from 0 (highest, default) to 7"`
	LocalProtection bool   `toml:"local_protection" help:"use only protected links"`

	Include     []Hop    `toml:"include" help:"pass these HOPS in order: router IDs, interface addresses or ROUTER#INTERFACE-ID"`
	ExcludeNode []Hop    `toml:"exclude_node" help:"avoid the nodes with these ADDRESSES or prefixes"`
	ExcludeLink []Hop    `toml:"exclude_link" help:"avoid the links with these ADDRESSES or prefixes, or ROUTER#INTERFACE-ID"`
	ExcludeSRLG []uint32 `toml:"exclude_srlg" help:"avoid the links in these GROUPS"`
}

// Attributes returns the constraints as PCEP objects, each with these flags.
// There is no object for what was not given.
func (c *Constraints) Attributes(flags pcep.Flags) pcep.Attributes {
	attributes := pcep.Attributes{
		LSPA:         c.lspa(flags),
		Utilizations: c.utilizations(flags),
		Metrics:      c.metrics(flags),
		Objective:    c.objective(flags),
	}
	if c.Bandwidth > 0 {
		attributes.Bandwidth = &pcep.Bandwidth{Flags: flags, Rate: c.Bandwidth}
	}
	if len(c.Include) > 0 {
		attributes.Include = &pcep.Route{Flags: flags, Hops: Hops(c.Include, 0)}
	}
	if excluded := c.excludedHops(); len(excluded) > 0 {
		attributes.Exclude = &pcep.Route{Flags: flags, Hops: excluded}
	}
	return attributes
}

// lspa returns the LSPA object (RFC 5440, section 7.11), or nil if none of its keys is set.
func (c *Constraints) lspa(flags pcep.Flags) *pcep.LSPA {
	hasAffinities := c.IncludeAny != 0 || c.IncludeAll != 0 || c.ExcludeAny != 0
	hasPriorities := c.SetupPriority != nil || c.HoldPriority != nil
	if !hasAffinities && !hasPriorities && !c.LocalProtection {
		return nil
	}

	lspa := &pcep.LSPA{
		Flags:             flags,
		ExcludeAny:        c.ExcludeAny,
		IncludeAny:        c.IncludeAny,
		IncludeAll:        c.IncludeAll,
		LocalProtection:   c.LocalProtection,
		EnforceProtection: c.LocalProtection,
	}
	if c.HoldPriority != nil {
		lspa.Holding = *c.HoldPriority
	}

	// The setup priority should not be higher than the holding priority
	// (RFC 3209, section 4.7), so by default it is the same.
	lspa.Setup = lspa.Holding
	if c.SetupPriority != nil {
		lspa.Setup = *c.SetupPriority
	}
	return lspa
}

// utilizations returns the BU objects (RFC 8233, section 3.2.3).
func (c *Constraints) utilizations(flags pcep.Flags) []pcep.Utilization {
	var list []pcep.Utilization
	if c.MaxUtilization != nil {
		list = append(list, pcep.Utilization{Flags: flags, Type: pcep.LBU, Percent: *c.MaxUtilization})
	}
	if c.MaxReservedUtilization != nil {
		list = append(list, pcep.Utilization{Flags: flags, Type: pcep.LRBU, Percent: *c.MaxReservedUtilization})
	}
	return list
}

// metrics returns the METRIC objects (RFC 5440, section 7.8) in order of type:
// one for the metric to minimize, and one for each bound.
func (c *Constraints) metrics(flags pcep.Flags) []pcep.Metric {
	// Delay and its variation go in microseconds (RFC 8233, sections 3.1.1.1 and 3.1.2.1).
	bounds := map[pcep.MetricType]*float32{
		pcep.MetricIGP:    metricValue(c.MaxIGPMetric, 1),
		pcep.MetricTE:     metricValue(c.MaxTEMetric, 1),
		pcep.MetricHops:   metricValue(c.MaxHops, 1),
		pcep.MetricDelay:  metricValue(c.MaxDelay, time.Microsecond),
		pcep.MetricJitter: metricValue(c.MaxJitter, time.Microsecond),
		pcep.MetricLoss:   c.MaxLoss,
	}

	var list []pcep.Metric
	for metric := pcep.MetricIGP; metric <= pcep.MetricLoss; metric++ {
		if metric.String() == c.Minimize {
			list = append(list, pcep.Metric{Flags: flags, Type: metric, Computed: true})
		}
		if bound := bounds[metric]; bound != nil {
			list = append(list, pcep.Metric{Flags: flags, Type: metric, Bound: true, Value: *bound})
		}
	}
	return list
}

// metricValue returns a bound in whole units, or nil if there is no bound.
func metricValue[T uint32 | time.Duration](bound *T, unit T) *float32 {
	if bound == nil {
		return nil
	}
	return new(float32(*bound / unit))
}

// objective returns the OF object (RFC 5541), or nil if no function is named.
func (c *Constraints) objective(flags pcep.Flags) *pcep.Objective {
	for code := pcep.MCP; code <= pcep.MRUP; code++ {
		if code.String() == c.Objective {
			return &pcep.Objective{Flags: flags, Code: code}
		}
	}
	return nil
}

// excludedHops returns the subobjects of the XRO (RFC 5521): nodes, links, then SRLGs.
func (c *Constraints) excludedHops() []pcep.Hop {
	hops := Hops(c.ExcludeNode, pcep.ExcludeNode)
	hops = append(hops, Hops(c.ExcludeLink, pcep.ExcludeInterface)...)
	for _, group := range c.ExcludeSRLG {
		hops = append(hops, pcep.Hop{Type: pcep.HopSRLG, Number: group, Attribute: pcep.ExcludeSRLG})
	}
	return hops
}
