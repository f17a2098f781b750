package lab

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"time"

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

// Lab is one network. All of it goes when its T is cleaned up.
type Lab struct {
	T
	// Bin holds the programs, and Dir this lab's configs, sockets and logs.
	Bin, Dir string
	// Core is where PCEs run. Each router reaches it through mgmt0.
	Core *Host

	lastAddr netip.Addr
	files    int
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
	l.Core.Add(&netlink.Bridge{LinkAttrs: Attrs("mgmt")}, CoreAddr+"/16")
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
	Wire(End{h, "mgmt0", l.lastAddr.String() + "/16"}, End{l.Core, "to-" + name, ""})
	l.Core.Enslave("to-"+name, "mgmt")
	return h
}

// Patience is how long Wait waits. It is a bound, never a measure.
var Patience = time.Minute

// Wait polls until check returns nil, and fails with its last error.
func Wait(t T, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
		time.Sleep(pause)
	}
}

// Expect returns an error with the given text unless ok.
func Expect(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}
