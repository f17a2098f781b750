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

// errSelfConnected is TCP's simultaneous open of a socket with itself, which happens when
// it has the address and port that it dials, and nothing listens there.
var errSelfConnected = errors.New("the socket connected to itself, as nothing listens there")

// maxUnsent bounds what the kernel holds for a peer that reads slowly. With megabytes there, a write would wait
// for half of them to drain, and time out though the peer is reading.
const maxUnsent = 64 << 10

// Dialer connects with an optional source, device and TCP-MD5 key.
type Dialer struct {
	// Source may hold an address, a port or both.
	Source netip.AddrPort
	// Device is the interface or VRF to connect through, or "" for any.
	Device string
	MD5Key string
	// TTL limits how far our packets go; 0 leaves the default.
	TTL int
}

// Dial resolves address anew and connects to it. A peer on this host may need the very
// port that is our source. It then gets that port, and the kernel chooses ours.
func (d Dialer) Dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := d.connect(ctx, address)
	if !d.sourcePortIsPeers(ctx, err) {
		return conn, err
	}

	d.Source = netip.AddrPortFrom(d.Source.Addr(), 0)
	return d.connect(ctx, address)
}

func (d Dialer) connect(ctx context.Context, address string) (net.Conn, error) {
	dialer := net.Dialer{Control: d.setOptions, Resolver: Resolver(d.Device)}
	if d.Source.Addr().IsValid() || d.Source.Port() != 0 {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(d.Source)
	}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}

	if conn.LocalAddr().String() == conn.RemoteAddr().String() {
		_ = conn.(*net.TCPConn).SetLinger(0) // A reset leaves no TIME_WAIT on the peer's port.
		_ = conn.Close()
		return nil, errSelfConnected
	}
	return conn, nil
}

// sourcePortIsPeers says whether a dial failed because the peer is on this host, at our source port.
func (d Dialer) sourcePortIsPeers(ctx context.Context, err error) bool {
	if errors.Is(err, errSelfConnected) {
		return true
	}

	opErr, ok := errors.AsType[*net.OpError](err)
	if !ok || !errors.Is(err, unix.EADDRINUSE) {
		return false
	}
	peer, ok := opErr.Addr.(*net.TCPAddr)
	return ok && peer.Port == int(d.Source.Port()) && hostHas(ctx, peer, d.Device)
}

// setOptions prepares a socket before it connects, so that the SYN is signed too.
func (d Dialer) setOptions(_, resolvedAddress string, raw syscall.RawConn) error {
	peer, err := netip.ParseAddrPort(resolvedAddress)
	if err != nil {
		return err
	}

	return withDescriptor(raw, func(fd int) error {
		if err := bindToDevice(fd, d.Device); err != nil {
			return err
		}

		// With a fixed source port, TIME_WAIT would delay every reconnect.
		reuseErr := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
		ttlErr := setTTL(fd, d.TTL)
		md5Err := addMD5Key(fd, Host(peer.Addr()), d.MD5Key)
		// A kernel without this option only buffers more.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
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
