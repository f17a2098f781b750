package lab

import (
	"strings"

	"github.com/vishvananda/netlink"
)

// Link looks an interface up.
func (h *Host) Link(name string) netlink.Link {
	h.Helper()
	link, err := h.Netlink.LinkByName(name)
	h.Must(err)
	return link
}

// Attrs returns the attributes of a new interface.
func Attrs(name string) netlink.LinkAttrs {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = name
	return attrs
}

// Add makes an interface, gives it addresses and brings it up.
func (h *Host) Add(link netlink.Link, addrs ...string) {
	h.Helper()
	h.Must(h.Netlink.LinkAdd(link))
	h.AddAddrs(link.Attrs().Name, addrs...)
	h.SetUp(link.Attrs().Name, true)
}

// parseAddr reads "ADDR/LEN", or "ADDR>PEER" for a peer address.
func (h *Host) parseAddr(text string) *netlink.Addr {
	local, peer, hasPeer := strings.Cut(text, ">")
	if hasPeer {
		local += "/32"
	}
	addr, err := netlink.ParseAddr(local)
	h.Must(err)
	if hasPeer {
		addr.Peer = h.parseAddr(peer + "/32").IPNet
	}
	return addr
}

// AddAddrs adds addresses, each "ADDR/LEN" or "ADDR>PEER".
func (h *Host) AddAddrs(name string, addrs ...string) {
	h.Helper()
	for _, addr := range addrs {
		h.Must(h.Netlink.AddrAdd(h.Link(name), h.parseAddr(addr)))
	}
}

// DelAddr removes an address.
func (h *Host) DelAddr(name, addr string) {
	h.Helper()
	h.Must(h.Netlink.AddrDel(h.Link(name), h.parseAddr(addr)))
}

// SetUp brings an interface up or down.
func (h *Host) SetUp(name string, up bool) {
	h.Helper()
	if up {
		h.Must(h.Netlink.LinkSetUp(h.Link(name)))
	} else {
		h.Must(h.Netlink.LinkSetDown(h.Link(name)))
	}
}

// Rename renames an interface, taking it down for that.
func (h *Host) Rename(name, to string) {
	h.Helper()
	h.SetUp(name, false)
	h.Must(h.Netlink.LinkSetName(h.Link(name), to))
	h.SetUp(to, true)
}

// Enslave puts an interface in a bridge, bond or VRF.
func (h *Host) Enslave(name, master string) {
	h.Helper()
	h.SetUp(name, false)
	h.Must(h.Netlink.LinkSetMaster(h.Link(name), h.Link(master)))
	h.SetUp(name, true)
}

// End is one end of a wire. Addrs is separated by spaces.
type End struct {
	Host        *Host
	Name, Addrs string
}

// Wire joins two hosts with a veth pair.
func Wire(a, b End) {
	a.Host.Helper()
	link := veth(a.Name, b.Name)
	link.PeerNamespace = netlink.NsFd(b.Host.ns)
	a.Host.Add(link, strings.Fields(a.Addrs)...)

	b.Host.AddAddrs(b.Name, strings.Fields(b.Addrs)...)
	b.Host.SetUp(b.Name, true)
}

func veth(name, peer string) *netlink.Veth {
	link := netlink.NewVeth(Attrs(name))
	link.PeerName = peer
	return link
}
