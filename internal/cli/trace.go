package cli

import (
	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/trace"
)

func (p *Program) traceCommand() *cobra.Command {
	var filter trace.Filter
	cmd := &cobra.Command{
		Use:               "trace [SESSION]",
		Short:             "Print the PCEP messages of one session or of all, until interrupted",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: p.completeSessionName,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				filter.Session = args[0]
			}
			return trace.Command.Follow(cmd.Context(), p.Client, filter, func(e trace.Entry) error {
				return PrintItem(cmd, e)
			})
		},
	}
	cmd.Flags().BoolVar(&filter.NoKeepalives, "no-keepalives", false, "leave Keepalive messages out")
	return WithJSON(cmd)
}
