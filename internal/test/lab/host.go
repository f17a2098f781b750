package lab

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Host is a network namespace.
type Host struct {
	*Lab
	Name     string
	MgmtAddr netip.Addr
	Netlink  *netlink.Handle
	ns       netns.NsHandle
}

// onThread runs f on a thread that enter has moved, and moves the thread back.
func onThread(enter, f func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer home.Close()
	if err = enter(); err == nil {
		err = f()
	}
	if stuck := netns.Set(home); stuck != nil {
		return errors.Join(err, stuck) // The thread stays locked, and dies with its goroutine.
	}
	runtime.UnlockOSThread()
	return err
}

// Host adds a namespace that has only its loopback.
func (l *Lab) Host(name string) *Host {
	h := &Host{Lab: l, Name: name}
	l.Must(onThread(func() (err error) {
		h.ns, err = netns.New()
		return err
	}, func() (err error) {
		h.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	}))
	l.Cleanup(func() {
		h.Netlink.Close()
		_ = h.ns.Close()
	})
	h.Sysctl("net/ipv6/conf/default/accept_dad", "0")
	h.Sysctl("net/ipv4/conf/all/rp_filter", "0")
	h.Sysctl("net/ipv4/conf/default/rp_filter", "0")
	h.SetUp("lo", true)
	return h
}

// Try runs f inside the namespace. Sockets that it opens stay there.
func (h *Host) Try(f func() error) error {
	if h.Netlink == nil {
		return f()
	}
	return onThread(func() error { return netns.Set(h.ns) }, f)
}

// Do is Try, failing on an error.
func (h *Host) Do(f func() error) {
	h.Helper()
	h.Must(h.Try(f))
}

// Sysctl sets a value under /proc/sys.
func (h *Host) Sysctl(path, value string) {
	h.Helper()
	h.Do(func() error { return os.WriteFile("/proc/sys/"+path, []byte(value), 0) })
}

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

// Dial opens a TCP connection from inside the namespace.
func (h *Host) Dial(address string) (conn net.Conn, err error) {
	err = h.Try(func() (err error) {
		conn, err = net.DialTimeout("tcp", address, Patience)
		return err
	})
	return conn, err
}
