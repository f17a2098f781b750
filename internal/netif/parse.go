package netif

import (
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// parseEvent returns the change to a link or an address that a message tells of, if any.
func parseEvent(header unix.NlMsghdr, data []byte) (Event, bool) {
	switch header.Type {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		return parseLinkEvent(header, data)
	case unix.RTM_NEWADDR, unix.RTM_DELADDR:
		addr, ok := parseAddr(data)
		return Event{Addr: &addr, Gone: header.Type == unix.RTM_DELADDR}, ok
	default:
		return Event{}, false
	}
}

func parseLinkEvent(header unix.NlMsghdr, data []byte) (Event, bool) {
	if len(data) < unix.SizeofIfInfomsg {
		return Event{}, false
	}
	// AF_BRIDGE messages tell of a port's membership, not of the link.
	if family := data[0]; family != unix.AF_UNSPEC {
		return Event{}, false
	}

	link, err := netlink.LinkDeserialize(&header, data)
	if err != nil {
		return Event{}, false
	}
	return Event{Link: new(convertLink(link)), Gone: header.Type == unix.RTM_DELLINK}, true
}

// convertLink keeps what we need of the netlink library's link.
func convertLink(link netlink.Link) Link {
	attrs := link.Attrs()
	converted := Link{
		Index:  attrs.Index,
		Names:  append([]string{attrs.Name}, attrs.AltNames...),
		Type:   typeOf(link),
		MAC:    attrs.HardwareAddr,
		MTU:    uint32(attrs.MTU),
		Up:     isUp(attrs),
		Master: attrs.MasterIndex,
	}

	if attrs.Statistics != nil {
		converted.TxBytes = attrs.Statistics.TxBytes
		converted.HasCounter = true
	}
	if member, ok := attrs.Slave.(*netlink.BondSlave); ok {
		carriesTraffic := member.State == netlink.BondStateActive && member.MiiStatus == netlink.BondLinkUp
		converted.Standby = !carriesTraffic
	}
	// The index of a parent in another namespace would name the wrong link in this one.
	parentIsHere := attrs.NetNsID < 0
	if parentIsHere {
		converted.Parent = lowerIndex(link)
	}
	return converted
}

// lowerIndex returns the index of the device through which a link sends, or 0. It goes by
// kind, as the attribute also names a veth's peer and a switch port's conduit.
func lowerIndex(link netlink.Link) int {
	if vxlan, ok := link.(*netlink.Vxlan); ok {
		return vxlan.VtepDevIndex
	}

	switch link.Type() {
	case "vlan", "macvlan", "macvtap", "ipvlan", "ipvtap", "macsec", "xfrm",
		"gre", "gretap", "ip6gre", "ip6gretap", "erspan", "ip6erspan", "ipip", "sit", "ip6tnl", "vti", "vti6":
		return link.Attrs().ParentIndex
	default:
		return 0
	}
}

func isUp(attrs *netlink.LinkAttrs) bool {
	enabled := attrs.Flags&net.FlagUp != 0
	hasCarrier := attrs.RawFlags&unix.IFF_LOWER_UP != 0
	// Loopbacks and tunnels have the operational state "unknown".
	operational := attrs.OperState == netlink.OperUp || attrs.OperState == netlink.OperUnknown
	return enabled && hasCarrier && operational
}

func typeOf(link netlink.Link) Type {
	if link.Attrs().Flags&net.FlagLoopback != 0 {
		return Loopback
	}

	switch link := link.(type) {
	case *netlink.Dummy:
		return Dummy
	case *netlink.Bond:
		if link.Mode == netlink.BOND_MODE_BROADCAST {
			return Mirror
		}
		return Bond
	case *netlink.Bridge:
		return Bridge
	case *netlink.Vlan:
		return VLAN
	case *netlink.Vrf:
		return VRF
	case *netlink.Veth, *netlink.Netkit:
		return Veth
	case *netlink.Tuntap:
		return Tap
	}

	if lowerIndex(link) != 0 {
		return Stacked
	}
	return Plain
}

// parseAddr reads the body of an RTM_NEWADDR or RTM_DELADDR message.
func parseAddr(data []byte) (Addr, bool) {
	if len(data) < unix.SizeofIfAddrmsg {
		return Addr{}, false
	}
	header := nl.DeserializeIfAddrmsg(data)
	attrs, err := nl.ParseRouteAttr(data[unix.SizeofIfAddrmsg:])
	if err != nil {
		return Addr{}, false
	}

	var ifaLocal, ifaAddress netip.Addr
	for _, attr := range attrs {
		switch attr.Attr.Type {
		case unix.IFA_LOCAL:
			ifaLocal, _ = netip.AddrFromSlice(attr.Value)
		case unix.IFA_ADDRESS:
			ifaAddress, _ = netip.AddrFromSlice(attr.Value)
		}
	}

	addr := Addr{
		Index:      int(header.Index),
		Local:      ifaAddress,
		Tentative:  header.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) != 0,
		Secondary:  header.Flags&unix.IFA_F_SECONDARY != 0,
		Deprecated: header.Flags&unix.IFA_F_DEPRECATED != 0,
		HostScope:  header.Scope == unix.RT_SCOPE_HOST,
	}
	addr.Subnet, _ = ifaAddress.Prefix(int(header.Prefixlen))

	// IFA_ADDRESS is our own address, unless IFA_LOCAL gives another. Then it is the peer's.
	pointToPoint := ifaLocal.IsValid() && ifaLocal != ifaAddress
	if pointToPoint {
		addr.Local = ifaLocal
		addr.Peer = ifaAddress
	}
	return addr, addr.Local.IsValid() && addr.Subnet.IsValid()
}
