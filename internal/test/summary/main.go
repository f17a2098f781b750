// Command summary runs "go test -json", prints what go test prints without -json, and ends with the
// tests that were skipped and why. It exits as go test does.
//
//	summary go test -json ./...
//
// One goroutine does all of it. Start reading at report.read.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
)

func main() {
	if len(os.Args) < 2 {
		fmt.Fprintln(os.Stderr, "usage: summary go test -json [FLAGS] [PACKAGES]")
		os.Exit(2)
	}

	status, err := run(os.Args[1:], os.Stdout)
	if err != nil {
		fmt.Fprintln(os.Stderr, "summary:", err)
		os.Exit(1)
	}
	os.Exit(status)
}

// run runs the command, reports on its events and returns its exit status.
func run(command []string, out io.Writer) (status int, err error) {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stderr = os.Stderr
	events, err := cmd.StdoutPipe()
	if err != nil {
		return 0, err
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}

	r := newReport(out, slices.Contains(command, "-v"))
	readErr := r.read(events)
	waitErr := cmd.Wait()
	r.printSkips()

	if exit, ok := errors.AsType[*exec.ExitError](waitErr); ok {
		return max(1, exit.ExitCode()), readErr // The code is -1 after a signal.
	}
	return 0, errors.Join(readErr, waitErr)
}
