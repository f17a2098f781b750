package lab

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"runtime"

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

	err = enter()
	if err == nil {
		err = f()
	}

	if returnErr := netns.Set(home); returnErr != nil {
		return errors.Join(err, returnErr) // The thread stays locked, and dies with its goroutine.
	}
	runtime.UnlockOSThread()
	return err
}

// Host adds a namespace that has only its loopback.
func (l *Lab) Host(name string) *Host {
	h := &Host{Lab: l, Name: name}
	enterNewNamespace := func() (err error) {
		h.ns, err = netns.New()
		return err
	}
	openNetlink := func() (err error) {
		h.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	}
	l.Must(onThread(enterNewNamespace, openNetlink))
	l.Cleanup(func() {
		h.Netlink.Close()
		_ = h.ns.Close()
	})

	// IPv6 addresses work at once, and packets may come back by another way than they went.
	h.Sysctl("net/ipv6/conf/default/accept_dad", "0")
	h.Sysctl("net/ipv4/conf/all/rp_filter", "0")
	h.Sysctl("net/ipv4/conf/default/rp_filter", "0")
	h.SetUp("lo", true)
	return h
}

// Try runs f inside the namespace. Sockets that it opens stay there.
func (h *Host) Try(f func() error) error {
	if h.Netlink == nil { // The core of OnLoopback is this process's own namespace.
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

// Dial opens a TCP connection from inside the namespace.
func (h *Host) Dial(address string) (conn net.Conn, err error) {
	err = h.Try(func() (err error) {
		conn, err = net.DialTimeout("tcp", address, Patience)
		return err
	})
	return conn, err
}
