package fib

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// This file has what the routes of binding SIDs need: a label that is swapped for a stack, and an SRv6 SID that
// encapsulates.

// EndB6Encaps puts a packet in another, with the route's SIDs (RFC 8986, section 4.13).
const EndB6Encaps Action = nl.SEG6_LOCAL_ACTION_END_B6_ENCAPS

// A segment routing header has eight bytes before its SIDs, and counts its length in those (RFC 8754, section 2).
const (
	srhFixedLen    = 8
	srhRoutingType = 4
)

// IsBindingSID says that the route is that of an SRv6 binding SID.
func (r Route) IsBindingSID() bool { return r.Behavior.Action == EndB6Encaps }

// encodeSegments returns what a route pushes. That of a label swaps it for the stack, and takes no encapsulation.
func encodeSegments(routeFamily uint8, labels []uint32, sids []netip.Addr) []*nl.RtAttr {
	if routeFamily != unix.AF_MPLS || len(labels) == 0 {
		return encodeEncap(labels, sids)
	}

	var stack []int
	for _, label := range labels {
		stack = append(stack, int(label))
	}
	return []*nl.RtAttr{nl.NewRtAttr(unix.RTA_NEWDST, nl.EncodeMPLSStack(stack...))}
}

// encodeSRH returns the segment routing header for some SIDs, first hop first.
func encodeSRH(sids []netip.Addr) []byte {
	const nextHeader = 0 // The kernel fills it in.
	length := uint8(len(sids) * net.IPv6len / srhFixedLen)
	last := uint8(len(sids) - 1)

	srh := make([]byte, srhFixedLen)
	copy(srh, []byte{nextHeader, length, srhRoutingType, last, last})
	for _, sid := range slices.Backward(sids) {
		srh = append(srh, sid.AsSlice()...)
	}
	return srh
}

// parseSRH is the reverse of encodeSRH.
func parseSRH(srh []byte) []netip.Addr {
	var sids []netip.Addr
	for rest := srh[min(srhFixedLen, len(srh)):]; len(rest) >= net.IPv6len; rest = rest[net.IPv6len:] {
		sids = append(sids, netip.AddrFrom16([net.IPv6len]byte(rest)))
	}
	slices.Reverse(sids)
	return sids
}
