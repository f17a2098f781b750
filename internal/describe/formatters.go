package describe

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// A formatter writes the value of one TLV. It returns "" for a value that it
// cannot read, which Fields then shows as hex.
type formatter func(typ linkstate.Type, value string) string

// wordLen is the size of each entry in a list of numbers or bandwidths.
const wordLen = 4

// singleTLV wraps one value, so that the accessors of linkstate.TLVs can decode it.
func singleTLV(typ linkstate.Type, value string) linkstate.TLVs {
	return linkstate.TLVs("").With(typ, value)
}

// asOpaque leaves a value to be shown as hex, as suits flags and bit masks.
func asOpaque(linkstate.Type, string) string {
	return ""
}

func asText(_ linkstate.Type, value string) string {
	return value
}

func asAddr(typ linkstate.Type, value string) string {
	addr := singleTLV(typ, value).Addr(typ)
	if !addr.IsValid() {
		return ""
	}
	return addr.String()
}

func asUint(typ linkstate.Type, value string) string {
	n, ok := singleTLV(typ, value).Uint(typ)
	if !ok {
		return ""
	}
	return fmt.Sprint(n)
}

func asMTU(typ linkstate.Type, value string) string {
	mtu := singleTLV(typ, value).MTU()
	if mtu == 0 {
		return ""
	}
	return fmt.Sprint(mtu)
}

func asUints(typ linkstate.Type, value string) string {
	if len(value)%wordLen != 0 {
		return ""
	}
	return commaSeparated(singleTLV(typ, value).Uints(typ))
}

// asBandwidths lists bandwidths. Unreserved bandwidth has one for each of the
// eight priorities; they are most often equal, and are then written once.
func asBandwidths(typ linkstate.Type, value string) string {
	const priorities = 8
	if len(value)%wordLen != 0 {
		return ""
	}

	rates := singleTLV(typ, value).Bandwidths(typ)
	sameAtEveryPriority := len(rates) == priorities && strings.Count(value, value[:wordLen]) == priorities
	if sameAtEveryPriority {
		return fmt.Sprintf("%dx%v", priorities, rates[0])
	}
	return commaSeparated(rates)
}

// asDelays lists delays. Each is 24 bits of microseconds, below a byte of flags (RFC 8571).
func asDelays(typ linkstate.Type, value string) string {
	const microsecondsMask = 1<<24 - 1
	if len(value)%wordLen != 0 {
		return ""
	}

	var delays []time.Duration
	for _, word := range singleTLV(typ, value).Uints(typ) {
		delays = append(delays, time.Duration(word&microsecondsMask)*time.Microsecond)
	}
	return commaSeparated(delays)
}

func asLoss(typ linkstate.Type, value string) string {
	units, ok := singleTLV(typ, value).Uint(typ)
	if !ok {
		return ""
	}
	return fmt.Sprintf("%.6g%%", float64(units)*linkstate.LossUnit)
}

// asIGPRouterID writes an IGP Router-ID, whose length tells what it is (RFC 9552, section 5.2.1.4).
func asIGPRouterID(typ linkstate.Type, value string) string {
	const (
		ospfRouterLen     = 4
		isisSystemLen     = 6
		isisPseudonodeLen = 7
		ospfPseudonodeLen = 8
	)

	switch len(value) {
	case isisSystemLen:
		return isisSystemID(value)
	case isisPseudonodeLen:
		return fmt.Sprintf("%s.%x", isisSystemID(value[:isisSystemLen]), value[isisSystemLen:])
	case ospfPseudonodeLen:
		designatedRouter := asAddr(typ, value[:ospfRouterLen])
		itsInterface := asAddr(typ, value[ospfRouterLen:])
		return designatedRouter + "-" + itsInterface
	default:
		return asAddr(typ, value)
	}
}

// isisSystemID writes six bytes as in 1920.0000.2001.
func isisSystemID(id string) string {
	return fmt.Sprintf("%x.%x.%x", id[:2], id[2:4], id[4:])
}

// asISISArea writes an area address as in 49.0001: the AFI, then groups of two bytes.
func asISISArea(_ linkstate.Type, value string) string {
	if value == "" {
		return ""
	}

	area := []byte(value)
	groups := []string{hex.EncodeToString(area[:1])}
	for group := range slices.Chunk(area[1:], 2) {
		groups = append(groups, hex.EncodeToString(group))
	}
	return strings.Join(groups, ".")
}

// asTopologyIDs lists MT-IDs, each the low 12 bits of two bytes (RFC 9552, section 5.2.2.1).
func asTopologyIDs(_ linkstate.Type, value string) string {
	const idMask = 1<<12 - 1
	return listPairs(value, func(pair []byte) string {
		return fmt.Sprint(binary.BigEndian.Uint16(pair) & idMask)
	})
}

// asSIDDepths lists maximum SID depths (RFC 8814) as type:depth.
func asSIDDepths(_ linkstate.Type, value string) string {
	return listPairs(value, func(pair []byte) string {
		return fmt.Sprintf("%d:%d", pair[0], pair[1])
	})
}

// listPairs lists a value that consists of two-byte entries.
func listPairs(value string, format func(pair []byte) string) string {
	if len(value)%2 != 0 {
		return ""
	}

	var entries []string
	for pair := range slices.Chunk([]byte(value), 2) {
		entries = append(entries, format(pair))
	}
	return strings.Join(entries, ",")
}

// asSID writes an SR-MPLS SID: a label, or an index into the SRGB.
func asSID(typ linkstate.Type, value string) string {
	sids := singleTLV(typ, value).SIDs(typ)
	if len(sids) == 0 {
		return ""
	}

	sid := sids[0]
	if sid.IsIndex {
		return fmt.Sprintf("index-%d", sid.Value)
	}
	return fmt.Sprint(sid.Value)
}

// asLabelRanges lists the ranges of an SRGB or SRLB as first-last.
func asLabelRanges(typ linkstate.Type, value string) string {
	var ranges []string
	for _, labels := range singleTLV(typ, value).LabelRanges(typ) {
		last := labels.First + labels.Size - 1
		ranges = append(ranges, fmt.Sprintf("%d-%d", labels.First, last))
	}
	return strings.Join(ranges, ",")
}
