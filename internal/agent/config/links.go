package config

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// maxSRLGs bounds the groups of one interface, and so the size of a link's report.
const maxSRLGs = 256

// Links holds the tables that describe this router's interfaces.
type Links struct {
	Interfaces  Interfaces  `toml:"interfaces"`
	Overrides   []Interface `toml:"interface"`
	Utilization Utilization `toml:"utilization"`
	Probes      Probes      `toml:"probes"`
	Damping     Damping     `toml:"damping"`
}

// Interfaces is the [interfaces] table: which to report, and how to find their neighbours.
type Interfaces struct {
	Filter
	LLDP         LLDPMode      `toml:"lldp" oneof:"off listen both"`
	LLDPInterval time.Duration `toml:"lldp_interval" range:"1s 1h"`
	MaxNeighbors int           `toml:"max_neighbors" range:"1 1024"`
}

// LLDPMode says what the agent does with LLDP.
type LLDPMode string

// The modes. Only LLDPBoth sends frames.
const (
	LLDPOff    LLDPMode = "off"
	LLDPListen LLDPMode = "listen"
	LLDPBoth   LLDPMode = "both"
)

// Defaults implements tomlfile.Table.
func (i *Interfaces) Defaults() {
	*i = Interfaces{LLDP: LLDPListen, LLDPInterval: 30 * time.Second, MaxNeighbors: 32}
	i.Filter.Defaults()
}

// Utilization is the [utilization] table: how links are measured, and which changes
// are worth a report.
type Utilization struct {
	Enabled     bool                `toml:"enabled"`
	Interval    time.Duration       `toml:"interval" range:"100ms 1h"`
	Threshold   float64             `toml:"threshold" range:"0 100"`
	Floor       linkstate.Bandwidth `toml:"floor" range:"0"`
	MinInterval time.Duration       `toml:"min_interval" range:"0s 1h"`
}

// Defaults implements tomlfile.Table.
func (u *Utilization) Defaults() {
	*u = Utilization{Enabled: true, Interval: 10 * time.Second, Threshold: 5, Floor: 100e3}
}

// Check implements tomlfile.Table.
func (*Utilization) Check() *tomlfile.Error { return nil }

// Damping is the [damping] table: the hold-down of interfaces that flap.
type Damping struct {
	Enabled  bool          `toml:"enabled"`
	HalfLife time.Duration `toml:"half_life" range:"100ms 1h"`
	Suppress float64       `toml:"suppress" range:"0.5 1000"`
	Reuse    float64       `toml:"reuse" range:"0.1 1000"`
	MaxHold  time.Duration `toml:"max_hold" range:"100ms 24h"`
}

// Defaults implements tomlfile.Table.
func (d *Damping) Defaults() {
	*d = Damping{Enabled: true, HalfLife: 10 * time.Second, Suppress: 4, Reuse: 2, MaxHold: time.Minute}
}

// MaxPenalty returns the penalty that takes MaxHold to decay to Reuse. Capping the
// penalty there is what bounds a hold-down.
func (d *Damping) MaxPenalty() float64 {
	return d.Reuse * math.Exp2(float64(d.MaxHold)/float64(d.HalfLife))
}

// Check implements tomlfile.Table.
func (d *Damping) Check() *tomlfile.Error {
	switch {
	case d.Reuse >= d.Suppress:
		return tomlfile.Fault("reuse", "got %v, want less than suppress, %v", d.Reuse, d.Suppress)
	case d.MaxPenalty() <= d.Suppress:
		// The penalty could never pass suppress, so nothing would be held down.
		return tomlfile.Fault("max_hold",
			"got %q, want more than the time that a penalty takes to decay from suppress to reuse", d.MaxHold)
	}
	return nil
}

// Filter chooses interfaces by name.
type Filter struct {
	Include []tomlfile.Glob `toml:"include"`
	Exclude []tomlfile.Glob `toml:"exclude"`
}

// Defaults implements tomlfile.Table.
func (f *Filter) Defaults() {
	*f = Filter{Include: []tomlfile.Glob{"*"}, Exclude: []tomlfile.Glob{}}
}

// Check implements tomlfile.Table.
func (*Filter) Check() *tomlfile.Error { return nil }

// Allows says whether an interface with these names is included and not excluded.
func (f *Filter) Allows(names []string) bool {
	matches := func(g tomlfile.Glob) bool { return g.Matches(names) }
	return slices.ContainsFunc(f.Include, matches) && !slices.ContainsFunc(f.Exclude, matches)
}

// Interface is one [[interface]] table. What is nil or zero was not given.
type Interface struct {
	Name           tomlfile.Glob       `toml:"name"`
	RemoteRouterID netip.Addr          `toml:"remote_router_id"`
	RemoteASN      uint32              `toml:"remote_asn"`
	Bandwidth      linkstate.Bandwidth `toml:"bandwidth"`
	TEMetric       *uint32             `toml:"te_metric"`
	IGPMetric      *uint32             `toml:"igp_metric" range:"0 16777215"`
	Delay          *time.Duration      `toml:"delay" range:"0s 16.777215s"`
	AdminGroup     *uint32             `toml:"admin_group"`
	SRLG           []uint32            `toml:"srlg"`

	ReservableBandwidth *linkstate.Bandwidth `toml:"reservable_bandwidth" range:"0"`
	Jitter              *time.Duration       `toml:"jitter" range:"0s 16.777215s"`
	Loss                *float64             `toml:"loss" range:"0 50.331642"`
	Protection          string               `toml:"protection" oneof:"extra-traffic unprotected shared dedicated-1:1 dedicated-1+1 enhanced"`
}

// protectionTypes are the bits of RFC 5307, section 1.2.
var protectionTypes = map[string]uint8{
	"extra-traffic": 0x01,
	"unprotected":   0x02,
	"shared":        0x04,
	"dedicated-1:1": 0x08,
	"dedicated-1+1": 0x10,
	"enhanced":      0x20,
}

// ProtectionType returns the bit for the protection key, or 0 if that was not given.
func (i *Interface) ProtectionType() uint8 { return protectionTypes[i.Protection] }

// Defaults implements tomlfile.Table.
func (*Interface) Defaults() {}

// Check implements tomlfile.Table.
func (i *Interface) Check() *tomlfile.Error {
	switch {
	case i.Name == "":
		return tomlfile.Fault("name", "missing; want an interface's name or a glob")
	case len(i.SRLG) > maxSRLGs:
		return tomlfile.Fault("srlg", "got %d groups, want at most %d", len(i.SRLG), maxSRLGs)
	}
	return checkRouterID("remote_router_id", i.RemoteRouterID)
}

// Settings merges the [[interface]] tables that match. For each key an exact
// name beats a glob, and a later table an earlier one.
func (l *Links) Settings(names []string) Interface {
	isExact := func(glob tomlfile.Glob) bool { return slices.Contains(names, string(glob)) }

	var merged Interface
	for _, override := range l.Overrides {
		if !isExact(override.Name) && override.Name.Matches(names) {
			tomlfile.Overlay(&merged, override)
		}
	}
	for _, override := range l.Overrides {
		if isExact(override.Name) {
			tomlfile.Overlay(&merged, override)
		}
	}
	return merged
}
