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

var native = nl.NativeEndian()

// entry is a route of any owner.
type entry struct {
	Key
	Route
	Owner
}

func family(addr netip.Addr) uint8 {
	if addr.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// encodeKey names one of our routes. The destination is the first attribute.
func (o Owner) encodeKey(key Key) (unix.RtMsg, []*nl.RtAttr) {
	header := unix.RtMsg{Family: unix.AF_MPLS, Dst_len: 20, Table: unix.RT_TABLE_MAIN, Protocol: o.Protocol, Type: unix.RTN_UNICAST}
	if !key.Prefix.IsValid() {
		return header, []*nl.RtAttr{nl.NewRtAttr(unix.RTA_DST, nl.EncodeMPLSStack(int(key.Label)))}
	}
	header.Family, header.Dst_len, header.Table = family(key.Prefix.Addr()), uint8(key.Prefix.Bits()), unix.RT_TABLE_UNSPEC
	return header, []*nl.RtAttr{
		nl.NewRtAttr(unix.RTA_DST, key.Prefix.Addr().AsSlice()),
		nl.NewRtAttr(unix.RTA_TABLE, nl.Uint32Attr(o.Table)), nl.NewRtAttr(unix.RTA_PRIORITY, nl.Uint32Attr(o.Metric)),
	}
}

// flag spares the next hop a route of its own, which an unnumbered link lacks.
func (r Route) flag(header unix.RtMsg) unix.RtMsg {
	if r.Via.IsValid() && header.Family != unix.AF_MPLS {
		header.Flags |= unix.RTNH_F_ONLINK
	}
	return header
}

func (r Route) encode(of uint8) []*nl.RtAttr {
	attrs := []*nl.RtAttr{nl.NewRtAttr(unix.RTA_OIF, nl.Uint32Attr(uint32(r.Link)))}
	switch {
	case !r.Via.IsValid():
	case of == unix.AF_INET6: // An IPv4 next hop goes mapped, as in 6PE.
		attrs = append(attrs, nl.NewRtAttr(unix.RTA_GATEWAY, new(r.Via.As16())[:]))
	case of == family(r.Via):
		attrs = append(attrs, nl.NewRtAttr(unix.RTA_GATEWAY, r.Via.AsSlice()))
	default:
		attrs = append(attrs, nl.NewRtAttr(unix.RTA_VIA, append(nl.Uint16Attr(uint16(family(r.Via))), r.Via.AsSlice()...)))
	}
	if r.MTU != 0 && of != unix.AF_MPLS {
		attrs = append(attrs, nl.NewRtAttr(unix.RTA_METRICS, nl.NewRtAttr(unix.RTAX_MTU, nl.Uint32Attr(r.MTU)).Serialize()))
	}
	var encap netlink.Encap
	switch {
	case len(r.Labels) > 0:
		mpls := new(netlink.MPLSEncap)
		for _, label := range r.Labels {
			mpls.Labels = append(mpls.Labels, int(label))
		}
		encap = mpls
	case len(r.SIDs) > 0:
		seg6 := &netlink.SEG6Encap{Mode: nl.SEG6_IPTUN_MODE_ENCAP}
		for _, sid := range slices.Backward(r.SIDs) {
			seg6.Segments = append(seg6.Segments, net.IP(sid.AsSlice()))
		}
		encap = seg6
	default:
		return attrs
	}
	body, _ := encap.Encode() // It fails only for an empty list.
	return append(attrs, nl.NewRtAttr(unix.RTA_ENCAP_TYPE, nl.Uint16Attr(uint16(encap.Type()))), nl.NewRtAttr(unix.RTA_ENCAP, body))
}

const unusable = unix.RTNH_F_DEAD | unix.RTNH_F_LINKDOWN

func parseEntry(data []byte) (e entry, ok bool) {
	if len(data) < unix.SizeofRtMsg {
		return e, false
	}
	header := nl.DeserializeRtMsg(data)
	attrs, err := nl.ParseRouteAttrAsMap(data[unix.SizeofRtMsg:])
	if err != nil {
		return e, false
	}
	e.Owner = Owner{header.Protocol, number(attrs[unix.RTA_TABLE].Value), number(attrs[unix.RTA_PRIORITY].Value)}
	switch dst := attrs[unix.RTA_DST].Value; {
	case header.Family != unix.AF_MPLS:
		if dst == nil {
			dst = make([]byte, map[uint8]int{unix.AF_INET: 4, unix.AF_INET6: 16}[header.Family])
		}
		addr, _ := netip.AddrFromSlice(dst)
		e.Prefix = netip.PrefixFrom(addr, int(header.Dst_len))
	case len(dst) == 4:
		e.Label = labels(dst)[0]
	}
	if paths := attrs[unix.RTA_MULTIPATH].Value; paths != nil {
		e.Route = firstUsable(paths)
	} else if header.Type == unix.RTN_UNICAST && header.Flags&unusable == 0 {
		e.Route = parseHop(int(number(attrs[unix.RTA_OIF].Value)), data[unix.SizeofRtMsg:])
	}
	if !e.IsDead() {
		metrics, _ := nl.ParseRouteAttrAsMap(attrs[unix.RTA_METRICS].Value)
		e.MTU = number(metrics[unix.RTAX_MTU].Value)
	}
	return e, true
}

func firstUsable(paths []byte) Route {
	for len(paths) >= unix.SizeofRtNexthop {
		hop := nl.DeserializeRtNexthop(paths).RtNexthop
		if int(hop.Len) < unix.SizeofRtNexthop || int(hop.Len) > len(paths) {
			break
		}
		if hop.Flags&unusable == 0 {
			return parseHop(int(hop.Ifindex), paths[unix.SizeofRtNexthop:hop.Len])
		}
		paths = paths[hop.Len:]
	}
	return Route{}
}

func parseHop(link int, data []byte) Route {
	attrs, _ := nl.ParseRouteAttrAsMap(data)
	gateway := attrs[unix.RTA_GATEWAY].Value
	if via := attrs[unix.RTA_VIA].Value; len(via) > 2 {
		gateway = via[2:]
	}
	addr, _ := netip.AddrFromSlice(gateway)
	r := Route{Link: link, Via: addr.Unmap(), Labels: labels(attrs[unix.RTA_NEWDST].Value)}
	encap, _ := nl.ParseRouteAttrAsMap(attrs[unix.RTA_ENCAP].Value)
	switch typ := attrs[unix.RTA_ENCAP_TYPE].Value; {
	case len(typ) < 2:
	case native.Uint16(typ) == nl.LWTUNNEL_ENCAP_MPLS:
		r.Labels = labels(encap[nl.MPLS_IPTUNNEL_DST].Value)
	case native.Uint16(typ) == nl.LWTUNNEL_ENCAP_SEG6:
		const modeAndHeader = 12
		srh := encap[nl.SEG6_IPTUNNEL_SRH].Value
		for sids := srh[min(modeAndHeader, len(srh)):]; len(sids) >= 16; sids = sids[16:] {
			r.SIDs = append(r.SIDs, netip.AddrFrom16([16]byte(sids)))
		}
		slices.Reverse(r.SIDs)
	}
	return r
}

func number(b []byte) uint32 {
	if len(b) < 4 {
		return 0
	}
	return native.Uint32(b)
}

func labels(stack []byte) (list []uint32) {
	for _, label := range nl.DecodeMPLSStack(stack) {
		list = append(list, uint32(label))
	}
	return list
}
