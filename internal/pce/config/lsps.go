package config

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/section"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// LSPs is the PCE's [lsps] table.
type LSPs struct {
	MaxPerPCC  int           `toml:"max_per_pcc" range:"1 1000000"`
	Hold       time.Duration `toml:"hold" range:"100ms 1h"`
	StickyTime time.Duration `toml:"sticky_time" range:"1s 1h"`
	Backup     bool          `toml:"backup"`
}

func (l *LSPs) Defaults() {
	*l = LSPs{MaxPerPCC: 30_000, Hold: 25 * time.Second, StickyTime: time.Minute}
}

func (*LSPs) Check() *tomlfile.Error { return nil }

// Peer is one [[peer]] table: another PCE.
type Peer struct {
	Address       string     `toml:"address" port:"4189"`
	SourceAddress netip.Addr `toml:"source_address"`
	section.MD5
}

func (*Peer) Defaults() {}

func (p *Peer) Check() *tomlfile.Error {
	return cmp.Or(section.CheckDialable("address", p.Address), p.LoadKey())
}
