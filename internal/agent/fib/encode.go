package fib

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Routes are put together here and not by netlink.Route, which can neither give
// an IPv6 route an IPv4 next hop nor have the kernel filter a listing.

// labelBits is the length of a label, which the kernel takes for its route's prefix length.
const labelBits = 20

var native = nl.NativeEndian()

func family(addr netip.Addr) uint8 {
	if addr.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

func numberAttr(typ int, value uint32) *nl.RtAttr { return nl.NewRtAttr(typ, nl.Uint32Attr(value)) }

// encodeDestination gives a header its family and length, and returns the attribute that goes with them.
func encodeDestination(key Key) (unix.RtMsg, *nl.RtAttr) {
	if key.IsLabel() {
		header := unix.RtMsg{Family: unix.AF_MPLS, Dst_len: labelBits}
		return header, nl.NewRtAttr(unix.RTA_DST, nl.EncodeMPLSStack(int(key.Label)))
	}

	header := unix.RtMsg{Family: family(key.Prefix.Addr()), Dst_len: uint8(key.Prefix.Bits())}
	return header, nl.NewRtAttr(unix.RTA_DST, key.Prefix.Addr().AsSlice())
}

// encodeKey names one of our routes.
func (o Owner) encodeKey(key Key) (unix.RtMsg, []*nl.RtAttr) {
	header, destination := encodeDestination(key)
	header.Protocol = o.Protocol

	if key.IsLabel() {
		header.Table = unix.RT_TABLE_MAIN
		header.Type = unix.RTN_UNICAST
		return header, []*nl.RtAttr{destination}
	}
	table := numberAttr(unix.RTA_TABLE, o.Table)
	return header, []*nl.RtAttr{destination, table, numberAttr(unix.RTA_PRIORITY, o.Metric)}
}

// encodeRoute is one of our routes in full.
func (o Owner) encodeRoute(key Key, r Route) (unix.RtMsg, []*nl.RtAttr) {
	header, attrs := o.encodeKey(key)
	header.Type = unix.RTN_UNICAST

	if r.MTU != 0 && !key.IsLabel() {
		attrs = append(attrs, encodeMTU(r.MTU, header.Family))
	}
	if len(r.Multipath) > 0 {
		return header, append(attrs, encodeMultipath(header.Family, r.Multipath))
	}

	header.Flags = uint32(hopFlags(header.Family, r.Via))
	attrs = append(attrs, numberAttr(unix.RTA_OIF, uint32(r.Link)))
	attrs = append(attrs, encodeVia(header.Family, r.Via)...)
	if !r.IsSID() {
		return header, append(attrs, encodeSegments(header.Family, r.Labels, r.SIDs)...)
	}

	if r.Link == Loopback {
		header.Type = unix.RTN_LOCAL
	}
	return header, append(attrs, encodeBehavior(r)...)
}

func encodeMultipath(routeFamily uint8, hops []Hop) *nl.RtAttr {
	var value []byte
	for _, hop := range hops {
		var attrs []byte
		pushed := encodeSegments(routeFamily, hop.Labels, nil)
		for _, attr := range slices.Concat(encodeVia(routeFamily, hop.Via), pushed) {
			attrs = append(attrs, attr.Serialize()...)
		}

		// This is struct rtnexthop.
		value = append(value, nl.Uint16Attr(uint16(unix.SizeofRtNexthop+len(attrs)))...)
		value = append(value, hopFlags(routeFamily, hop.Via), hop.ExtraWeight)
		value = append(value, nl.Uint32Attr(uint32(hop.Link))...)
		value = append(value, attrs...)
	}
	return nl.NewRtAttr(unix.RTA_MULTIPATH, value)
}

// hopFlags spares the next hop a route of its own, which an unnumbered link lacks.
func hopFlags(routeFamily uint8, via netip.Addr) uint8 {
	if via.IsValid() && routeFamily != unix.AF_MPLS {
		return unix.RTNH_F_ONLINK
	}
	return 0
}

func encodeVia(routeFamily uint8, via netip.Addr) []*nl.RtAttr {
	switch {
	case !via.IsValid():
		return nil
	case routeFamily == unix.AF_INET6: // An IPv4 next hop goes mapped, as in 6PE.
		mapped := via.As16()
		return []*nl.RtAttr{nl.NewRtAttr(unix.RTA_GATEWAY, mapped[:])}
	case routeFamily == family(via):
		return []*nl.RtAttr{nl.NewRtAttr(unix.RTA_GATEWAY, via.AsSlice())}
	}

	value := append(nl.Uint16Attr(uint16(family(via))), via.AsSlice()...)
	return []*nl.RtAttr{nl.NewRtAttr(unix.RTA_VIA, value)}
}

func encodeEncap(labels []uint32, sids []netip.Addr) []*nl.RtAttr {
	var encap netlink.Encap
	switch {
	case len(labels) > 0:
		mpls := new(netlink.MPLSEncap)
		for _, label := range labels {
			mpls.Labels = append(mpls.Labels, int(label))
		}
		encap = mpls
	case len(sids) > 0:
		seg6 := &netlink.SEG6Encap{Mode: nl.SEG6_IPTUN_MODE_ENCAP}
		for _, sid := range slices.Backward(sids) {
			seg6.Segments = append(seg6.Segments, net.IP(sid.AsSlice()))
		}
		encap = seg6
	default:
		return nil
	}

	body, _ := encap.Encode() // It fails only for an empty list.
	return []*nl.RtAttr{
		nl.NewRtAttr(unix.RTA_ENCAP_TYPE, nl.Uint16Attr(uint16(encap.Type()))),
		nl.NewRtAttr(unix.RTA_ENCAP, body),
	}
}

// encodeMTU returns the metrics of a route that has an MTU. For packets that it
// forwards, IPv6 heeds that only if it is locked.
func encodeMTU(mtu uint32, family uint8) *nl.RtAttr {
	metrics := nl.NewRtAttr(unix.RTA_METRICS, nil)
	metrics.AddChild(numberAttr(unix.RTAX_MTU, mtu))
	if family == unix.AF_INET6 {
		metrics.AddChild(numberAttr(unix.RTAX_LOCK, 1<<unix.RTAX_MTU))
	}
	return metrics
}
