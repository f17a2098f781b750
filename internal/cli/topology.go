package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// ShowTopology adds "show topology". What a source is differs by program.
func (p *Program) ShowTopology(sources string) {
	var filter view.Filter
	cmd := Ask(p, admin.Topology, "topology", "Nodes, links and prefixes", &filter)
	cmd.Flags().StringVar(&filter.Node, "node", "", "only what touches the node with this `NAME` or ID")
	cmd.Flags().StringVar(&filter.Source, "source", "", "only what came from `SOURCE`: "+sources+", or a protocol (direct, isis, isis-l2, ospf, ...)")
	Choice(cmd, &filter.Kind, "kind", "only objects of this kind", map[string]string{"node": "node", "link": "link", "prefix": "prefix"})
	asDOT, asText := cmd.Flags().Bool("dot", false, "write nodes and links for Graphviz"), cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*asDOT {
			return asText(cmd, args)
		}
		if cmd.Flags().Changed("json") {
			return admin.Usagef("want --dot or --json, not both")
		}
		topology, err := admin.Topology.Call(cmd.Context(), p.Client, filter)
		if err == nil {
			_, err = io.WriteString(cmd.OutOrStdout(), topology.DOT())
		}
		return err
	}
	p.Show.AddCommand(cmd)
}
