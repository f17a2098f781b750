package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
)

// pathCommand returns "path", which asks the running PCE a what-if question.
func pathCommand(p *cli.Program) *cobra.Command {
	cmd := cli.PathCommand(func(ctx context.Context, query pathquery.Query) (pathquery.Paths, error) {
		// Wrong flags are reported even if no PCE is running.
		if err := query.Check(); err != nil {
			return pathquery.Paths{}, admin.UsageError{Err: err}
		}
		return command.AskPath.Call(ctx, p.Client, query)
	})
	cmd.Use = "path --from NODE --to NODE"
	cmd.Short = "Compute a path between any two nodes, and change nothing"
	cmd.Example = "  pce path --from r1 --to r4 --max-utilization 70\n" +
		"  pce path --from r1 --to r4 --exclude-node r2 --setup sr-mpls"
	cmd.Flag("from").Usage = "the source `NODE`, by name or address"
	return cmd
}
