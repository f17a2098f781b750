// Command pce takes topology from PCCs and computes paths on it.
//
// This package only builds the command line. Package internal/pce does the work.
package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/pce"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
)

func main() {
	p := cli.New("pce", "Take topology from PCCs and compute paths on it")
	addDaemonCommands(p)
	addAPIFlags(p)
	p.ShowTopology("a PCC's name in show sessions")
	p.Show.AddCommand(cli.Ask(p, command.ShowBGP, "bgp", "BGP-LS neighbors, and what they are sent", &admin.None{}))
	addLSPCommands(p)
	p.AddCommand(pathCommand(p))

	p.Main()
}

// addDaemonCommands adds "run" and "check", and the flag that overrides a config file.
func addDaemonCommands(p *cli.Program) {
	var options pce.Options

	addFlags := func(cmd *cobra.Command) {
		cmd.Flags().StringVar(&options.Listen, "listen", "", "take sessions on `HOST[:PORT]` (default 127.0.0.1:4189)")
	}
	run := func(ctx context.Context, file string) error {
		options.ConfigFile = file
		options.Socket = p.Client.Socket
		options.Hangup = p.Hangup
		return pce.Run(ctx, options)
	}
	load := func(file string) (cli.Config, error) {
		return config.LoadServer(file, options.Listen)
	}

	p.Daemon(addFlags, run, load)
}
