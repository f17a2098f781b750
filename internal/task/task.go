// Package task runs an activity that a reload may have to stop on its own.
package task

import "context"

// Task is a running goroutine.
type Task struct {
	cancel context.CancelFunc
	done   chan struct{}
}

// Go runs f until ctx ends or Stop is called.
func Go(ctx context.Context, f func(context.Context)) *Task {
	ctx, cancel := context.WithCancel(ctx)
	t := &Task{cancel, make(chan struct{})}
	go func() {
		defer close(t.done)
		f(ctx)
	}()
	return t
}

// Stop ends the task and waits for it. A nil Task has already stopped.
func (t *Task) Stop() {
	if t != nil {
		t.cancel()
		<-t.done
	}
}

// Wake signals on a channel that holds one signal, unless one is already waiting.
func Wake(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}
