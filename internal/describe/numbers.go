package describe

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Percent is a share of a link's bandwidth.
type Percent float64

// String gives the share to one decimal place, as in "12.5%".
func (p Percent) String() string {
	return fmt.Sprintf("%.1f%%", float64(p))
}

// IsFinite reports whether n is neither infinite nor NaN. A peer can send
// either, and JSON has no way to write them.
func IsFinite(n float32) bool {
	return !math.IsNaN(float64(n)) && !math.IsInf(float64(n), 0)
}

// Widen converts a number from the wire to float64 by way of its shortest
// decimal form. A plain conversion would show 0.1 as 0.10000000149011612.
func Widen(n float32) float64 {
	decimal := strconv.FormatFloat(float64(n), 'g', -1, 32)
	wide, _ := strconv.ParseFloat(decimal, 64) // It reads all that FormatFloat writes.
	return wide
}

// MetricValue writes the value of the named metric with its unit. Delay and
// jitter are given in microseconds, loss and utilisation in percent (RFC 8233).
func MetricValue(name string, value float64) string {
	switch name {
	case "delay", "jitter":
		return time.Duration(value * float64(time.Microsecond)).String()
	case "loss":
		return fmt.Sprintf("%.4g%%", value)
	case UtilizationNames[pcep.LBU], UtilizationNames[pcep.LRBU]:
		return Percent(value).String()
	default:
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
}

// Duration rounds a duration to what a person would say: the longer it is, the
// coarser the unit. A negative duration is shown as zero.
func Duration(d time.Duration) string {
	unit := time.Microsecond
	switch {
	case d >= 10*time.Second:
		unit = time.Second
	case d >= time.Second:
		unit = 100 * time.Millisecond
	case d >= 10*time.Millisecond:
		unit = time.Millisecond
	}
	return max(0, d).Round(unit).String()
}

// ErrorType returns a code's Error-Type, without its Error-value (RFC 5440, section 7.15).
func ErrorType(code pcep.ErrorCode) uint8 { return uint8(code >> 8) }
