package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// ShowTopology adds "show topology". The programs learn their topology from
// different places, so sources says, for the help, what --source can name.
func (p *Program) ShowTopology(sources string) {
	var (
		filter view.Filter
		asDOT  bool
	)
	cmd := &cobra.Command{
		Use:   "topology",
		Short: "Nodes, links, prefixes and SRv6 SIDs",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return p.printTopology(cmd, filter, asDOT)
		},
	}

	flags := cmd.Flags()
	flags.StringVar(&filter.Node, "node", "", "only what touches the node with this `NAME` or ID")
	flags.StringVar(&filter.Source, "source", "",
		"only what came from `SOURCE`: "+sources+", or a protocol (direct, isis, isis-l2, ospf, ...)")
	flags.BoolVar(&asDOT, "dot", false, "write nodes and links for Graphviz")
	kinds := map[string]string{"node": "node", "link": "link", "prefix": "prefix", "sid": "sid"}
	Choice(cmd, &filter.Kind, "kind", "only objects of this kind", kinds)

	p.Show.AddCommand(WithJSON(cmd))
}

// printTopology asks for the topology, and prints it as text, JSON or Graphviz's DOT.
func (p *Program) printTopology(cmd *cobra.Command, filter view.Filter, asDOT bool) error {
	if asDOT && cmd.Flags().Changed("json") {
		return admin.Usagef("want --dot or --json, not both")
	}

	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		out := view.NewIndenter(cmd.OutOrStdout())
		if err := admin.Topology.Copy(cmd.Context(), p.Client, filter, out); err != nil {
			return err
		}
		return out.Close()
	}

	topology, err := admin.Topology.Call(cmd.Context(), p.Client, filter)
	if err != nil {
		return err
	}

	if asDOT {
		_, err = io.WriteString(cmd.OutOrStdout(), topology.DOT())
		return err
	}
	return Print(cmd, topology)
}
