package lsattr

import (
	"encoding/binary"
	"net/netip"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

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
	const (
		prefixR = 0x40
		sidR    = 0x80
	)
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
	// RFC 9085, section 2.3.2.
	const (
		prefixN       = 0x20
		prefixNOSPFv2 = 0x40
		sidN          = 0x40
	)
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
	const (
		metricAt   = 4
		locatorLen = 8
	)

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
