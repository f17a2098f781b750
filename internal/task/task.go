// Package task runs an activity that a reload may have to stop on its own.
//
// A Task belongs to whoever started it with [Go]. The package has no other state.
package task

import "context"

// Task is a running goroutine.
type Task struct {
	cancel context.CancelFunc
	// done is closed when the goroutine returns.
	done chan struct{}
}

// Go runs f until ctx ends or Stop is called.
func Go(ctx context.Context, f func(context.Context)) *Task {
	ctx, cancel := context.WithCancel(ctx)
	t := &Task{cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(t.done)
		f(ctx)
	}()
	return t
}

// Stop ends the task and waits for it. A nil Task has already stopped.
func (t *Task) Stop() {
	if t == nil {
		return
	}
	t.cancel()
	<-t.done
}

// Wake signals on a channel that holds one signal, unless one is already waiting.
// It never blocks, and any number of calls merge into one wake-up.
func Wake(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}
