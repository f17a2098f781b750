package config

import (
	"slices"
	"strconv"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/pcep"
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

// IndexOfPCE finds the PCE that has a name, or else that is at HOST[:PORT]. It returns -1 if there is none.
func IndexOfPCE(pces []PCE, nameOrAddress string) int {
	if at := slices.IndexFunc(pces, func(p PCE) bool { return p.Name == nameOrAddress }); at >= 0 {
		return at
	}

	address, err := tomlfile.ParseHostPort(nameOrAddress, strconv.Itoa(pcep.Port))
	if err != nil {
		return -1
	}
	return slices.IndexFunc(pces, func(p PCE) bool { return p.Address == address })
}

// PCEFor returns the [[pce]] table that has a name or an address. For another HOST[:PORT] it adds one.
func (c *Agent) PCEFor(nameOrAddress string) (PCE, error) {
	if at := IndexOfPCE(c.PCEs, nameOrAddress); at >= 0 {
		return c.PCEs[at], nil
	}
	if fault := c.addPCEFromFlag(nameOrAddress); fault != nil {
		return PCE{}, fault
	}
	return c.PCEs[len(c.PCEs)-1], nil
}
