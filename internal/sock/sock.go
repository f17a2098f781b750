// Package sock opens the TCP sockets of PCEP and BGP, with the options that routers
// use to protect them: TCP-MD5 signatures, a limited TTL, and a management VRF or device.
//
// Start at [Dialer] in dial.go for the active end, and at [Listen] in listen.go
// for the passive end. An [Endpoint] is a listener that follows reloads.
// namespace.go uses sockets to tell which network namespace this is, and who runs in it.
//
// There are no locks here. Only one goroutine at a time may change the keys of a
// Listener or use an Endpoint, while another may accept connections.
package sock

import (
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// Addr returns the IP address of one end of a connection. An IPv4 peer of an IPv6
// socket is given as IPv4.
func Addr(a net.Addr) netip.Addr {
	addrPort, _ := netip.ParseAddrPort(a.String())
	return addrPort.Addr().Unmap()
}

// Host returns the prefix that holds addr alone.
func Host(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// SetTTL limits how far an accepted connection's packets go; 0 leaves the default.
func SetTTL(conn net.Conn, ttl int) error {
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		return err
	}
	return withDescriptor(raw, func(fd int) error { return setTTL(fd, ttl) })
}

func setTTL(fd, ttl int) error {
	if ttl == 0 {
		return nil
	}

	var ipv6Err error
	if isIPv6(fd) {
		ipv6Err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, ttl)
	}
	// An IPv6 socket may carry IPv4 as well, so it needs both options.
	ipv4Err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, ttl)
	return errors.Join(ipv6Err, ipv4Err)
}

// withDescriptor calls f with a socket's file descriptor.
func withDescriptor(raw syscall.RawConn, f func(fd int) error) error {
	var result error
	err := raw.Control(func(fd uintptr) { result = f(int(fd)) })
	if err != nil {
		return err
	}
	return result
}

func isIPv6(fd int) bool {
	family, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	return family == unix.AF_INET6
}

// IsLoopbackHost says whether a host, as a user writes it, is reached without leaving this machine.
func IsLoopbackHost(host string) bool {
	addr, _ := netip.ParseAddr(host)
	return addr.IsLoopback() || host == "localhost"
}
