package describe

import (
	"time"
)

// Duration rounds a duration to what a person would say.
func Duration(d time.Duration) string {
	d = max(0, d)
	switch {
	case d >= 10*time.Second:
		d = d.Round(time.Second)
	case d >= time.Second:
		d = d.Round(100 * time.Millisecond)
	case d >= 10*time.Millisecond:
		d = d.Round(time.Millisecond)
	}
	return d.Round(time.Microsecond).String()
}
