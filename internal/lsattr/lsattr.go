// Package lsattr reads and writes the BGP-LS attributes that have a structure of their own: those that are
// specific to an application (application.go), those of prefixes (prefix.go) and of SRv6 (srv6.go,
// advertise.go), and this project's own (private.go, relay.go). Package linkstate has the plain ones.
//
// It has no state. What is malformed reads as absent. Start at ForApplication or at EndXSIDs.
package lsattr

import (
	"encoding/binary"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

// The TLV types that package linkstate has no name for.
const (
	OSPFRouteType    linkstate.Type = 264
	NodeMSD          linkstate.Type = 266
	OSPFArea         linkstate.Type = 514
	BGPRouterID      linkstate.Type = 516
	SIDInformation   linkstate.Type = 518
	SRv6Capabilities linkstate.Type = 1038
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
