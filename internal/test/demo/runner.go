package main

import (
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
)

// runner implements lab.T. It stands in for a test, so that the lab cleans up
// on every way out.
type runner struct {
	failed bool

	mu       sync.Mutex // The signal handler may exit at any time.
	cleanups []func()
}

func (*runner) Helper() {}

func (*runner) Logf(format string, args ...any) {
	fmt.Fprintf(os.Stderr, format+"\n", args...)
}

func (r *runner) Failed() bool {
	return r.failed
}

func (r *runner) Cleanup(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cleanups = append(r.cleanups, f)
}

func (r *runner) Errorf(format string, args ...any) {
	r.failed = true
	r.Logf(format, args...)
}

func (r *runner) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	r.exit()
}

// exit runs the cleanups, last first, and ends the process.
func (r *runner) exit() {
	r.mu.Lock()
	cleanups := r.cleanups
	r.cleanups = nil
	r.mu.Unlock()

	for _, f := range slices.Backward(cleanups) {
		f()
	}

	if r.failed {
		os.Exit(1)
	}
	os.Exit(0)
}

// exitOnSignal makes an interrupt, or a closed terminal, clean up too.
func (r *runner) exitOnSignal() {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		<-stop
		r.exit()
	}()
}
