package kernel

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// A link's delay, variation and loss are configured or measured. Each is sent in 24 bits, and the
// largest value stands for any that is larger (RFC 7471, sections 4.1 to 4.4).
const (
	maxDelay = (1<<24 - 1) * time.Microsecond
	// maxLoss is in percent.
	maxLoss = 50.331642

	// lossRoundingError keeps a whole number of units whole. Any other loss is rounded down, so that
	// a link meets a bound of the very figure that it was given.
	lossRoundingError = 1e-6
)

func delayUnits(d time.Duration) uint32 { return uint32(min(d, maxDelay).Microseconds()) }

// nonZeroDelayUnits never gives 0, which for a variation says that it was not measured.
func nonZeroDelayUnits(d time.Duration) uint32 { return delayUnits(max(d, time.Microsecond)) }

func lossUnits(percent float64) uint32 {
	return uint32(min(percent, maxLoss)/linkstate.LossUnit + lossRoundingError)
}

// withConfiguredPerformance adds the figures that are configured.
func withConfiguredPerformance(attrs linkstate.TLVs, configured InterfaceSettings) linkstate.TLVs {
	if configured.Delay != nil {
		attrs = attrs.WithUints(linkstate.Delay, delayUnits(*configured.Delay))
	}
	if configured.Jitter != nil {
		attrs = attrs.WithUints(linkstate.DelayVariation, nonZeroDelayUnits(*configured.Jitter))
	}
	if configured.Loss != nil {
		attrs = attrs.WithUints(linkstate.Loss, lossUnits(*configured.Loss))
	}
	return attrs
}

// withMeasurement adds the figures that are not configured. A configured delay also stands in for
// the least and the greatest, which could contradict it.
func withMeasurement(attrs linkstate.TLVs, configured InterfaceSettings, m Measurement) linkstate.TLVs {
	if !m.Known {
		return attrs
	}

	if configured.Delay == nil {
		attrs = attrs.
			WithUints(linkstate.Delay, nonZeroDelayUnits(m.Delay)).
			WithUints(lsattr.MinMaxDelay, nonZeroDelayUnits(m.MinDelay), nonZeroDelayUnits(m.MaxDelay))
	}
	if configured.Jitter == nil {
		attrs = attrs.WithUints(linkstate.DelayVariation, nonZeroDelayUnits(m.Variation))
	}
	if configured.Loss == nil {
		attrs = attrs.WithUints(linkstate.Loss, lossUnits(m.Loss))
	}
	return attrs
}
