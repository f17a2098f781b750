package sock

import (
	"context"
	"errors"
	"net"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/task"
)

// Endpoint is a listener that a reload can move, or turn on and off.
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
	var listener *Listener
	if address != "" {
		listener, err = Listen(ctx, address, keys)
	}
	if errors.Is(err, unix.EADDRINUSE) && e.listener != nil { // We may be in our own way.
		old, oldKeys := e.address, e.listener.keys
		e.Close()
		if listener, err = Listen(ctx, address, keys); err != nil {
			return errors.Join(err, e.Set(ctx, old, oldKeys))
		}
	}
	if err != nil {
		return err
	}
	if e.Close(); listener != nil {
		e.address, e.listener, e.serving = address, listener, task.Go(ctx, func(ctx context.Context) { e.Serve(ctx, listener) })
	}
	return nil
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
	if e.serving.Stop(); e.listener != nil {
		_ = e.listener.Close()
	}
	e.address, e.listener, e.serving = "", nil, nil
}
