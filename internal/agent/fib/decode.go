package fib

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// rtaNexthopID is RTA_NH_ID.
	rtaNexthopID = 30
	// unusable are the flags of a next hop that does not forward.
	unusable = unix.RTNH_F_DEAD | unix.RTNH_F_LINKDOWN
)

// attributes are netlink attributes as the kernel sent them.
type attributes []byte

// get returns the value of an attribute, or nil.
func (a attributes) get(typ uint16) []byte {
	for len(a) >= unix.SizeofRtAttr {
		length := int(native.Uint16(a))
		if length < unix.SizeofRtAttr || length > len(a) {
			return nil
		}
		if native.Uint16(a[2:])&^unix.NLA_F_NESTED == typ {
			return a[unix.SizeofRtAttr:length]
		}
		a = a[min(aligned(length), len(a)):]
	}
	return nil
}

// number returns the value of an attribute of up to 32 bits, or 0.
func (a attributes) number(typ uint16) uint32 {
	switch value := a.get(typ); len(value) {
	case 1:
		return uint32(value[0])
	case 2:
		return uint32(native.Uint16(value))
	case 4:
		return native.Uint32(value)
	}
	return 0
}

func aligned(length int) int { return (length + unix.NLA_ALIGNTO - 1) &^ (unix.NLA_ALIGNTO - 1) }

// entry is a route of any owner. It shares no memory with the message that it came from.
type entry struct {
	Key
	protocol      uint8
	table, metric uint32
	// kind is the route's type, such as RTN_UNICAST.
	kind uint8
	mtu  uint32
	// nexthopID names the nexthop object that the route uses, or is 0.
	nexthopID uint32
	// members is empty for a route that has only a nexthopID.
	members []member
}

// member is one next hop of an entry.
type member struct {
	Hop
	sids     []netip.Addr
	behavior Behavior
	dead     bool
}

// parseKey reads no more of a route than its destination.
func parseKey(data []byte) (Key, bool) {
	if len(data) < unix.SizeofRtMsg {
		return Key{}, false
	}
	header := nl.DeserializeRtMsg(data)
	destination := attributes(data[unix.SizeofRtMsg:]).get(unix.RTA_DST)

	var addr netip.Addr
	switch header.Family {
	case unix.AF_MPLS:
		stack := parseLabels(destination)
		if len(stack) == 0 {
			return Key{}, false
		}
		return Key{Label: stack[0]}, true
	case unix.AF_INET:
		addr = netip.IPv4Unspecified()
	case unix.AF_INET6:
		addr = netip.IPv6Unspecified()
	default:
		return Key{}, false
	}

	if destination != nil {
		addr, _ = netip.AddrFromSlice(destination)
	}
	prefix := netip.PrefixFrom(addr, int(header.Dst_len))
	return Key{Prefix: prefix}, prefix.IsValid()
}

func parseEntry(data []byte) (entry, bool) {
	key, ok := parseKey(data)
	if !ok {
		return entry{}, false
	}

	header := nl.DeserializeRtMsg(data)
	attrs := attributes(data[unix.SizeofRtMsg:])
	e := entry{
		Key:       key,
		protocol:  header.Protocol,
		table:     attrs.number(unix.RTA_TABLE),
		metric:    attrs.number(unix.RTA_PRIORITY),
		kind:      header.Type,
		mtu:       attributes(attrs.get(unix.RTA_METRICS)).number(unix.RTAX_MTU),
		nexthopID: attrs.number(rtaNexthopID),
	}

	multipath := attrs.get(unix.RTA_MULTIPATH)
	link := int(attrs.number(unix.RTA_OIF))
	switch {
	case e.isLocalSID():
		m := parseMember(link, header.Flags, attrs)
		m.behavior.Action = cmp.Or(m.behavior.Action, Receive)
		e.members = []member{m}
	case e.kind != unix.RTN_UNICAST:
	case multipath != nil:
		e.members = parseMultipath(multipath)
	case link != 0:
		e.members = []member{parseMember(link, header.Flags, attrs)}
	}
	return e, true
}

func parseMultipath(data []byte) []member {
	var members []member
	for len(data) >= unix.SizeofRtNexthop {
		header := nl.DeserializeRtNexthop(data).RtNexthop
		length := int(header.Len)
		if length < unix.SizeofRtNexthop || length > len(data) {
			break
		}

		m := parseMember(int(header.Ifindex), uint32(header.Flags), data[unix.SizeofRtNexthop:length])
		m.ExtraWeight = header.Hops
		members = append(members, m)
		data = data[min(aligned(length), len(data)):]
	}
	return members
}

func parseMember(link int, flags uint32, attrs attributes) member {
	const familyLen = 2
	gateway := attrs.get(unix.RTA_GATEWAY)
	if via := attrs.get(unix.RTA_VIA); len(via) > familyLen {
		gateway = via[familyLen:]
	}

	m := newMember(link, flags, gateway)
	m.Labels = parseLabels(attrs.get(unix.RTA_NEWDST))
	m.parseEncap(attrs.number(unix.RTA_ENCAP_TYPE), attrs.get(unix.RTA_ENCAP))
	return m
}

func newMember(link int, flags uint32, gateway []byte) member {
	via, _ := netip.AddrFromSlice(gateway)
	return member{Hop: Hop{Link: link, Via: via.Unmap()}, dead: flags&unusable != 0}
}

func (m *member) parseEncap(typ uint32, encap attributes) {
	switch typ {
	case nl.LWTUNNEL_ENCAP_MPLS:
		m.Labels = parseLabels(encap.get(nl.MPLS_IPTUNNEL_DST))

	case nl.LWTUNNEL_ENCAP_SEG6_LOCAL:
		m.parseBehavior(encap)

	case nl.LWTUNNEL_ENCAP_SEG6:
		const modeLen = 4
		srh := encap.get(nl.SEG6_IPTUNNEL_SRH)
		m.sids = parseSRH(srh[min(modeLen, len(srh)):])
	}
}

func parseLabels(stack []byte) []uint32 {
	var labels []uint32
	for _, label := range nl.DecodeMPLSStack(stack) {
		labels = append(labels, uint32(label))
	}
	return labels
}

func (m member) forwards() bool { return !m.dead }

// routeOver returns the route that has these members.
func routeOver(members []member) Route {
	var hops []Hop
	for _, m := range members {
		hops = append(hops, m.Hop)
	}

	r := Through(hops)
	if len(members) > 0 {
		r.SIDs = members[0].sids
		r.Behavior = members[0].behavior
	}
	return r
}

// asInstalled returns one of our own routes. While any member forwards the dead ones are listed
// too: the kernel goes on sending to them, so the route must differ from one that lacks them.
func (e entry) asInstalled() Route {
	if !slices.ContainsFunc(e.members, member.forwards) {
		return Route{}
	}
	r := routeOver(e.members)
	r.MTU = e.mtu
	return r
}
