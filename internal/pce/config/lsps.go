package config

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// LSPs is the PCE's [lsps] table.
type LSPs struct {
	MaxPerPCC  int           `toml:"max_per_pcc" range:"1 1000000"`
	Hold       time.Duration `toml:"hold" range:"100ms 1h"`
	StickyTime time.Duration `toml:"sticky_time" range:"1s 1h"`
	Backup     bool          `toml:"backup"`
}

// Defaults implements tomlfile.Table.
func (l *LSPs) Defaults() {
	*l = LSPs{
		MaxPerPCC:  30_000,
		Hold:       25 * time.Second,
		StickyTime: time.Minute,
	}
}

// Check implements tomlfile.Table. No rule spans these keys.
func (*LSPs) Check() *tomlfile.Error { return nil }
