// Command demo shows the programs at work on a small network of namespaces.
package main

import (
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// runner stands in for a test, so that the lab cleans up on every way out.
type runner struct {
	mu       sync.Mutex
	cleanups []func()
	failed   bool
}

func (*runner) Helper()                         {}
func (*runner) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
func (r *runner) Failed() bool                  { return r.failed }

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

func main() {
	bin := flag.String("bin", "bin", "the folder with pcc-agent and pce")
	stay := flag.Bool("stay", false, "keep the network up, with the map, until interrupted")
	web := flag.String("web", "127.0.0.1:8189", "where the map is served")
	flag.Parse()
	r := new(runner)
	if !lab.Entered() {
		var shared []*os.File
		if *stay {
			shared = append(shared, listenForMap(r, *web))
		}
		status, err := lab.Enter(shared...)
		if err == nil {
			os.Exit(status)
		} else if *stay {
			r.Fatalf("%v", err)
		}
		fmt.Printf("This system does not allow the four-router demo (%v).\n", err)
	}
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		<-stop
		r.exit()
	}()
	switch {
	case *stay:
		keepUp(lab.New(r, *bin))
	case lab.Entered():
		tour(newSquare(lab.New(r, *bin), "", nil))
	default:
		reportThisHost(lab.OnLoopback(r, *bin))
	}
	r.exit()
}
