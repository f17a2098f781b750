package describe

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// none is the value of a set that is empty.
const none = "none"

// reader writes the TLVs that have several parts, or whose flags depend on the protocol.
type reader struct {
	protocol linkstate.Protocol
	// nested says that the TLVs stand inside another. They can then hold no further ones.
	nested bool
}

// read returns a TLV's value, or "" to leave that to its formatter, and its detail.
func (r reader) read(typ linkstate.Type, value string) (text, detail string) {
	if value == "" {
		return "", ""
	}

	switch typ {
	case linkstate.NodeFlags:
		return "", nodeFlags.list(value[:1])
	case lsattr.IGPFlags:
		return "", igpFlags.list(value[:1])
	case linkstate.MultiTopology:
		return "", topologyFlags(value)
	case lsattr.NodeMSD, tlvLinkMSD:
		return "", namedDepths(value)
	case linkstate.Delay, lsattr.MinMaxDelay, linkstate.Loss:
		return "", anomaly(value)
	case lsattr.PrefixFlags:
		return r.prefixFlags(value), ""
	case lsattr.ASLA:
		return r.applicationAttributes(value)
	case tlvFlexAlgorithm:
		return r.flexAlgorithm(value)
	case tlvFlexPrefixMetric:
		return flexPrefixMetric(value)
	case linkstate.AdjacencySID, linkstate.LANAdjacencySID:
		return "", sidDetail(typ, value, adjacencyFlags(r.protocol))
	case lsattr.PeerNodeSID, lsattr.PeerAdjacencySID, tlvPeerSetSID:
		return "", sidDetail(typ, value, peerSIDFlags)
	case linkstate.PrefixSID:
		return prefixSID(value), sidDetail(typ, value, prefixSIDFlags(r.protocol))
	case linkstate.EndXSID, lsattr.LANEndXISIS, lsattr.LANEndXOSPFv3:
		return endXSID(typ, value)
	case lsattr.Locator:
		return r.locator(value)
	case lsattr.EndpointBehavior:
		return endpointBehavior(value)
	case tlvSRv6PeerNode:
		return srv6PeerNode(value)
	default:
		return "", ""
	}
}

// words joins those of its arguments that are not empty.
func words(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}

// pair writes name=value, or nothing for a zero value.
func pair[T comparable](name string, value T) string {
	var zero T
	if value == zero {
		return ""
	}
	return fmt.Sprintf("%s=%v", name, value)
}

func word(value string) uint32 { return binary.BigEndian.Uint32([]byte(value[:wordLen])) }

// subTLVs writes the TLVs inside another on one line. It fails if their lengths are wrong.
func (r reader) subTLVs(tlvs linkstate.TLVs) (string, bool) {
	if r.nested || tlvs.Check() != nil {
		return "", false
	}

	inner := reader{protocol: r.protocol, nested: true}
	return JoinFields(inner.fields(tlvs.Canonical())), true
}

// anomaly names the A flag of a delay or a loss (RFC 8571, section 2). The bits beside it are reserved.
func anomaly(value string) string {
	const anomalous = 0x80
	if len(value)%wordLen != 0 || value[0]&anomalous == 0 {
		return ""
	}
	return "anomalous"
}

func (r reader) prefixFlags(value string) string {
	names := prefixFlags(r.protocol)
	if names == nil {
		return ""
	}
	return cmp.Or(names.list(value), none)
}

// applicationAttributes gives the applications, and their attributes as the detail (RFC 9294, section 2).
func (r reader) applicationAttributes(value string) (text, detail string) {
	asla, isASLA := lsattr.ParseASLA(value)
	detail, readable := r.subTLVs(asla.Attrs)
	if !isASLA || !readable {
		return "", ""
	}
	if asla.Standard == "" && asla.UserDefined == "" {
		return "any", detail
	}

	userDefined := strings.ReplaceAll(flagNames(nil).list(asla.UserDefined), "bit-", "user-")
	both := applications.list(asla.Standard) + "," + userDefined
	return cmp.Or(strings.Trim(both, ","), none), detail
}

// flexAlgorithm gives the algorithm, and its definition as the detail (RFC 9351, section 3).
func (r reader) flexAlgorithm(value string) (text, detail string) {
	const headerLen = 4
	if len(value) < headerLen {
		return "", ""
	}
	constraints, readable := r.subTLVs(linkstate.TLVs(value[headerLen:]))
	if !readable {
		return "", ""
	}

	metric := nameOf(value[1], "igp", "min-delay", "te")
	definition := fmt.Sprintf("metric=%s calculation=%s priority=%d", metric, algorithmName(value[2]), value[3])
	return fmt.Sprint(value[0]), words(definition, constraints)
}

// flexPrefixMetric gives a prefix's metric in one algorithm (RFC 9351, section 4).
func flexPrefixMetric(value string) (text, detail string) {
	if len(value) != 2*wordLen {
		return "", ""
	}
	flags := flagNames{"external"}.list(value[1:2])
	return fmt.Sprint(word(value[wordLen:])), words(pair("algorithm", value[0]), flags)
}

// nameOf names a number from a list that starts at 0. One beyond the list stays a number.
func nameOf(n uint8, names ...string) string {
	if int(n) < len(names) {
		return names[n]
	}
	return fmt.Sprint(n)
}

func algorithmName(n uint8) string { return nameOf(n, "spf", "strict-spf") }

// asAlgorithms lists the algorithms that a node takes part in (RFC 9085, section 2.1.3).
func asAlgorithms(_ linkstate.Type, value string) string {
	var names []string
	for _, n := range []byte(value) {
		names = append(names, algorithmName(n))
	}
	return strings.Join(names, ",")
}

// depthNames names the MSD types of RFC 8814 and of RFC 9352, section 4.
var depthNames = map[byte]string{
	1:  "mpls-imposition",
	2:  "entropy-label-depth",
	41: "srv6-segments-left",
	42: "srv6-end-pop",
	44: "srv6-encaps",
	45: "srv6-end-d",
}

func namedDepths(value string) string {
	return listPairs(value, func(entry []byte) string {
		name := cmp.Or(depthNames[entry[0]], fmt.Sprint("type-", entry[0]))
		return fmt.Sprintf("%s=%d", name, entry[1])
	})
}

// topologyFlags names the topologies, each with the bits that a node sets for it (RFC 5120, section 7.1).
func topologyFlags(value string) string {
	const (
		idMask    = 0x0fff
		flagsMask = 0xc0
	)
	names := map[uint16]string{lsattr.StandardTopology: "standard", lsattr.IPv6Topology: "ipv6-unicast"}

	return listPairs(value, func(entry []byte) string {
		id := binary.BigEndian.Uint16(entry) & idMask
		flags := nodeFlags.list(string([]byte{entry[0] & flagsMask}))
		name := cmp.Or(names[id], fmt.Sprint(id))
		return strings.TrimSuffix(name+"+"+strings.ReplaceAll(flags, ",", "+"), "+")
	})
}

// asDownInterface writes the address in an agent's own TLV.
func asDownInterface(typ linkstate.Type, value string) string {
	return commaSeparated(lsattr.DownInterfaces(singleTLV(typ, value)))
}
