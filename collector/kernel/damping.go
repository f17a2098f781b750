package kernel

import (
	"math"
	"time"
)

// damper holds down an interface that keeps flapping, by the rules given at Damping.
type damper struct {
	// penalty is as it stood at lastFlap. penaltyAt works out the decay since.
	penalty  float64
	lastFlap time.Time
	heldDown bool
}

func (d *damper) penaltyAt(settings Damping, now time.Time) float64 {
	if d.penalty == 0 {
		return 0
	}
	halfLives := float64(now.Sub(d.lastFlap)) / float64(settings.HalfLife)
	return d.penalty * math.Exp2(-halfLives)
}

// flap records that the interface went down.
func (d *damper) flap(settings Damping, now time.Time) {
	if !settings.Enabled {
		return
	}

	d.penalty = min(d.penaltyAt(settings, now)+1, settings.MaxPenalty)
	d.lastFlap = now
	if d.penalty > settings.Suppress {
		d.heldDown = true
	}
}

// updateHoldDown ends a hold-down whose time is up. It returns when the hold-down
// will end, or zero if there is none.
func (d *damper) updateHoldDown(settings Damping, now time.Time) time.Time {
	if !d.heldDown {
		return time.Time{}
	}

	halfLivesToReuse := math.Log2(d.penalty / settings.Reuse)
	release := d.lastFlap.Add(time.Duration(halfLivesToReuse * float64(settings.HalfLife)))
	if settings.Enabled && now.Before(release) {
		return release
	}

	d.heldDown = false
	return time.Time{}
}
