package config

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// maxTEClasses is how many TE-classes a network can have (RFC 5455, section 3.4).
const maxTEClasses = 8

// Paths is the [paths] table: how path requests are answered.
type Paths struct {
	ERO              string        `toml:"ero" oneof:"interface router-id"`
	AllowUtilization bool          `toml:"allow_utilization"`
	HideHops         bool          `toml:"hide_hops"`
	HideCosts        bool          `toml:"hide_costs"`
	WorkLimit        int           `toml:"work_limit" range:"1000 1000000000"`
	OverloadHigh     int           `toml:"overload_high" range:"1 100000"`
	OverloadLow      *int          `toml:"overload_low" range:"0 100000"`
	OverloadDuration time.Duration `toml:"overload_duration" range:"0s 1h"`
	TEClasses        []TEClass     `toml:"te_class"`
}

// TEClass is one [[paths.te_class]] table.
type TEClass struct {
	ClassType uint8 `toml:"class_type" range:"0 7"`
	Priority  uint8 `toml:"priority" range:"0 7"`
}

// Defaults implements tomlfile.Table.
func (p *Paths) Defaults() {
	*p = Paths{
		ERO:              "interface",
		AllowUtilization: true,
		WorkLimit:        20_000_000,
		OverloadHigh:     1000,
		OverloadDuration: 5 * time.Second,
	}
}

// Check implements tomlfile.Table. By default overload_low is half of overload_high.
func (p *Paths) Check() *tomlfile.Error {
	if p.OverloadLow == nil {
		p.OverloadLow = new(p.OverloadHigh / 2)
	}

	if *p.OverloadLow >= p.OverloadHigh {
		return tomlfile.Fault("overload_low",
			"got %d, want less than overload_high, %d", *p.OverloadLow, p.OverloadHigh)
	}
	// The notification carries it in seconds.
	if p.OverloadDuration%time.Second != 0 {
		return tomlfile.Fault("overload_duration", "got %q, want whole seconds", p.OverloadDuration)
	}
	if len(p.TEClasses) > maxTEClasses {
		return tomlfile.Fault("te_class", "got %d classes, want at most %d", len(p.TEClasses), maxTEClasses)
	}
	return nil
}
