package main

import (
	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func addLSPCommands(p *cli.Program) {
	var (
		added   command.NewLSP
		updated command.LSPUpdate
		deleted command.LSPName
	)
	add := lspFlags(cli.Ask(p, command.AddLSP, "add", "Have a PCC set up an LSP", &added), &added, "endpoint")
	add.Example = "  pce lsp add --pcc r1 --name gold --endpoint 192.0.2.4 --max-utilization 70\n" +
		"  pce lsp add --pcc r1 --name v6 --endpoint 2001:db8::4 --segments 2001:db8:3::1,2001:db8:4::1"
	update := lspFlags(cli.Ask(p, command.UpdateLSP, "update", "Give a delegated LSP segments or new constraints, or compute it anew", &updated), &updated)
	remove := lspFlags(&cobra.Command{
		Use: "delete", Short: "Have a PCC remove an LSP that a PCE set up", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := command.DeleteLSP.Call(cmd.Context(), p.Client, deleted)
			return cli.Done(cmd, "Deleted.", err)
		},
	}, &deleted)
	p.Group("lsp", "Set up, change and remove LSPs").AddCommand(add, update, remove)
}

func lspFlags[T any](cmd *cobra.Command, into *T, required ...string) *cobra.Command {
	cmd.Flags().SortFlags = false
	tomlfile.AddFlags(cmd.Flags(), into)
	for _, name := range append(required, "pcc", "name") {
		_ = cmd.MarkFlagRequired(name) // It fails only for a flag that does not exist.
	}
	return cmd
}
