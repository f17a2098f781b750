package config

import (
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// minReoptimize keeps the LSPs from asking without a pause.
const minReoptimize = 100 * time.Millisecond

// Requests is the [requests] table: how the PCEs are asked for paths.
type Requests struct {
	Spread     bool          `toml:"spread"`
	Timeout    time.Duration `toml:"timeout" range:"10ms 1m"`
	Reoptimize time.Duration `toml:"reoptimize" range:"0s 168h"`
	MaxPending int           `toml:"max_pending" range:"1 256"`
}

// Defaults implements tomlfile.Table.
func (r *Requests) Defaults() {
	*r = Requests{Timeout: 10 * time.Second, Reoptimize: time.Minute, MaxPending: 16}
}

// Check implements tomlfile.Table.
func (r *Requests) Check() *tomlfile.Error {
	if r.Reoptimize != 0 && r.Reoptimize < minReoptimize {
		return tomlfile.Fault("reoptimize", `got %q, want at least %q, or "0s" for never`, r.Reoptimize, minReoptimize)
	}
	return nil
}

// OffersSegmentRouting says whether the Open to a PCE lists SR-MPLS and SRv6, so that it can be asked for segments.
func (c *Agent) OffersSegmentRouting(pce *PCE) bool {
	switch {
	case pce.Stateful:
		return true
	case pce.SegmentRouting != nil:
		return *pce.SegmentRouting
	default:
		needsPCE := func(l LSP) bool { return len(l.Segments) == 0 }
		return !pce.Dialect().IsONOS() && slices.ContainsFunc(c.LSPs, needsPCE)
	}
}
