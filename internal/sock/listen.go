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
	// keys are those last given to the kernel.
	keys Keys
	// early says that the host did not have the address when the listener was opened.
	early bool
}

// Listen sets the keys before it listens, so no peer slips in without one.
func Listen(ctx context.Context, address string, keys Keys) (*Listener, error) {
	return new(Listener).listen(ctx, address, keys)
}

// listenEarly is Listen for an address that the host does not have yet. The kernel
// hands it connections from the moment that the address is there.
func listenEarly(ctx context.Context, address string, keys Keys) (*Listener, error) {
	l := &Listener{early: true}
	return l.listen(ctx, address, keys)
}

func (l *Listener) listen(ctx context.Context, address string, keys Keys) (*Listener, error) {
	config := net.ListenConfig{
		Control: func(_, _ string, raw syscall.RawConn) error {
			return errors.Join(l.allowAbsentAddress(raw), l.replaceKeys(raw, keys))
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
// by both is never without one. It carries on after an error, and returns them all.
func (l *Listener) replaceKeys(raw syscall.RawConn, keys Keys) error {
	return withDescriptor(raw, func(fd int) error {
		var err error
		for peers, key := range keys {
			err = errors.Join(err, addMD5Key(fd, peers, key))
		}
		for peers, oldKey := range l.keys {
			withdrawn := oldKey != "" && keys[peers] == ""
			if withdrawn {
				err = errors.Join(err, removeMD5Key(fd, peers))
			}
		}

		l.keys = keys
		return err
	})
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
