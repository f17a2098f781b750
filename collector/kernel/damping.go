package kernel

import (
	"math"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/config"
)

// damper holds down an interface that keeps flapping. Each fall adds one to a
// penalty that halves with every half-life.
type damper struct {
	penalty float64
	at      time.Time
	holding bool
}

func (d *damper) current(c config.Damping, now time.Time) float64 {
	return d.penalty * math.Exp2(-float64(now.Sub(d.at))/float64(c.HalfLife))
}

func (d *damper) flap(c config.Damping, now time.Time) {
	if c.Enabled {
		d.penalty, d.at = min(d.current(c, now)+1, c.Ceiling()), now
		d.holding = d.holding || d.penalty > c.Suppress
	}
}

// update ends a hold whose time is up, and returns when one that goes on will.
func (d *damper) update(c config.Damping, now time.Time) time.Time {
	if !d.holding {
		return time.Time{}
	}
	release := d.at.Add(time.Duration(math.Log2(d.penalty/c.Reuse) * float64(c.HalfLife)))
	if d.holding = c.Enabled && now.Before(release); !d.holding {
		return time.Time{}
	}
	return release
}
