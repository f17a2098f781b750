package lab

import (
	"context"
	"path/filepath"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// Daemon prepares one of our programs with a config and its own admin socket.
func (h *Host) Daemon(program, config string, flags ...string) *Process {
	base := h.newPath(h.Name)
	file := h.File(filepath.Base(base)+".toml", config)
	socket := base + ".sock"

	args := []string{filepath.Join(h.Bin, program), "--config", file, "--socket", socket}
	p := h.Command(append(args, flags...)...)
	p.Client = admin.Client{Program: program, Socket: socket}
	p.Config = file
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

// Start starts the program and, if it is ours, waits until it answers.
func (p *Process) Start() *Process {
	p.Host.Helper()
	p.Spawn()
	if p.Client.Socket == "" {
		return p
	}

	Wait(p.Host, p.Client.Program+" to start", func() error {
		if p.ended() {
			p.Host.Fatalf("%s ended at start: %s", p.Client.Program, p.Log())
		}
		_, err := admin.Sessions.Call(context.Background(), p.Client, admin.None{})
		return err
	})
	return p
}

// CLI runs one of the program's commands against it.
func (p *Process) CLI(args ...string) (string, int) {
	command := []string{filepath.Join(p.Host.Bin, p.Client.Program), "--socket", p.Client.Socket}
	return p.Host.Run(append(command, args...)...)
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
