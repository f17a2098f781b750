// Command pcc-agent reports a Linux router's link state to its PCEs.
//
// This package builds the command line, and cleans up after a stopped agent. Package
// agent does the rest.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/agent"
	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func main() {
	p := cli.New("pcc-agent", "Report a Linux router's link state to its PCEs")
	addDaemonCommands(p)

	p.ShowTopology("local, bgp")
	p.Show.AddCommand(
		cli.Ask(p, command.ShowInterfaces, "interfaces",
			"Interfaces, their neighbors, and why one has no link", &admin.None{}),
		cli.Ask(p, command.ShowProbes, "probes", "The measured delay and loss to each neighbor", &admin.None{}),
		cli.Ask(p, command.ShowBGP, "bgp", "BGP-LS neighbors", &admin.None{}),
	)
	p.AddCommand(pathCommand(p), cleanupCommand(p))

	p.Main()
}

// addDaemonCommands adds "run" and "check", and the flags that add to a config file.
func addDaemonCommands(p *cli.Program) {
	restart := make(chan os.Signal, 1)
	signal.Notify(restart, syscall.SIGUSR2)
	options := agent.Options{Restart: restart}

	addFlags := func(cmd *cobra.Command) {
		cmd.Flags().StringSliceVar(&options.PCEs, "pce", nil, "report to the PCE at `HOST[:PORT]`; may be repeated")
		cli.Flag(cmd, &options.RouterID, "router-id", "ADDR",
			"this router's ID (default: a loopback address)", tomlfile.ParseAddr)
	}
	run := func(ctx context.Context, file string) error {
		options.ConfigFile = file
		options.Socket = p.Client.Socket
		options.Hangup = p.Hangup
		return agent.Run(ctx, options)
	}
	load := func(file string) (cli.Config, error) {
		return config.LoadAgent(file, options.PCEs, options.RouterID)
	}

	p.Daemon(addFlags, run, load)
}
