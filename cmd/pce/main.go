// Command pce takes topology from PCCs and computes paths on it.
package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/pce"
	"github.com/pcc-agent/pcc-agent/internal/pce/config"
)

func main() {
	p := cli.New("pce", "Take topology from PCCs and compute paths on it")
	var options pce.Options
	p.Daemon(func(cmd *cobra.Command) {
		cmd.Flags().StringVar(&options.Listen, "listen", "", "take sessions on `HOST[:PORT]` (default 127.0.0.1:4189)")
	}, func(ctx context.Context, file string) error {
		options.ConfigFile, options.Socket, options.Hangup = file, p.Client.Socket, p.Hangup
		return pce.Run(ctx, options)
	}, func(file string) (fmt.Stringer, error) {
		return config.LoadServer(file, options.Listen)
	})
	p.ShowTopology("a PCC's name in show sessions")
	addLSPCommands(p)
	p.Main()
}
