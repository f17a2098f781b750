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

// pathTimeout is long because the agent may try several PCEs. It bounds its own
// wait for each.
const pathTimeout = 10 * time.Minute

// pathCommand returns "path", which has the running agent send a path request.
func pathCommand(p *cli.Program) *cobra.Command {
	var query command.PathQuery
	cmd := &cobra.Command{
		Use:   "path --to ADDR",
		Short: "Ask a PCE for a path",
		Example: "  pcc-agent path --to 192.0.2.4 --max-utilization 70\n" +
			"  pcc-agent path --to 192.0.2.4 --bandwidth 1G --diverse node",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return askPath(cmd, p.Client, query)
		},
	}

	cmd.Flags().SortFlags = false // The help follows the order of the query's fields.
	tomlfile.AddFlags(cmd.Flags(), &query)
	return cli.WithJSON(cmd)
}

// askPath prints the PCE's answer, and fails if that is not a path.
func askPath(cmd *cobra.Command, client admin.Client, query command.PathQuery) error {
	// Wrong flags are reported even if no agent is running.
	if _, err := query.Requests(); err != nil {
		return admin.UsageError{Err: err}
	}

	ctx, cancel := context.WithTimeout(cmd.Context(), pathTimeout)
	defer cancel()
	paths, err := command.AskPath.Call(ctx, client, query)
	if err != nil {
		return err
	}

	if err := cli.Print(cmd, paths); err != nil {
		return err
	}
	if !paths.Found() {
		return cli.ErrReported
	}
	return nil
}
