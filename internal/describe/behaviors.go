package describe

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
)

// behaviorSeries is a run of SRv6 endpoint behaviours that differ only in the flavours that follow the name.
type behaviorSeries struct {
	first    lsattr.Behavior
	name     string
	flavours []string
}

var (
	plain      = []string{""}
	withoutUSD = []string{"", "+PSP", "+USP", "+PSP+USP"}
	withUSD    = []string{"+USD", "+PSP+USD", "+USP+USD", "+PSP+USP+USD"}
)

// behaviors holds those of RFC 8986, section 10.2, and those of RFC 9800 that a path can use.
var behaviors = []behaviorSeries{
	{first: 1, name: "End", flavours: withoutUSD},
	{first: 5, name: "End.X", flavours: withoutUSD},
	{first: 9, name: "End.T", flavours: withoutUSD},
	{first: 14, name: "End.", flavours: []string{"B6.Encaps", "BM", "DX6", "DX4", "DT6", "DT4", "DT46"}},
	{first: 21, name: "End.", flavours: []string{"DX2", "DX2V", "DT2U", "DT2M"}},
	{first: 27, name: "End.B6.Encaps.Red", flavours: plain},
	{first: 28, name: "End", flavours: withUSD},
	{first: 32, name: "End.X", flavours: withUSD},
	{first: 36, name: "End.T", flavours: withUSD},
	{first: 43, name: "End+NEXT-CSID", flavours: withoutUSD},
	{first: 47, name: "End+NEXT-CSID", flavours: withUSD},
	{first: 52, name: "End.X+NEXT-CSID", flavours: withoutUSD},
	{first: 56, name: "End.X+NEXT-CSID", flavours: withUSD},
	{first: lsattr.EndDT6Next, name: "End.DT6+NEXT-CSID", flavours: plain},
	{first: lsattr.EndDT4Next, name: "End.DT4+NEXT-CSID", flavours: plain},
	{first: lsattr.EndDT46Next, name: "End.DT46+NEXT-CSID", flavours: plain},
	{first: 85, name: "End.T+NEXT-CSID", flavours: withoutUSD},
	{first: 89, name: "End.T+NEXT-CSID", flavours: withUSD},
	{first: 101, name: "End+REPLACE-CSID", flavours: withoutUSD},
	{first: 105, name: "End.X+REPLACE-CSID", flavours: withoutUSD},
	{first: 128, name: "End+REPLACE-CSID", flavours: withUSD},
	{first: 132, name: "End.X+REPLACE-CSID", flavours: withUSD},
}

// Behavior names an SRv6 endpoint behaviour with its flavours, as in "End.X+PSP".
func Behavior(b lsattr.Behavior) string {
	for _, series := range behaviors {
		if at := int(b) - int(series.first); at >= 0 && at < len(series.flavours) {
			return series.name + series.flavours[at]
		}
	}
	return fmt.Sprint("behavior-", uint16(b))
}
