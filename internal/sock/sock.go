// Package sock opens the TCP sockets of PCEP and BGP.
package sock

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Dialer connects with an optional source and TCP-MD5 key.
type Dialer struct {
	// Source may hold an address, a port or both.
	Source netip.AddrPort
	MD5Key string
	// TTL limits how far our packets go; 0 leaves the default.
	TTL int
}

// Dial resolves address anew and connects to it.
func (d Dialer) Dial(ctx context.Context, address string) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, resolved string, raw syscall.RawConn) error {
		peer, err := netip.ParseAddrPort(resolved)
		if err != nil {
			return err
		}
		return control(raw, func(fd int) error {
			// With a fixed source port, TIME_WAIT would delay every reconnect.
			err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
			return errors.Join(err, setTTL(fd, d.TTL), setMD5(fd, Host(peer.Addr()), d.MD5Key, false))
		})
	}}
	if d.Source != (netip.AddrPort{}) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(d.Source)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// Keys maps peers' prefixes to their TCP-MD5 keys.
type Keys map[netip.Prefix]string

// For returns the key of the longest prefix that has an address.
func (keys Keys) For(addr netip.Addr) string {
	var best netip.Prefix
	for prefix := range keys {
		if prefix.Contains(addr.WithZone("")) && prefix.Bits() > best.Bits() {
			best = prefix
		}
	}
	return keys[best]
}

// Listener is a TCP listener whose TCP-MD5 keys can change.
type Listener struct {
	*net.TCPListener
	keys Keys
}

// Listen sets the keys before it listens, so no peer slips in without one.
func Listen(ctx context.Context, address string, keys Keys) (*Listener, error) {
	l := &Listener{}
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error { return l.setKeys(raw, keys) }}
	config.SetMultipathTCP(false) // MPTCP sockets refuse TCP_MD5SIG.
	inner, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	l.TCPListener = inner.(*net.TCPListener)
	return l, nil
}

// SetKeys replaces the keys for new connections.
func (l *Listener) SetKeys(keys Keys) error {
	raw, err := l.SyscallConn()
	if err != nil {
		return err
	}
	return l.setKeys(raw, keys)
}

func (l *Listener) setKeys(raw syscall.RawConn, keys Keys) error {
	return control(raw, func(fd int) (err error) {
		for prefix, key := range keys {
			err = errors.Join(err, setMD5(fd, prefix, key, false))
		}
		for prefix, key := range l.keys {
			if keys[prefix] == "" {
				err = errors.Join(err, setMD5(fd, prefix, key, true))
			}
		}
		l.keys = keys
		return err
	})
}

// Serve hands each connection to accept until ctx ends, then closes l.
func Serve(ctx context.Context, l net.Listener, accept func(net.Conn)) {
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			accept(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default: // Out of descriptors, most likely: let some sessions end.
			time.Sleep(100 * time.Millisecond)
		}
	}
}

// Addr returns the IP address of one end of a connection.
func Addr(a net.Addr) netip.Addr {
	end, _ := netip.ParseAddrPort(a.String())
	return end.Addr().Unmap()
}

// Host returns the prefix that holds addr alone.
func Host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

func control(raw syscall.RawConn, f func(fd int) error) (err error) {
	if failed := raw.Control(func(fd uintptr) { err = f(int(fd)) }); failed != nil {
		return failed
	}
	return err
}

func isIPv6(fd int) bool {
	family, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	return family == unix.AF_INET6
}

// SetTTL limits how far an accepted connection's packets go; 0 leaves the default.
func SetTTL(conn net.Conn, ttl int) error {
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		return err
	}
	return control(raw, func(fd int) error { return setTTL(fd, ttl) })
}

func setTTL(fd, ttl int) (err error) {
	if ttl == 0 {
		return nil
	}
	if isIPv6(fd) { // It may carry IPv4 as well.
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, ttl)
	}
	return errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, ttl))
}

// CheckMD5 says whether the kernel can sign segments, so that a program which
// only dials can refuse to start rather than fail at each attempt.
func CheckMD5() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return errors.Join(setMD5(fd, Host(netip.AddrFrom4([4]byte{127, 0, 0, 1})), "probe", false), unix.Close(fd))
}

func setMD5(fd int, peers netip.Prefix, key string, remove bool) error {
	if key == "" {
		return nil
	}
	sig := unix.TCPMD5Sig{Flags: unix.TCP_MD5SIG_FLAG_PREFIX, Prefixlen: uint8(peers.Bits())}
	if !remove {
		sig.Keylen = uint16(copy(sig.Key[:], key))
	}
	switch {
	case isIPv6(fd): // IPv4 peers appear mapped, but keep their own prefix length.
		*(*unix.RawSockaddrInet6)(unsafe.Pointer(&sig.Addr)) = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: peers.Addr().As16()}
	case peers.Addr().Is4():
		*(*unix.RawSockaddrInet4)(unsafe.Pointer(&sig.Addr)) = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: peers.Addr().As4()}
	default:
		return nil // An IPv6 peer cannot reach an IPv4 socket.
	}
	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG_EXT, &sig); err != nil {
		return fmt.Errorf("set TCP-MD5 key for %v: %w", peers, err)
	}
	return nil
}

// Explain adds the likely cause to a dial that timed out: a segment with a wrong
// TCP-MD5 signature, or none, is dropped in silence.
func Explain(err error, signed bool) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "dial" && failed.Timeout() {
		return fmt.Errorf("%w (%s)", err, map[bool]string{true: "is the MD5 key the same there?", false: "is it unreachable, or does it want an MD5 key?"}[signed])
	}
	return err
}
