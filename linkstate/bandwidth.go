package linkstate

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Bandwidth is a rate in bits a second.
type Bandwidth float64

// BandwidthFromBytes converts from the wire's bytes a second.
func BandwidthFromBytes(bytes float32) Bandwidth { return Bandwidth(bytes) * 8 }

// Bytes converts to the wire's bytes a second.
func (b Bandwidth) Bytes() float32 { return float32(b / 8) }

const prefixes = "kMGT"

// String gives the rate to the six digits that the wire can hold: "2.5G".
func (b Bandwidth) String() string {
	n, _ := strconv.ParseFloat(strconv.FormatFloat(float64(b), 'e', 5, 64), 64)
	unit := "bps"
	for i := 0; i < len(prefixes) && n >= 1000; i++ {
		n, unit = n/1000, prefixes[i:i+1]
	}
	return strconv.FormatFloat(n, 'f', -1, 32) + unit
}

var bandwidthSyntax = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([kmgt]?)(bps|b/s|bits?/s(?:ec)?|bits?|b)?$`)

// ParseBandwidth reads "10G", "2.5Gbps" or "100 mbit/s", in any case, as bits
// a second. Only zero may go without a unit.
func ParseBandwidth(s string) (Bandwidth, error) {
	if m := bandwidthSyntax.FindStringSubmatch(strings.ToLower(strings.TrimSpace(s))); m != nil {
		n, err := strconv.ParseFloat(m[1], 64)
		if m[2] != "" {
			n *= math.Pow(1000, float64(strings.Index(strings.ToLower(prefixes), m[2])+1))
		}
		if err == nil && n <= 1e18 && (n == 0 || m[2]+m[3] != "") {
			return Bandwidth(n), nil
		}
	}
	return 0, errors.New(`want bits a second with a unit, such as "100M", "10G" or "2.5Gbps"`)
}
