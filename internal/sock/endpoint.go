package sock

import (
	"context"
	"errors"
	"net"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/task"
)

// Endpoint is a listener that a reload can move, or turn on and off. Its methods
// must not be called concurrently.
type Endpoint struct {
	// Serve takes connections until its context ends, and then closes the listener.
	Serve func(context.Context, net.Listener)

	address  string
	listener *Listener
	serving  *task.Task
}

// Set listens on an address, or on none for "". If it fails, the old one stands.
func (e *Endpoint) Set(ctx context.Context, address string, keys Keys) (err error) {
	if address == e.address && e.listener != nil {
		return e.listener.SetKeys(keys)
	}
	if address == "" {
		e.Close()
		return nil
	}

	// Listen before closing the old listener, so that a failure changes nothing.
	listener, err := Listen(ctx, address, keys)
	if errors.Is(err, unix.EADDRINUSE) && e.listener != nil {
		listener, err = e.closeAndListen(ctx, address, keys)
	}
	if err != nil {
		return err
	}

	e.Close()
	e.address = address
	e.listener = listener
	e.serving = task.Go(ctx, func(ctx context.Context) { e.Serve(ctx, listener) })
	return nil
}

// closeAndListen is for an address that our own listener may be blocking, as in a
// move from one address to the wildcard. If it fails, it restores the old listener.
func (e *Endpoint) closeAndListen(ctx context.Context, address string, keys Keys) (*Listener, error) {
	oldAddress := e.address
	oldKeys := e.listener.keys
	e.Close()

	listener, err := Listen(ctx, address, keys)
	if err != nil {
		restoreErr := e.Set(ctx, oldAddress, oldKeys)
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
