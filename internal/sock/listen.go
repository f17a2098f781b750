package sock

import (
	"context"
	"errors"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// acceptRetryWait is the pause after a failed Accept.
const acceptRetryWait = 100 * time.Millisecond

// Listener is a TCP listener whose TCP-MD5 keys can change.
type Listener struct {
	*net.TCPListener
	// device is the interface or VRF that connections must arrive on, or "".
	device string
	// keys are those that the kernel holds.
	keys Keys
	// early says that the host did not have the address when the listener was opened.
	early bool
}

// Listen sets the keys before it listens, so no peer slips in without one. With a
// device, it takes only the connections that arrive on that interface or in that VRF.
func Listen(ctx context.Context, address, device string, keys Keys) (*Listener, error) {
	l := &Listener{device: device}
	return l.listen(ctx, address, keys)
}

// listenEarly is Listen for an address that the host does not have yet. The kernel
// hands it connections from the moment that the address is there.
func listenEarly(ctx context.Context, address, device string, keys Keys) (*Listener, error) {
	l := &Listener{device: device, early: true}
	return l.listen(ctx, address, keys)
}

func (l *Listener) listen(ctx context.Context, address string, keys Keys) (*Listener, error) {
	config := net.ListenConfig{
		Control: func(_, _ string, raw syscall.RawConn) error {
			l.keys = Keys{} // Each socket that is tried starts with none.
			deviceErr := withDescriptor(raw, func(fd int) error { return bindToDevice(fd, l.device) })
			return errors.Join(deviceErr, l.allowAbsentAddress(raw), l.replaceKeys(raw, keys))
		},
	}
	config.SetMultipathTCP(false) // MPTCP sockets refuse TCP_MD5SIG.

	inner, err := config.Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	l.TCPListener = inner.(*net.TCPListener)
	return l, nil
}

// allowAbsentAddress sets IP_FREEBIND on an early listener. It holds for IPv6 too.
func (l *Listener) allowAbsentAddress(raw syscall.RawConn) error {
	if !l.early {
		return nil
	}
	return withDescriptor(raw, func(fd int) error {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1)
	})
}

// SetKeys replaces the keys for new connections.
func (l *Listener) SetKeys(keys Keys) error {
	raw, err := l.SyscallConn()
	if err != nil {
		return err
	}
	return l.replaceKeys(raw, keys)
}

// replaceKeys adds the new keys before it removes the old, so that a peer covered
// by both is never without one. If the kernel refuses a key, the old ones stay.
func (l *Listener) replaceKeys(raw syscall.RawConn, keys Keys) error {
	return withDescriptor(raw, func(fd int) error {
		for peers, key := range keys {
			if key == "" {
				continue
			}
			if err := addMD5Key(fd, peers, key); err != nil {
				return err
			}
			l.keys[peers] = key
		}

		for peers := range l.keys {
			if keys[peers] != "" {
				continue
			}
			if err := removeMD5Key(fd, peers); err != nil {
				return err
			}
			delete(l.keys, peers)
		}
		return nil
	})
}

// isOn says whether the listener is bound to a device. A socket holds its device by
// index, so it is not on one that was deleted and made again.
func (l *Listener) isOn(device string) bool {
	if device != l.device || device == "" {
		return device == l.device
	}

	raw, err := l.SyscallConn()
	if err != nil {
		return false
	}
	err = withDescriptor(raw, func(fd int) error {
		_, err := unix.GetsockoptString(fd, unix.SOL_SOCKET, unix.SO_BINDTODEVICE)
		return err
	})
	return !errors.Is(err, unix.ENODEV)
}

// Serve hands each connection to accept until ctx ends, then closes l.
func Serve(ctx context.Context, l net.Listener, accept func(net.Conn)) {
	disarm := context.AfterFunc(ctx, func() { _ = l.Close() })
	defer disarm()

	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			accept(conn)
		case errors.Is(err, net.ErrClosed):
			return
		default: // Out of descriptors, most likely: let some sessions end.
			time.Sleep(acceptRetryWait)
		}
	}
}
