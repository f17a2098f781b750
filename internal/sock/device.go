package sock

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// bindToDevice keeps a socket to one interface or VRF. An empty name does nothing.
func bindToDevice(fd int, device string) error {
	if device == "" {
		return nil
	}

	err := unix.BindToDevice(fd, device)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("bind to device %q: %w (under ip vrf exec, or before Linux 5.7, it needs CAP_NET_RAW)",
			device, err)
	default:
		return fmt.Errorf("bind to device %q: %w", device, err)
	}
}

// onDevice returns a Control function that binds a socket to a device.
func onDevice(device string) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		return withDescriptor(raw, func(fd int) error { return bindToDevice(fd, device) })
	}
}

// Resolver returns a resolver that reaches its name servers through a device, if one is
// given. A name server on loopback is asked directly, as no other device leads there.
func Resolver(device string) *net.Resolver {
	if device == "" {
		return net.DefaultResolver
	}

	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		var dialer net.Dialer
		if server, _ := netip.ParseAddrPort(address); !server.Addr().IsLoopback() {
			dialer.Control = onDevice(device)
		}
		return dialer.DialContext(ctx, network, address)
	}
	return &net.Resolver{PreferGo: true, Dial: dial}
}

// hostHas says whether an address is this host's, as seen from a device. The kernel
// lets a socket bind only to such an address.
func hostHas(ctx context.Context, addr *net.TCPAddr, device string) bool {
	config := net.ListenConfig{Control: onDevice(device)}
	anyPort := net.UDPAddr{IP: addr.IP, Zone: addr.Zone}
	probe, err := config.ListenPacket(ctx, "udp", anyPort.String())
	if err != nil {
		return !errors.Is(err, unix.EADDRNOTAVAIL) && !errors.Is(err, unix.ENODEV)
	}
	_ = probe.Close()
	return true
}
