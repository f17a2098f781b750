// Package lsattr reads the BGP-LS attributes that have a structure of their own: those that are specific to
// an application, and those of SRv6. Package linkstate reads the plain ones.
//
// It has no state. What is malformed reads as absent. Start at ForApplication or at EndXSIDs.
package lsattr

import (
	"encoding/binary"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// The TLV types that package linkstate has no name for.
const (
	OSPFRouteType    linkstate.Type = 264
	NodeMSD          linkstate.Type = 266
	OSPFArea         linkstate.Type = 514
	BGPRouterID      linkstate.Type = 516
	SIDInformation   linkstate.Type = 518
	PeerNodeSID      linkstate.Type = 1101
	PeerAdjacencySID linkstate.Type = 1102
	LANEndXISIS      linkstate.Type = 1107
	LANEndXOSPFv3    linkstate.Type = 1108
	MinMaxDelay      linkstate.Type = 1115
	ASLA             linkstate.Type = 1122
	IGPFlags         linkstate.Type = 1152
	PrefixMetric     linkstate.Type = 1155
	Locator          linkstate.Type = 1162
	PrefixFlags      linkstate.Type = 1170
	SourceRouterID   linkstate.Type = 1171
	ExtendedGroups   linkstate.Type = 1173
	SourceOSPFRouter linkstate.Type = 1174
	EndpointBehavior linkstate.Type = 1250
	SIDStructure     linkstate.Type = 1252

	// DownInterface is this project's own, from the range for private use (RFC 9552, section 5.4). In an
	// agent's node it holds four zero bytes, and then an address of an interface that is down.
	DownInterface linkstate.Type = 65000
)

// BGP is the Protocol-ID of a BGP peering (RFC 9086, section 4).
const BGP linkstate.Protocol = 7

// IsISIS says whether a protocol is either level of IS-IS.
func IsISIS(p linkstate.Protocol) bool { return p == linkstate.ISISLevel1 || p == linkstate.ISISLevel2 }

// IsOSPF says whether a protocol is either version of OSPF.
func IsOSPF(p linkstate.Protocol) bool { return p == linkstate.OSPFv2 || p == linkstate.OSPFv3 }

// The topologies of RFC 5120 that carry unicast traffic.
const (
	StandardTopology = 0
	IPv6Topology     = 2
)

// topologyMask leaves out the flags that share two bytes with an MT-ID.
const topologyMask = 0x0fff

// Topology returns the MT-ID in the descriptors of a link, a prefix or a SID.
func Topology(descriptors linkstate.TLVs) uint16 {
	id, _ := descriptors.Uint(linkstate.MultiTopology)
	return uint16(id) & topologyMask
}

// IsOverloaded says whether a node asks to carry no transit traffic in a topology. The node's own flag is
// for the standard topology, and each other has one beside its MT-ID (RFC 5120, section 7.1).
func IsOverloaded(node linkstate.TLVs, topology uint16) bool {
	const overload = 0x80
	ids, _ := node.Get(linkstate.MultiTopology)
	for ; topology != StandardTopology && len(ids) >= 2; ids = ids[2:] {
		if binary.BigEndian.Uint16([]byte(ids))&topologyMask == topology {
			return ids[0]&overload != 0
		}
	}

	flags, _ := node.Get(linkstate.NodeFlags)
	return flags != "" && flags[0]&overload != 0
}

const enterpriseLen = 4

// WithDownInterface adds an address of an interface that is down.
func WithDownInterface(node linkstate.TLVs, addr netip.Addr) linkstate.TLVs {
	return node.With(DownInterface, string(append(make([]byte, enterpriseLen), addr.AsSlice()...)))
}

// DownInterfaces returns the addresses of a node's interfaces that are down.
func DownInterfaces(node linkstate.TLVs) []netip.Addr {
	var addrs []netip.Addr
	for typ, value := range node.All() {
		if typ != DownInterface || len(value) < enterpriseLen || value[:enterpriseLen] != "\x00\x00\x00\x00" {
			continue
		}
		if addr, ok := netip.AddrFromSlice([]byte(value[enterpriseLen:])); ok {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// IsReadvertised says whether a border router passes a prefix on from another level or area.
func IsReadvertised(prefix linkstate.Object) bool {
	id := prefix.Key.Identity()
	if IsOSPF(id.Protocol) {
		const interArea = 2 // RFC 9552, section 5.2.3.1.
		routeType, _ := id.Descriptors.Uint(OSPFRouteType)
		return routeType == interArea
	}
	if !IsISIS(id.Protocol) {
		return false
	}

	// The R flag of the prefix overrules that of its SID (RFC 8667, section 2.1.1.2).
	const prefixR, sidR = 0x40, 0x80
	if flags, _ := prefix.Attrs.Get(PrefixFlags); flags != "" {
		return flags[0]&prefixR != 0
	}
	if sid, _ := prefix.Attrs.Get(linkstate.PrefixSID); sid != "" && sid[0]&sidR != 0 {
		return true
	}

	const upDown = 0x80
	return hasFlag(prefix.Attrs, IGPFlags, upDown) || hasFlag(prefix.Attrs, Locator, upDown)
}

// hasFlag tests the first byte of an attribute.
func hasFlag(attrs linkstate.TLVs, typ linkstate.Type, flag byte) bool {
	value, _ := attrs.Get(typ)
	return value != "" && value[0]&flag != 0
}

// IsExternal says whether a prefix is redistributed from another protocol (RFC 7794, section 2.1).
func IsExternal(prefix linkstate.Object) bool {
	id := prefix.Key.Identity()
	if IsOSPF(id.Protocol) {
		const firstExternal = 3 // RFC 9552, section 5.2.3.1.
		routeType, _ := id.Descriptors.Uint(OSPFRouteType)
		return routeType >= firstExternal
	}

	const prefixX = 0x80
	return IsISIS(id.Protocol) && hasFlag(prefix.Attrs, PrefixFlags, prefixX)
}

// MayNameNode says whether a prefix has the N flag, or comes without the flags that would tell. One that lacks it
// may be an anycast address, whose other routers we need not know of (RFC 8667, section 2.1.1.2).
func MayNameNode(prefix linkstate.Object) bool {
	const prefixN, prefixNOSPFv2, sidN = 0x20, 0x40, 0x40 // RFC 9085, section 2.3.2.
	_, hasFlags := prefix.Attrs.Get(PrefixFlags)

	switch protocol := prefix.Key.Protocol(); {
	case IsExternal(prefix):
		return false
	case hasFlags && protocol == linkstate.OSPFv2:
		return hasFlag(prefix.Attrs, PrefixFlags, prefixNOSPFv2)
	case hasFlags:
		return hasFlag(prefix.Attrs, PrefixFlags, prefixN)
	default:
		return !IsISIS(protocol) || hasFlag(prefix.Attrs, linkstate.PrefixSID, sidN)
	}
}

// MetricOfPrefix returns the metric that a prefix is advertised with. A locator has its own, which counts unless the
// prefix is also advertised as an ordinary one (RFC 9514, section 5.1; RFC 9352, section 5).
func MetricOfPrefix(prefix linkstate.TLVs) uint32 {
	const metricAt, locatorLen = 4, 8

	metric, has := prefix.Uint(PrefixMetric)
	if locator, _ := prefix.Get(Locator); !has && len(locator) >= locatorLen {
		return binary.BigEndian.Uint32([]byte(locator[metricAt:]))
	}
	return metric
}

// SourceRouter returns the router ID of a prefix's originator, if the prefix names it (RFC 9085, section 2.3.3).
func SourceRouter(prefix linkstate.TLVs) netip.Addr {
	if addr := prefix.Addr(SourceRouterID); addr.IsValid() {
		return addr
	}
	return prefix.Addr(SourceOSPFRouter)
}

// PrefixIndexes returns the prefix SIDs that are indexes. Some routers send one in three bytes, so the V
// flag decides, which IS-IS and OSPF have in the same place.
func PrefixIndexes(prefix linkstate.TLVs) []linkstate.SID {
	const valueFlag = 0x08

	var indexes []linkstate.SID
	for _, sid := range prefix.SIDs(linkstate.PrefixSID) {
		if sid.IsIndex || sid.Flags&valueFlag == 0 {
			sid.IsIndex = true
			indexes = append(indexes, sid)
		}
	}
	return indexes
}
