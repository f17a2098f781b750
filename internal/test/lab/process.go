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
	"github.com/pcc-agent/pcc-agent/internal/view"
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
	done    chan struct{}
}

// Command prepares a program. It is killed when the lab goes.
func (h *Host) Command(args ...string) *Process {
	p := &Process{Host: h, Args: args, logFile: h.newPath(h.Name+"-"+filepath.Base(args[0])) + ".log"}
	h.Cleanup(func() {
		p.Stop(syscall.SIGKILL)
		log := p.Log()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "\ngoroutine ") {
			h.Errorf("%s crashed or raced:\n%s", filepath.Base(p.logFile), log)
		} else if h.Failed() {
			h.Logf("%s:\n%s", filepath.Base(p.logFile), log[max(0, len(log)-4000):])
		}
	})
	return p
}

// Daemon prepares one of our programs with a config and its own admin socket.
func (h *Host) Daemon(program, config string, flags ...string) *Process {
	base := h.newPath(h.Name)
	file := h.File(filepath.Base(base)+".toml", config)
	p := h.Command(append([]string{filepath.Join(h.Bin, program), "--config", file, "--socket", base + ".sock"}, flags...)...)
	p.Client, p.Config = admin.Client{Program: program, Socket: base + ".sock"}, file
	return p
}

// Agent starts pcc-agent.
func (h *Host) Agent(config string, flags ...string) *Process {
	return h.Daemon("pcc-agent", config, flags...).Start()
}

// PCE starts pce.
func (h *Host) PCE(config string, flags ...string) *Process {
	return h.Daemon("pce", config, flags...).Start()
}

// Spawn starts the program and does not wait for it.
func (p *Process) Spawn() *Process {
	p.Host.Helper()
	log, err := os.OpenFile(p.logFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	p.Host.Must(err)
	defer log.Close()
	cmd, done, attr := exec.Command(p.Args[0], p.Args[1:]...), make(chan struct{}), p.Attr
	attr.Pdeathsig, attr.Setpgid = syscall.SIGKILL, true
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr, cmd.Env = log, log, &attr, append(os.Environ(), p.Env...)
	p.Host.Do(cmd.Start)
	p.cmd, p.done = cmd, done
	go func() {
		defer close(done)
		_ = cmd.Wait() // Stop and Wait return the status.
	}()
	return p
}

// Start starts the program and, if it is ours, waits until it answers.
func (p *Process) Start() *Process {
	p.Host.Helper()
	if p.Spawn(); p.Client.Socket == "" {
		return p
	}
	Wait(p.Host, p.Client.Program+" to start", func() error {
		select {
		case <-p.done:
			p.Host.Fatalf("%s ended at start: %s", p.Client.Program, p.Log())
		default:
		}
		_, err := admin.Sessions.Call(context.Background(), p.Client, admin.None{})
		return err
	})
	return p
}

// Pid returns the process ID.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal signals the process and the children that it has made.
func (p *Process) Signal(signal syscall.Signal) {
	select {
	case <-p.done:
	default:
		_ = syscall.Kill(-p.Pid(), signal) // It may have just ended.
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
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	var out strings.Builder
	cmd.Stdout, cmd.Stderr, cmd.Env = &out, &out, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	h.Do(cmd.Start)
	err := cmd.Wait()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		h.Must(err)
	}
	return out.String(), cmd.ProcessState.ExitCode()
}

// CLI runs one of the program's commands against it.
func (p *Process) CLI(args ...string) (string, int) {
	return p.Host.Run(append([]string{filepath.Join(p.Host.Bin, p.Client.Program), "--socket", p.Client.Socket}, args...)...)
}

// Ask sends an admin command, and fails if the program refuses it.
func Ask[Request, Answer any](p *Process, command admin.Command[Request, Answer], request Request) Answer {
	p.Host.Helper()
	answer, err := command.Call(context.Background(), p.Client, request)
	p.Host.Must(err)
	return answer
}

// Sessions returns "show sessions".
func (p *Process) Sessions() view.Sessions { return Ask(p, admin.Sessions, admin.None{}) }

// Topology returns "show topology".
func (p *Process) Topology() view.Topology { return Ask(p, admin.Topology, view.Filter{}) }
