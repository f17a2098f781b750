package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func pathCommand(p *cli.Program) *cobra.Command {
	var query command.PathQuery
	cmd := &cobra.Command{
		Use: "path --to ADDR", Short: "Ask a PCE for a path", Args: cobra.NoArgs,
		Example: "  pcc-agent path --to 192.0.2.4 --max-utilization 70\n  pcc-agent path --to 192.0.2.4 --bandwidth 1G --diverse node",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := query.Requests(); err != nil {
				return admin.UsageError{Err: err}
			}
			// The agent bounds its wait for each PCE, and may try several.
			ctx, cancel := context.WithTimeout(cmd.Context(), 10*time.Minute)
			defer cancel()
			paths, err := command.AskPath.Call(ctx, p.Client, query)
			if err != nil {
				return err
			}
			if err := cli.Print(cmd, paths); err != nil || paths.Found() {
				return err
			}
			return cli.ErrReported
		},
	}
	cmd.Flags().SortFlags = false
	tomlfile.AddFlags(cmd.Flags(), &query)
	return cli.WithJSON(cmd)
}
