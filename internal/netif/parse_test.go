package netif

import (
	"testing"

	"github.com/vishvananda/netlink"
)

func TestParentsOfStackedDevices(t *testing.T) {
	here := netlink.LinkAttrs{ParentIndex: 2, NetNsID: -1}
	for _, c := range []struct {
		link   netlink.Link
		typ    Type
		parent int
	}{
		{link: &netlink.Macvlan{LinkAttrs: here}, typ: Stacked, parent: 2},
		{link: &netlink.IPVlan{LinkAttrs: here}, typ: Stacked, parent: 2},
		{link: &netlink.GenericLink{LinkAttrs: here, LinkType: "macsec"}, typ: Stacked, parent: 2},
		{link: &netlink.Vxlan{LinkAttrs: here, VtepDevIndex: 3}, typ: Stacked, parent: 3},
		{link: &netlink.Vlan{LinkAttrs: here}, typ: VLAN, parent: 2},
		{link: &netlink.Macvlan{LinkAttrs: netlink.LinkAttrs{ParentIndex: 2}}, typ: Stacked},
		{link: &netlink.Veth{LinkAttrs: here}, typ: Veth},
		{link: &netlink.GenericLink{LinkAttrs: here, LinkType: "dsa"}, typ: Plain},
	} {
		if got := convertLink(c.link); got.Type != c.typ || got.Parent != c.parent {
			t.Errorf("%s has type %d and parent %d", c.link.Type(), got.Type, got.Parent)
		}
	}
}
