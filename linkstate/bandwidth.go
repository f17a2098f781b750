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

const (
	bitsPerByte = 8

	// siPrefixes are kilo to tera, each siStep times the one before it.
	siPrefixes = "kMGT"
	siStep     = 1000

	// wireDigits is how many decimal digits survive the 32-bit float that PCEP and BGP-LS carry.
	wireDigits = 6
	// maxParsedRate is the highest rate that ParseBandwidth takes, in bits a second.
	maxParsedRate = 1e18
)

// BandwidthFromBytes converts from the wire's bytes a second.
func BandwidthFromBytes(bytes float32) Bandwidth { return Bandwidth(bytes) * bitsPerByte }

// Bytes converts to the wire's bytes a second.
func (b Bandwidth) Bytes() float32 { return float32(b / bitsPerByte) }

// String gives the rate to the six digits that the wire can hold: "2.5G".
func (b Bandwidth) String() string {
	// Rounding hides the error of the wire's float, so that 10G still reads as 10G after a round trip.
	rounded := strconv.FormatFloat(float64(b), 'e', wireDigits-1, 64)
	rate, _ := strconv.ParseFloat(rounded, 64)

	unit := "bps"
	for i := 0; i < len(siPrefixes) && rate >= siStep; i++ {
		rate /= siStep
		unit = siPrefixes[i : i+1]
	}
	return strconv.FormatFloat(rate, 'f', -1, 32) + unit
}

// bandwidthSyntax matches lower-case text. Its groups are the number, the SI prefix and the unit.
var bandwidthSyntax = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([kmgt]?)(bps|b/s|bits?/s(?:ec)?|bits?|b)?$`)

var errBandwidthSyntax = errors.New(`want bits a second with a unit, such as "100M", "10G" or "2.5Gbps"`)

// ParseBandwidth reads "10G", "2.5Gbps" or "100 mbit/s", in any case, as bits
// a second. Only zero may go without a unit.
func ParseBandwidth(s string) (Bandwidth, error) {
	match := bandwidthSyntax.FindStringSubmatch(strings.ToLower(strings.TrimSpace(s)))
	if match == nil {
		return 0, errBandwidthSyntax
	}
	number := match[1]
	prefix := match[2]
	unit := match[3]

	rate, err := strconv.ParseFloat(number, 64)
	if err != nil {
		return 0, errBandwidthSyntax
	}
	if prefix != "" {
		power := strings.Index(strings.ToLower(siPrefixes), prefix) + 1
		rate *= math.Pow(siStep, float64(power))
	}

	lacksUnit := rate != 0 && prefix == "" && unit == ""
	if lacksUnit || rate > maxParsedRate {
		return 0, errBandwidthSyntax
	}
	return Bandwidth(rate), nil
}
