// Package lab builds networks of namespaces and runs the real programs in them,
// for the demo and the tests. It needs no root and no other tools.
//
// A program first calls Enter, to become root of a namespace of its own. Start reading at New and
// Lab.Router, then Wire and Host.Daemon. A lab, its hosts and its processes have no lock: the goroutine
// of the test that made them adds, starts and stops them.
package lab

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/vishvananda/netlink"
)

// T is the part of testing.TB that a lab needs.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Errorf(format string, args ...any)
	Logf(format string, args ...any)
	Failed() bool
	Cleanup(func())
}

// CoreAddr is the core's address on the management network.
const CoreAddr = "198.18.0.1"

// mgmtPrefixLen is that of the management network.
const mgmtPrefixLen = "/16"

// Lab is one network. All of it goes when its T is cleaned up.
type Lab struct {
	T
	// Bin holds the programs, and Dir this lab's configs, sockets and logs.
	Bin, Dir string
	// Core is where PCEs run. Each router reaches it through mgmt0.
	Core *Host

	// lastAddr is the management address that was given out last.
	lastAddr netip.Addr
	// files counts the paths that newPath has made.
	files int
}

// OnLoopback returns a lab whose core is this process's own namespace. It may
// only start programs.
func OnLoopback(t T, bin string) *Lab {
	dir, err := os.MkdirTemp("", "lab")
	l := &Lab{T: t, Bin: bin, Dir: dir, lastAddr: netip.MustParseAddr(CoreAddr)}
	l.Must(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	l.Core = &Host{Lab: l, Name: "host"}
	return l
}

// New returns a lab with a core and no routers.
func New(t T, bin string) *Lab {
	l := OnLoopback(t, bin)
	l.Core = l.Host("core")
	l.Core.Add(&netlink.Bridge{LinkAttrs: Attrs("mgmt")}, CoreAddr+mgmtPrefixLen)
	return l
}

// Must fails on an error.
func (l *Lab) Must(err error) {
	l.Helper()
	if err != nil {
		l.Fatalf("%v", err)
	}
}

// File writes a file in the lab's folder and returns its path.
func (l *Lab) File(name, content string) string {
	path := filepath.Join(l.Dir, name)
	l.Must(os.WriteFile(path, []byte(content), 0o600))
	return path
}

// newPath returns a path in the lab's folder that has not been used.
func (l *Lab) newPath(name string) string {
	l.files++
	return filepath.Join(l.Dir, fmt.Sprintf("%s-%d", name, l.files))
}

// Router adds a forwarding host with loopback addresses and a management link.
func (l *Lab) Router(name string, loopbacks ...string) *Host {
	h := l.Host(name)
	h.Sysctl("net/ipv4/ip_forward", "1")
	h.AddAddrs("lo", loopbacks...)

	l.lastAddr = l.lastAddr.Next()
	h.MgmtAddr = l.lastAddr
	routerEnd := End{Host: h, Name: "mgmt0", Addrs: h.MgmtAddr.String() + mgmtPrefixLen}
	coreEnd := End{Host: l.Core, Name: "to-" + name}
	Wire(routerEnd, coreEnd)
	l.Core.Enslave(coreEnd.Name, "mgmt")
	return h
}
