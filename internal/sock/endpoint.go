package sock

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/task"
)

// Endpoint is a listener that a reload can move, or turn on and off. Its methods
// must not be called concurrently.
type Endpoint struct {
	// Serve takes connections until its context ends, and then closes the listener.
	Serve func(context.Context, net.Listener)
	// Log is told of an address that the host does not have yet.
	Log logrus.FieldLogger

	address  string
	listener *Listener
	serving  *task.Task
	// previous is the address before the last change, to which a failed reload returns.
	previous string
}

// Set listens on an address, or on none for "". If it fails, the old one stands.
//
// An address that the host does not have yet is served once it arrives. But a listener
// that is open is not given up for such an address, which may be mistyped.
func (e *Endpoint) Set(ctx context.Context, address string, keys Keys) error {
	return e.SetOn(ctx, address, "", keys)
}

// SetOn is Set for a listener that is bound to an interface or a VRF, unless device is "".
func (e *Endpoint) SetOn(ctx context.Context, address, device string, keys Keys) error {
	if address == e.address && e.listener != nil && e.listener.isOn(device) {
		return e.listener.SetKeys(keys)
	}
	if address == "" {
		e.previous = e.address
		e.Close()
		return nil
	}

	oldAddress := e.address

	// Listen before closing the old listener, so that a failure changes nothing.
	listener, err := e.listen(ctx, address, device, keys)
	if errors.Is(err, unix.EADDRINUSE) && e.listener != nil {
		listener, err = e.closeAndListen(ctx, address, device, keys)
	}
	if err != nil {
		return err
	}

	e.Close()
	e.previous = oldAddress
	e.address = address
	e.listener = listener
	e.serving = task.Go(ctx, func(ctx context.Context) { e.Serve(ctx, listener) })
	return nil
}

// listen opens a listener, early if the address is absent and nothing that works is lost by waiting.
func (e *Endpoint) listen(ctx context.Context, address, device string, keys Keys) (*Listener, error) {
	listener, err := Listen(ctx, address, device, keys)
	if !errors.Is(err, unix.EADDRNOTAVAIL) {
		return listener, err
	}
	if e.isReachable(ctx) && address != e.previous {
		return nil, fmt.Errorf("%w; add the address before moving the listener there from %s", err, e.address)
	}

	listener, err = listenEarly(ctx, address, device, keys)
	if err != nil {
		return nil, err
	}
	e.Log.WithField("listen", address).Warn("this host does not have the address yet; it is served once it arrives")
	return listener, nil
}

// isReachable says whether there is a listener, on an address that the host has.
func (e *Endpoint) isReachable(ctx context.Context) bool {
	return e.listener != nil && hostHas(ctx, e.listener.Addr().(*net.TCPAddr), e.listener.device)
}

// closeAndListen is for an address that our own listener may be blocking, as in a
// move from one address to the wildcard. If it fails, it restores the old listener.
func (e *Endpoint) closeAndListen(ctx context.Context, address, device string, keys Keys) (*Listener, error) {
	oldAddress := e.address
	oldDevice := e.listener.device
	oldKeys := e.listener.keys
	e.Close()

	listener, err := Listen(ctx, address, device, keys)
	if err != nil {
		restoreErr := e.SetOn(ctx, oldAddress, oldDevice, oldKeys)
		return nil, errors.Join(err, restoreErr)
	}
	return listener, nil
}

// Addr returns the address in use, or "".
func (e *Endpoint) Addr() string {
	if e.listener == nil {
		return ""
	}
	return e.listener.Addr().String()
}

// Close stops listening.
func (e *Endpoint) Close() {
	e.serving.Stop()
	if e.listener != nil {
		_ = e.listener.Close()
	}

	e.address = ""
	e.listener = nil
	e.serving = nil
}
