package bgptest

import (
	"slices"
)

// Types of NLRI (RFC 9552, section 5.2).
const (
	nlriNode       = 1
	nlriLink       = 2
	nlriIPv4Prefix = 3
)

// The Protocol-ID and the routing universe of the NLRIs built here.
const (
	isisLevel2      = 2
	defaultUniverse = 0
)

// Descriptor TLVs.
const (
	tlvLocalNode     = 256
	tlvRemoteNode    = 257
	tlvIPv4Interface = 259
	tlvIPv4Neighbor  = 260
	tlvReachability  = 265
	tlvASN           = 512
	tlvIGPRouterID   = 515
)

// NLRI builds an NLRI. The universe is the low half of its 64-bit Identifier.
func NLRI(typ int, protocol byte, universe uint32, tlvs ...[]byte) []byte {
	return TLV(typ, []byte{protocol}, U32(0, universe), slices.Concat(tlvs...))
}

// System builds the descriptors of the IS-IS router in AS 65000 whose system ID is n.
func System(n uint32) []byte {
	systemID := slices.Concat(u16(0), U32(n))
	return slices.Concat(TLV(tlvASN, U32(defaultASN)), TLV(tlvIGPRouterID, systemID))
}

// Node builds the NLRI of a level 2 router.
func Node(n uint32) []byte {
	return NLRI(nlriNode, isisLevel2, defaultUniverse, TLV(tlvLocalNode, System(n)))
}

// Link builds the NLRI of a level 2 link.
func Link(from, to uint32, descriptors ...[]byte) []byte {
	local := TLV(tlvLocalNode, System(from))
	remote := TLV(tlvRemoteNode, System(to))
	return NLRI(nlriLink, isisLevel2, defaultUniverse, local, remote, slices.Concat(descriptors...))
}

// Prefix builds the NLRI of a level 2 IPv4 prefix: its length and its bytes.
func Prefix(n uint32, reachability ...byte) []byte {
	local := TLV(tlvLocalNode, System(n))
	return NLRI(nlriIPv4Prefix, isisLevel2, defaultUniverse, local, TLV(tlvReachability, reachability))
}
