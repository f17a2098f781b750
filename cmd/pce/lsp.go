package main

import (
	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// addLSPCommands adds "lsp add", "lsp update" and "lsp delete".
func addLSPCommands(p *cli.Program) {
	group := p.Group("lsp", "Set up, change and remove LSPs")
	group.AddCommand(lspAddCommand(p), lspUpdateCommand(p), lspDeleteCommand(p))
}

func lspAddCommand(p *cli.Program) *cobra.Command {
	var request command.NewLSP
	cmd := cli.Ask(p, command.AddLSP, "add", "Have a PCC set up an LSP", &request)
	cmd.Example = "  pce lsp add --pcc r1 --name gold --endpoint r4 --max-utilization 70\n" +
		"  pce lsp add --pcc r1 --name v6 --endpoint 2001:db8::4 --segments 2001:db8:3::1,2001:db8:4::1"
	addRequestFlags(cmd, &request, "pcc", "name", "endpoint")
	return cmd
}

func lspUpdateCommand(p *cli.Program) *cobra.Command {
	var request command.LSPUpdate
	cmd := cli.Ask(p, command.UpdateLSP, "update",
		"Give a delegated LSP segments or new constraints, or compute it anew", &request)
	addRequestFlags(cmd, &request, "pcc", "name")
	return cmd
}

func lspDeleteCommand(p *cli.Program) *cobra.Command {
	var request command.LSPName
	cmd := &cobra.Command{
		Use:   "delete",
		Short: "Have a PCC remove an LSP that a PCE set up",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := command.DeleteLSP.Call(cmd.Context(), p.Client, request)
			return cli.Done(cmd, "Deleted.", err)
		},
	}
	addRequestFlags(cmd, &request, "pcc", "name")
	return cmd
}

// addRequestFlags adds a flag for each field of a request, and marks those that
// must be given.
func addRequestFlags[Request any](cmd *cobra.Command, request *Request, required ...string) {
	cmd.Flags().SortFlags = false // The help follows the order of the fields.
	tomlfile.AddFlags(cmd.Flags(), request)
	for _, name := range required {
		_ = cmd.MarkFlagRequired(name) // It fails only for a flag that does not exist.
	}
}
