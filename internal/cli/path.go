package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/pathquery"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// pathTimeout is long because an agent may try several PCEs. It bounds its own wait for each.
const pathTimeout = 10 * time.Minute

// PathCommand returns "path", with a flag for each field of a query. It prints what find returns, and
// fails if that is not a path.
func PathCommand[Query any](find func(context.Context, Query) (pathquery.Paths, error)) *cobra.Command {
	var query Query
	cmd := &cobra.Command{
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, cancel := context.WithTimeout(cmd.Context(), pathTimeout)
			defer cancel()
			paths, err := find(ctx, query)
			if err != nil {
				return err
			}

			if err := Print(cmd, paths); err != nil {
				return err
			}
			if !paths.Found() {
				return ErrReported
			}
			return nil
		},
	}

	cmd.Flags().SortFlags = false // The help follows the order of the query's fields.
	tomlfile.AddFlags(cmd.Flags(), &query)
	return WithJSON(cmd)
}
