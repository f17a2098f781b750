package bgptest

import (
	"bytes"
	"fmt"
	"slices"
)

// Attribute TLVs (RFC 9552 and RFC 9085).
const (
	tlvNodeName            = 1026
	tlvISISArea            = 1027
	tlvLocalRouterID       = 1028
	tlvRemoteRouterID      = 1030
	tlvSRCapabilities      = 1034
	tlvAdminGroup          = 1088
	tlvMaxBandwidth        = 1089
	tlvReservableBandwidth = 1090
	tlvUnreservedBandwidth = 1091
	tlvTEMetric            = 1092
	tlvIGPMetric           = 1095
	tlvAdjacencySID        = 1099
	tlvPrefixMetric        = 1155
	tlvSIDLabel            = 1161
)

// The shape of the made-up network.
const (
	linksPerNode    = 4
	prefixesPerNode = 5
	objectsPerNode  = 1 + linksPerNode + prefixesPerNode
	everyMetric     = 10
)

// Its address plan, by the first octet.
const (
	routerIDOctet    = 10
	linkOctet        = 11
	firstPrefixOctet = 12
)

// Network returns one UPDATE for each of n objects of a made-up IS-IS network
// with TE and segment routing: a tenth nodes, four tenths links, half prefixes.
// The routers form a ring, and each also has links to those seven places away.
func Network(n int) []byte {
	nodes := uint32(n / objectsPerNode)

	var updates []byte
	for node := range nodes {
		updates = append(updates, announceNode(node)...)
		for link := range uint32(linksPerNode) {
			updates = append(updates, announceLink(node, link, nodes)...)
		}
		for prefix := range uint32(prefixesPerNode) {
			updates = append(updates, announcePrefix(node, prefix)...)
		}
	}
	return updates
}

// ipv4 encodes the address that has this first octet, and rest in the other three.
func ipv4(firstOctet, rest uint32) []byte {
	return U32(firstOctet<<24 | rest)
}

func announceNode(node uint32) []byte {
	const (
		flagMPLSIPv4 = 0x80
		reserved     = 0
		srgbSize     = 1_000_000
		srgbFirst    = 16_000
	)
	attribute := slices.Concat(
		TLV(tlvNodeName, fmt.Appendf(nil, "router-%d", node)),
		TLV(tlvISISArea, []byte{0x49, 0x00, 0x01}),
		TLV(tlvLocalRouterID, ipv4(routerIDOctet, node)),
		TLV(tlvSRCapabilities, []byte{flagMPLSIPv4, reserved}, u24(srgbSize), TLV(tlvSIDLabel, u24(srgbFirst))),
	)
	return Announce(attribute, Node(node))
}

// announceLink announces one of a node's links. Links 0 and 1 lead forward and
// back on the ring, and links 2 and 3 forward and back on a chord.
func announceLink(from, link, nodes uint32) []byte {
	const chord = 7
	steps := [linksPerNode]uint32{1, nodes - 1, chord, nodes - chord}
	to := (from + steps[link]) % nodes

	// Each node owns four addresses: a /31 for each of its forward links. A link
	// back thus has the odd address of a /31 that the far end owns.
	owner := from
	if leadsBack := link%2 == 1; leadsBack {
		owner = to
	}
	local := owner*linksPerNode + link
	remote := local ^ 1

	nlri := Link(from, to, TLV(tlvIPv4Interface, ipv4(linkOctet, local)), TLV(tlvIPv4Neighbor, ipv4(linkOctet, remote)))
	return Announce(linkAttribute(from, to, link), nlri)
}

func linkAttribute(from, to, link uint32) []byte {
	const (
		tenGigabits         = 0x4e9502f9 // In bytes per second, as an IEEE float.
		priorities          = 8
		flagsLocalLabel     = 0x30 // The V and L flags.
		weight              = 0
		reserved            = 0
		firstAdjacencyLabel = 23_808
	)
	return slices.Concat(
		TLV(tlvLocalRouterID, ipv4(routerIDOctet, from)),
		TLV(tlvRemoteRouterID, ipv4(routerIDOctet, to)),
		TLV(tlvAdminGroup, U32(0)),
		TLV(tlvMaxBandwidth, U32(tenGigabits)),
		TLV(tlvReservableBandwidth, U32(tenGigabits)),
		TLV(tlvUnreservedBandwidth, bytes.Repeat(U32(tenGigabits), priorities)),
		TLV(tlvTEMetric, U32(everyMetric)),
		TLV(tlvIGPMetric, u24(everyMetric)),
		TLV(tlvAdjacencySID, []byte{flagsLocalLabel, weight}, u16(reserved), u24(firstAdjacencyLabel+link)),
	)
}

// announcePrefix announces one of a node's host routes.
func announcePrefix(node, prefix uint32) []byte {
	const hostRouteBits = 32
	reachability := append([]byte{hostRouteBits}, ipv4(firstPrefixOctet+prefix, node)...)
	return Announce(TLV(tlvPrefixMetric, U32(everyMetric)), Prefix(node, reachability...))
}
