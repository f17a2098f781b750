package lab

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
)

// Process is a program running in a host. It can be stopped and started again.
type Process struct {
	Host *Host
	Args []string
	Env  []string
	// Attr may ask for a user or more namespaces.
	Attr syscall.SysProcAttr
	// Client and Config are set for our own programs.
	Client admin.Client
	Config string

	logFile string
	cmd     *exec.Cmd
	// done is closed when cmd has ended, by the goroutine that waits for it.
	done chan struct{}
}

// Command prepares a program. It is killed when the lab goes.
func (h *Host) Command(args ...string) *Process {
	logFile := h.newPath(h.Name+"-"+filepath.Base(args[0])) + ".log"
	p := &Process{Host: h, Args: args, logFile: logFile}
	h.Cleanup(func() {
		p.Stop(syscall.SIGKILL)
		p.reviewLog()
	})
	return p
}

// logTail is how many bytes of each log a failed test shows.
const logTail = 4000

// reviewLog fails the test if the program crashed or raced, and shows the end of the log if the test
// has failed for another reason.
func (p *Process) reviewLog() {
	name := filepath.Base(p.logFile)
	log := p.Log()
	raced := strings.Contains(log, "DATA RACE")
	crashed := strings.Contains(log, "\ngoroutine ")

	switch {
	case raced || crashed:
		p.Host.Errorf("%s crashed or raced:\n%s", name, log)
	case p.Host.Failed():
		p.Host.Logf("%s:\n%s", name, log[max(0, len(log)-logTail):])
	}
}

// Spawn starts the program and does not wait for it.
func (p *Process) Spawn() *Process {
	p.Host.Helper()
	log, err := os.OpenFile(p.logFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	p.Host.Must(err)
	defer log.Close()

	attr := p.Attr
	attr.Pdeathsig = syscall.SIGKILL // It must not outlive a test that is killed.
	attr.Setpgid = true              // Signal reaches its children through the group.

	cmd := exec.Command(p.Args[0], p.Args[1:]...)
	cmd.Stdout = log
	cmd.Stderr = log
	cmd.SysProcAttr = &attr
	cmd.Env = append(os.Environ(), p.Env...)
	p.Host.Do(cmd.Start)

	done := make(chan struct{})
	p.cmd = cmd
	p.done = done
	go func() {
		defer close(done)
		_ = cmd.Wait() // Stop and Wait return the status.
	}()
	return p
}

// Pid returns the process ID.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal signals the process and the children that it has made.
func (p *Process) Signal(signal syscall.Signal) {
	if !p.ended() {
		_ = syscall.Kill(-p.Pid(), signal) // It may have just ended.
	}
}

func (p *Process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Stop signals the process, waits for it and returns its exit status.
func (p *Process) Stop(signal syscall.Signal) int {
	if p.cmd == nil {
		return 0
	}
	p.Signal(signal)
	return p.Wait()
}

// Wait waits for the process to end and returns its exit status.
func (p *Process) Wait() int {
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.Host.Fatalf("%s did not end", p.Args[0])
	}
	return p.cmd.ProcessState.ExitCode()
}

// Log returns all that the program has printed.
func (p *Process) Log() string {
	log, _ := os.ReadFile(p.logFile)
	return string(log)
}

// WaitLog waits until the program has printed some text.
func (p *Process) WaitLog(text string) {
	p.Host.Helper()
	Wait(p.Host, "a log line", func() error { return Expect(strings.Contains(p.Log(), text), "no %q", text) })
}

// Run runs a program to its end and returns its output and exit status.
func (h *Host) Run(args ...string) (string, int) {
	h.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()

	var out strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stdout = &out
	cmd.Stderr = &out
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0") // Else a -race build sleeps a second at exit.
	h.Do(cmd.Start)

	err := cmd.Wait()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		h.Must(err)
	}
	return out.String(), cmd.ProcessState.ExitCode()
}
