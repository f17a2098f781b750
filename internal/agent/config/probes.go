package config

import "time"

// Probes is the [probes] table: which links are measured with STAMP, and which changes are worth a report.
type Probes struct {
	Enabled  bool          `toml:"enabled"`
	Interval time.Duration `toml:"interval" range:"10ms 1m"`
	Filter
	Threshold   float64       `toml:"threshold" range:"0 100"`
	Floor       time.Duration `toml:"floor" range:"0s 1s"`
	MinInterval time.Duration `toml:"min_interval" range:"0s 1h"`
}

// Defaults implements tomlfile.Table.
func (p *Probes) Defaults() {
	*p = Probes{Interval: time.Second, Threshold: 5, Floor: 500 * time.Microsecond}
	p.Filter.Defaults()
}
