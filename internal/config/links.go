package config

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

const maxSRLGs = 256

// Links holds the tables that describe this router's interfaces.
type Links struct {
	Interfaces Interfaces  `toml:"interfaces"`
	Overrides  []Interface `toml:"interface"`
}

// Interfaces is the [interfaces] table.
type Interfaces struct {
	Filter
}

func (i *Interfaces) defaults() { i.Filter = everything() }

func (*Interfaces) check() *Error { return nil }

// Filter chooses interfaces by name.
type Filter struct {
	Include []Glob `toml:"include"`
	Exclude []Glob `toml:"exclude"`
}

func everything() Filter { return Filter{Include: []Glob{"*"}, Exclude: []Glob{}} }

// Allows says whether an interface with these names is included and not excluded.
func (f Filter) Allows(names []string) bool {
	matches := func(g Glob) bool { return g.Matches(names) }
	return slices.ContainsFunc(f.Include, matches) && !slices.ContainsFunc(f.Exclude, matches)
}

// Interface is one [[interface]] table. What is nil or zero was not given.
type Interface struct {
	Name           Glob                `toml:"name"`
	RemoteRouterID netip.Addr          `toml:"remote_router_id"`
	RemoteASN      uint32              `toml:"remote_asn"`
	Bandwidth      linkstate.Bandwidth `toml:"bandwidth"`
	TEMetric       *uint32             `toml:"te_metric"`
	IGPMetric      *uint32             `toml:"igp_metric" range:"0 16777215"`
	Delay          *time.Duration      `toml:"delay" range:"0s 16.777215s"`
	AdminGroup     *uint32             `toml:"admin_group"`
	SRLG           []uint32            `toml:"srlg"`
}

func (*Interface) defaults() {}

func (i *Interface) check() *Error {
	switch {
	case i.Name == "":
		return fault("name", "missing; want an interface's name or a glob")
	case len(i.SRLG) > maxSRLGs:
		return fault("srlg", "got %d groups, want at most %d", len(i.SRLG), maxSRLGs)
	}
	return checkRouterID("remote_router_id", i.RemoteRouterID)
}

// Settings merges the [[interface]] tables that match. For each key an exact
// name beats a glob, and a later table an earlier one.
func (l *Links) Settings(names []string) (merged Interface) {
	for _, exact := range []bool{false, true} {
		for _, o := range l.Overrides {
			if slices.Contains(names, string(o.Name)) == exact && (exact || o.Name.Matches(names)) {
				overlay(&merged, o)
			}
		}
	}
	return merged
}
