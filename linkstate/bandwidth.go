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
	// binaryStep is the step of Ki, Mi, Gi and Ti.
	binaryStep = 1024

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

// bandwidthSyntax has these groups: the number, the prefix, the "i" of a binary prefix, the unit, and "per second".
var bandwidthSyntax = regexp.MustCompile(
	`(?i)^(\d+\.?\d*|\.\d+)\s*(?:(kilo|mega|giga|tera|[kmgt])(i?))?\s*(?:(bits?|bytes?|b)\s*(ps|/\s*s(?:ec)?)?)?$`)

var errBandwidthSyntax = errors.New(
	`want bits a second with a unit, such as "100M", "10G" or "2.5Gbps", or bytes as in "100MB/s"`)

// ParseBandwidth reads "10G", "2.5Gbps" or "100 mbit/s" as bits a second, and
// "100MB/s", "100MBps", "100MiB/s" or "100 Mbytes/s" as bytes. Case matters only
// there: "100MB" and "100MBPS" are bits. Only zero may go without a unit.
func ParseBandwidth(s string) (Bandwidth, error) {
	match := bandwidthSyntax.FindStringSubmatch(strings.TrimSpace(s))
	if match == nil {
		return 0, errBandwidthSyntax
	}
	number := match[1]
	prefix := strings.ToLower(match[2])
	isBinary := match[3] != ""
	unit := match[4]
	perSecond := match[5]

	rate, err := strconv.ParseFloat(number, 64)
	if err != nil {
		return 0, errBandwidthSyntax
	}
	if prefix != "" {
		step := float64(siStep)
		if isBinary {
			step = binaryStep
		}
		power := strings.Index(strings.ToLower(siPrefixes), prefix[:1]) + 1
		rate *= math.Pow(step, float64(power))
	}
	if meansBytes(unit, perSecond, isBinary) {
		rate *= bitsPerByte
	}

	lacksUnit := rate != 0 && prefix == "" && unit == ""
	if lacksUnit || rate > maxParsedRate {
		return 0, errBandwidthSyntax
	}
	return Bandwidth(rate), nil
}

// meansBytes says whether a unit is surely bytes. A capital B alone is not: people
// write "10GB" for a 10 Gbit/s link, and text in capitals has no other B.
func meansBytes(unit, perSecond string, isBinary bool) bool {
	if unit == "B" {
		return isBinary || strings.Contains(perSecond, "s")
	}
	return strings.HasPrefix(strings.ToLower(unit), "byte")
}
