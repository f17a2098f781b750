package describe

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/table"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// Field is one BGP-LS TLV: its bytes, and its meaning where we know it.
type Field struct {
	Type  linkstate.Type `json:"type"`
	Name  string         `json:"name"`
	Value string         `json:"value"`
	Hex   string         `json:"hex"`
}

// A formatter returns "" for a value that it cannot read.
type formatter func(typ linkstate.Type, value string) string

var fieldTypes = map[linkstate.Type]struct {
	name   string
	format formatter
}{
	1: {"speaker-id", asText}, 258: {"link-ids", asUints},
	259: {"ipv4-interface", asAddr}, 260: {"ipv4-neighbor", asAddr},
	261: {"ipv6-interface", asAddr}, 262: {"ipv6-neighbor", asAddr},
	263: {"multi-topology", asTopologies}, 264: {"ospf-route-type", asUint}, 265: {"reachability", nil},
	266: {"node-msd", asDepths}, 267: {"link-msd", asDepths},
	512: {"as", asUint}, 513: {"bgp-ls-id", asUint}, 514: {"ospf-area", asAddr}, 515: {"router-id", asIGPID},
	516: {"bgp-router-id", asAddr}, 517: {"member-as", asUint},
	1024: {"node-flags", nil}, 1025: {"opaque-node", nil}, 1026: {"node-name", asText}, 1027: {"isis-area", asArea},
	1028: {"ipv4-router-id", asAddr}, 1029: {"ipv6-router-id", asAddr},
	1030: {"remote-ipv4-router-id", asAddr}, 1031: {"remote-ipv6-router-id", asAddr},
	1034: {"srgb", asRanges}, 1035: {"sr-algorithms", nil}, 1036: {"srlb", asRanges}, 1038: {"srv6-capabilities", nil},
	1088: {"admin-group", nil}, 1089: {"max-bandwidth", asRates}, 1090: {"reservable-bandwidth", asRates},
	1091: {"unreserved-bandwidth", asRates}, 1092: {"te-metric", asUint}, 1093: {"protection", nil},
	1094: {"mpls-protocols", nil}, 1095: {"igp-metric", asUint}, 1096: {"srlg", asUints},
	1097: {"opaque-link", nil}, 1098: {"link-name", asText}, 1099: {"adj-sid", asSID}, 1100: {"lan-adj-sid", asSID},
	1101: {"peer-node-sid", asSID}, 1102: {"peer-adj-sid", asSID}, 1103: {"peer-set-sid", asSID},
	1106: {"srv6-end-x-sid", asEndX}, 1114: {"delay", asDelays}, 1115: {"min-max-delay", asDelays},
	1116: {"delay-variation", asDelays}, 1117: {"loss", asLoss}, 1118: {"residual-bandwidth", asRates},
	1119: {"available-bandwidth", asRates}, 1120: {"utilized-bandwidth", asRates},
	1122: {"application-attributes", nil}, 1152: {"igp-flags", nil}, 1153: {"route-tags", asUints},
	1154: {"extended-tags", nil}, 1155: {"prefix-metric", asUint}, 1156: {"ospf-forwarding-address", asAddr},
	1157: {"opaque-prefix", nil}, 1158: {"prefix-sid", asSID}, 1162: {"srv6-locator", nil},
	1170: {"prefix-flags", nil}, 1171: {"source-router-id", asAddr}, 1173: {"extended-admin-group", nil},
}

// Fields describes TLVs. What is unknown or malformed is shown as hex.
func Fields(tlvs linkstate.TLVs) []Field {
	fields := []Field{}
	for typ, value := range tlvs.All() {
		known := fieldTypes[typ]
		f := Field{Type: typ, Name: known.name, Hex: hex.EncodeToString([]byte(value))}
		if known.name == "" {
			f.Name = fmt.Sprintf("tlv-%d", typ)
		}
		if known.format != nil {
			f.Value = known.format(typ, value)
		}
		if f.Value == "" && value != "" {
			f.Value = "0x" + f.Hex
		}
		fields = append(fields, f)
	}
	return fields
}

// Descriptors describes link or prefix descriptors; only the kind tells a
// prefix's family.
func Descriptors(id linkstate.Identity) []Field {
	fields := Fields(id.Descriptors)
	for i, f := range fields {
		if prefix := id.Prefix(); f.Type == linkstate.Reachability && prefix.IsValid() {
			fields[i].Value = prefix.String()
			break
		}
	}
	return fields
}

// JoinFields writes fields on one line.
func JoinFields(fields []Field) string {
	parts := make([]string, len(fields))
	for i, f := range fields {
		if parts[i] = f.Name + "=" + f.Value; f.Value == "" {
			parts[i] = f.Name + "=(removed)"
		}
	}
	return strings.Join(parts, " ")
}

// NodeID returns the identifier in node descriptors as its protocol writes it.
func NodeID(descriptors linkstate.TLVs) string {
	fields := Fields(descriptors)
	for _, f := range fields {
		if f.Type == linkstate.RouterID || f.Name == "bgp-router-id" {
			return f.Value
		}
	}
	return JoinFields(fields)
}

func alone(typ linkstate.Type, value string) linkstate.TLVs {
	return linkstate.TLVs("").With(typ, value)
}

func asText(_ linkstate.Type, value string) string { return value }

func asAddr(typ linkstate.Type, value string) string { return table.Cell(alone(typ, value).Addr(typ)) }

func asUint(typ linkstate.Type, value string) string {
	return table.Optional(given(alone(typ, value).Uint(typ)))
}

func asUints(typ linkstate.Type, value string) string {
	if len(value)%4 != 0 {
		return ""
	}
	return table.List(alone(typ, value).Uints(typ))
}

func asRates(typ linkstate.Type, value string) string {
	if len(value)%4 != 0 {
		return ""
	}
	rates := alone(typ, value).Bandwidths(typ)
	if len(rates) == 8 && strings.Count(value, value[:4]) == 8 {
		return "8x" + rates[0].String()
	}
	return table.List(rates)
}

func asDelays(typ linkstate.Type, value string) string {
	var delays []time.Duration
	for _, n := range alone(typ, value).Uints(typ) {
		delays = append(delays, time.Duration(n&(1<<24-1))*time.Microsecond)
	}
	return table.List(delays)
}

func asLoss(typ linkstate.Type, value string) string {
	if n, ok := alone(typ, value).Uint(typ); ok {
		return fmt.Sprintf("%.6g%%", float64(n)*linkstate.LossUnit)
	}
	return ""
}

func asIGPID(typ linkstate.Type, value string) string {
	switch len(value) {
	case 6:
		return fmt.Sprintf("%x.%x.%x", value[:2], value[2:4], value[4:])
	case 7: // An IS-IS pseudonode.
		return fmt.Sprintf("%s.%x", asIGPID(typ, value[:6]), value[6:])
	case 8: // An OSPF pseudonode: the designated router and its interface.
		return asAddr(typ, value[:4]) + "-" + asAddr(typ, value[4:])
	}
	return asAddr(typ, value)
}

func asArea(_ linkstate.Type, value string) string {
	var parts []string
	for size := 1; value != ""; size = min(2, len(value)) {
		parts, value = append(parts, hex.EncodeToString([]byte(value[:size]))), value[size:]
	}
	return strings.Join(parts, ".")
}

func pairs(value string, format func(pair []byte) string) string {
	var parts []string
	for ; len(value) >= 2 && len(value)%2 == 0; value = value[2:] {
		parts = append(parts, format([]byte(value[:2])))
	}
	return table.List(parts)
}

func asTopologies(_ linkstate.Type, value string) string {
	return pairs(value, func(b []byte) string { return fmt.Sprint(binary.BigEndian.Uint16(b) & 0xfff) })
}

func asDepths(_ linkstate.Type, value string) string {
	return pairs(value, func(b []byte) string { return fmt.Sprintf("%d:%d", b[0], b[1]) })
}

func asSID(typ linkstate.Type, value string) string {
	switch sids := alone(typ, value).SIDs(typ); {
	case len(sids) == 0:
		return ""
	case sids[0].IsIndex:
		return fmt.Sprintf("index-%d", sids[0].Value)
	default:
		return fmt.Sprint(sids[0].Value)
	}
}

func asRanges(typ linkstate.Type, value string) string {
	var parts []string
	for _, r := range alone(typ, value).LabelRanges(typ) {
		parts = append(parts, fmt.Sprintf("%d-%d", r.First, r.First+r.Size-1))
	}
	return table.List(parts)
}

// asEndX reads the SID that follows six bytes of behaviour and flags (RFC 9514).
func asEndX(_ linkstate.Type, value string) string {
	if len(value) < 22 {
		return ""
	}
	return netip.AddrFrom16([16]byte([]byte(value[6:22]))).String()
}

func given[T any](value T, ok bool) *T {
	if !ok {
		return nil
	}
	return &value
}
