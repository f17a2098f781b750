package section

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Constraints are what a path must meet. Each key is also a flag.
type Constraints struct {
	Bandwidth              linkstate.Bandwidth `toml:"bandwidth" help:"need this RATE unreserved on every link, such as 100M"`
	Minimize               string              `toml:"minimize" oneof:"te igp hops delay jitter loss" help:"the METRIC to minimize: te (default), igp, hops, delay, jitter or loss"`
	Objective              string              `toml:"objective" oneof:"mcp mup mrup mplp mlp mbp" help:"the FUNCTION: mcp (least cost), mup (least busy), mrup (least reserved use), mplp (least loss), mlp (least reserved), mbp (widest)"`
	MaxUtilization         *float32            `toml:"max_utilization" range:"0 100" help:"use no link busier than this PERCENT (LBU)"`
	MaxReservedUtilization *float32            `toml:"max_reserved_utilization" range:"0 100" help:"the same PERCENT for traffic in reserved LSPs (LRBU)"`
	MaxDelay               *time.Duration      `toml:"max_delay" range:"0s 1h" help:"bound the total delay to this DURATION, such as 20ms"`
	MaxJitter              *time.Duration      `toml:"max_jitter" range:"0s 1h" help:"bound the total delay variation to this DURATION"`
	MaxLoss                *float32            `toml:"max_loss" range:"0 100" help:"bound packet loss to this PERCENT"`
	MaxHops                *uint32             `toml:"max_hops" help:"take at most N hops"`
	MaxTEMetric            *uint32             `toml:"max_te_metric" help:"bound the total TE metric to N"`
	MaxIGPMetric           *uint32             `toml:"max_igp_metric" help:"bound the total IGP metric to N"`
	IncludeAny             uint32              `toml:"include_any" help:"use only links with one of the admin groups in MASK"`
	IncludeAll             uint32              `toml:"include_all" help:"use only links with all of the admin groups in MASK"`
	ExcludeAny             uint32              `toml:"exclude_any" help:"use no link with one of the admin groups in MASK"`
	SetupPriority          *uint8              `toml:"setup_priority" range:"0 7" help:"setup PRIORITY, from 0 (highest, default) to 7"`
	HoldPriority           *uint8              `toml:"hold_priority" range:"0 7" help:"holding PRIORITY, from 0 (highest, default) to 7"`
	LocalProtection        bool                `toml:"local_protection" help:"use only protected links"`
	Include                []Hop               `toml:"include" help:"pass these HOPS in order: router IDs, interface addresses or ROUTER#INTERFACE-ID"`
	ExcludeNode            []Hop               `toml:"exclude_node" help:"avoid the nodes with these ADDRESSES or prefixes"`
	ExcludeLink            []Hop               `toml:"exclude_link" help:"avoid the links with these ADDRESSES or prefixes, or ROUTER#INTERFACE-ID"`
	ExcludeSRLG            []uint32            `toml:"exclude_srlg" help:"avoid the links in these GROUPS"`
}

// Hop is an address, a prefix, or an unnumbered interface as ROUTER#ID.
type Hop struct{ hop pcep.Hop }

func (h Hop) String() string { return h.hop.String() }

// MarshalText implements encoding.TextMarshaler.
func (h Hop) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hop) UnmarshalText(text []byte) error {
	address, number, unnumbered := strings.Cut(string(text), "#")
	prefix, err := tomlfile.ParsePrefix(address)
	if h.hop = pcep.PrefixHop(prefix); err != nil || !unnumbered {
		return err
	}
	id, err := strconv.ParseUint(number, 10, 32)
	if err != nil || !prefix.Addr().Is4() || !prefix.IsSingleIP() {
		return errors.New(`want an IPv4 router ID and an interface ID, such as "192.0.2.1#7"`)
	}
	h.hop.Type, h.hop.Number = pcep.HopUnnumbered, uint32(id)
	return nil
}

// Hops converts to subobjects with an XRO attribute, or 0 for other routes.
func Hops(list []Hop, attribute uint8) (hops []pcep.Hop) {
	for _, h := range list {
		h.hop.Attribute = attribute
		hops = append(hops, h.hop)
	}
	return hops
}

// Attributes returns the PCEP objects, each with these flags.
func (c *Constraints) Attributes(flags pcep.Flags) (a pcep.Attributes) {
	if c.IncludeAny|c.IncludeAll|c.ExcludeAny != 0 || c.SetupPriority != nil || c.HoldPriority != nil || c.LocalProtection {
		a.LSPA = &pcep.LSPA{
			Flags: flags, ExcludeAny: c.ExcludeAny, IncludeAny: c.IncludeAny, IncludeAll: c.IncludeAll, LocalProtection: c.LocalProtection,
			Setup: *cmp.Or(c.SetupPriority, c.HoldPriority, new(uint8)), Holding: *cmp.Or(c.HoldPriority, new(uint8)),
		}
	}
	if c.Bandwidth > 0 {
		a.Bandwidth = &pcep.Bandwidth{Flags: flags, Rate: c.Bandwidth}
	}
	for i, percent := range []*float32{c.MaxUtilization, c.MaxReservedUtilization} {
		if percent != nil {
			a.Utilizations = append(a.Utilizations, pcep.Utilization{Flags: flags, Type: pcep.LBU + pcep.UtilizationType(i), Percent: *percent})
		}
	}
	a.Metrics = c.metrics(flags)
	for code := pcep.MCP; code <= pcep.MRUP; code++ {
		if code.String() == c.Objective {
			a.Objective = &pcep.Objective{Flags: flags, Code: code}
		}
	}
	if len(c.Include) > 0 {
		a.Include = &pcep.Route{Flags: flags, Hops: Hops(c.Include, 0)}
	}
	excluded := append(Hops(c.ExcludeNode, pcep.ExcludeNode), Hops(c.ExcludeLink, pcep.ExcludeInterface)...)
	for _, group := range c.ExcludeSRLG {
		excluded = append(excluded, pcep.Hop{Type: pcep.HopSRLG, Number: group, Attribute: pcep.ExcludeSRLG})
	}
	if len(excluded) > 0 {
		a.Exclude = &pcep.Route{Flags: flags, Hops: excluded}
	}
	return a
}

func (c *Constraints) metrics(flags pcep.Flags) (list []pcep.Metric) {
	bounds := map[pcep.MetricType]*float32{
		pcep.MetricIGP: scaled(c.MaxIGPMetric, 1), pcep.MetricTE: scaled(c.MaxTEMetric, 1), pcep.MetricHops: scaled(c.MaxHops, 1),
		pcep.MetricDelay: scaled(c.MaxDelay, time.Microsecond), pcep.MetricJitter: scaled(c.MaxJitter, time.Microsecond), pcep.MetricLoss: c.MaxLoss,
	}
	for typ := pcep.MetricIGP; typ <= pcep.MetricLoss; typ++ {
		if typ.String() == c.Minimize {
			list = append(list, pcep.Metric{Flags: flags, Type: typ, Computed: true})
		}
		if bound := bounds[typ]; bound != nil {
			list = append(list, pcep.Metric{Flags: flags, Type: typ, Bound: true, Value: *bound})
		}
	}
	return list
}

func scaled[T uint32 | time.Duration](n *T, unit T) *float32 {
	if n == nil {
		return nil
	}
	return new(float32(*n / unit))
}
