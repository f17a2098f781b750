// Command demo shows the programs at work on a small network of namespaces.
// "make demo" runs the scripted tour (tour.go). "make lab" passes -stay, which
// keeps the network up and takes commands (stay.go).
//
// The command runs twice: it starts itself again inside new namespaces, and that
// second process builds the network (square.go). The main goroutine owns the
// network; only the runner's cleanups are shared, with the signal handler.
package main

import (
	"flag"
	"fmt"
	"os"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

func main() {
	bin := flag.String("bin", "bin", "the folder with pcc-agent and pce")
	stay := flag.Bool("stay", false, "keep the network up, with the map, until interrupted")
	web := flag.String("web", "127.0.0.1:8189", "where the map is served")
	flag.Parse()

	r := new(runner)
	if !lab.Entered() {
		rerunInNamespaces(r, *stay, *web)
	}

	r.exitOnSignal()
	switch {
	case *stay:
		keepUp(lab.New(r, *bin))
	case lab.Entered():
		tour(lab.New(r, *bin))
	default:
		reportThisHost(lab.OnLoopback(r, *bin))
	}
	r.exit()
}

// rerunInNamespaces runs the command again inside the lab, and exits with its
// status. It returns only if the system allows no namespaces and the demo can
// go on without them.
func rerunInNamespaces(r *runner, stay bool, mapAddress string) {
	var inherited []*os.File
	if stay {
		inherited = append(inherited, listenForMap(r, mapAddress))
	}

	status, err := lab.Enter(inherited...)
	if err == nil {
		os.Exit(status)
	}
	if stay {
		r.Fatalf("%v", err)
	}
	fmt.Printf("This system does not allow the four-router demo (%v).\n", err)
}
