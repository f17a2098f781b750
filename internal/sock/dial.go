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
	dialer := net.Dialer{Control: d.setOptions}
	if d.Source != (netip.AddrPort{}) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(d.Source)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

// setOptions prepares a socket before it connects, so that the SYN is signed too.
func (d Dialer) setOptions(_, resolvedAddress string, raw syscall.RawConn) error {
	peer, err := netip.ParseAddrPort(resolvedAddress)
	if err != nil {
		return err
	}

	return withDescriptor(raw, func(fd int) error {
		// With a fixed source port, TIME_WAIT would delay every reconnect.
		reuseErr := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
		ttlErr := setTTL(fd, d.TTL)
		md5Err := addMD5Key(fd, Host(peer.Addr()), d.MD5Key)
		return errors.Join(reuseErr, ttlErr, md5Err)
	})
}

// Explain adds the likely cause to a dial that timed out: a segment with a wrong
// TCP-MD5 signature, or none, is dropped in silence.
func Explain(err error, signed bool) error {
	opErr, ok := errors.AsType[*net.OpError](err)
	dialTimedOut := ok && opErr.Op == "dial" && opErr.Timeout()
	if !dialTimedOut {
		return err
	}

	if signed {
		return fmt.Errorf("%w (is the MD5 key the same there?)", err)
	}
	return fmt.Errorf("%w (is it unreachable, or does it want an MD5 key?)", err)
}
