package cli

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// This file holds "show lsps" and "show sessions". Their filters apply here and not in the running program, so
// that they work with every version of it.

// lspFlags are the flags of "show lsps".
type lspFlags struct {
	filter                  view.LSPFilter
	headEnd, endpoint, node string
	movedWithin             time.Duration
	detail                  bool
}

func (p *Program) showLSPsCommand() *cobra.Command {
	var flags lspFlags
	cmd := &cobra.Command{
		Use:     "lsps [NAME]",
		Aliases: []string{"lsp"},
		Short:   "LSPs, their paths, and why one is down or has moved",
		Example: "  " + p.Name() + " show lsps --state down\n  " + p.Name() + " show lsp to-r4",
		Args:    cobra.MaximumNArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return p.showLSPs(cmd, args, &flags) },
	}

	set := cmd.Flags()
	set.StringVar(&flags.filter.Name, "name", "", "only LSPs with this `NAME`")
	set.StringVar(&flags.headEnd, "pcc", "", "only those with this `NODE` as their head end, at a PCE")
	set.StringVar(&flags.endpoint, "endpoint", "", "only those that end at this `NODE` or address")
	set.StringVar(&flags.node, "node", "", "only those that start at, end at or, at a PCE, cross this `NODE`")
	set.StringVar(&flags.filter.DelegatedTo, "delegated-to", "", "only those that this `PCE` controls, or self")
	set.Uint32Var(&flags.filter.Color, "color", 0, "only those of this `COLOR`")
	set.DurationVar(&flags.movedWithin, "moved", 0, "only those that have moved within this `TIME`, such as 10m")
	set.BoolVar(&flags.detail, "detail", false, "show all that is known of each, as for a NAME")
	Choice(cmd, &flags.filter.State, "state", "only those in this state", words("up", "down", "pending", "stale"))
	Choice(cmd, &flags.filter.Origin, "origin", "only those made by the head end or by a PCE", words("pcc", "pce"))
	return WithJSON(cmd)
}

func (p *Program) showLSPs(cmd *cobra.Command, args []string, flags *lspFlags) error {
	filter := flags.filter
	isNamed := len(args) > 0
	if isNamed && filter.Name != "" {
		return admin.Usagef("want a NAME or --name, not both")
	}
	if isNamed {
		filter.Name = args[0]
	}

	all, err := admin.LSPs.Call(cmd.Context(), p.Client, admin.None{})
	if err != nil {
		return err
	}
	if flags.headEnd != "" && len(all) > 0 && all[0].PCC == "" {
		return admin.Usagef("--pcc is for a PCE; an agent is the head end of all its LSPs")
	}

	filter.HeadEnd = p.namesOf(cmd, flags.headEnd)
	filter.Endpoint = p.namesOf(cmd, flags.endpoint)
	filter.Node = p.namesOf(cmd, flags.node)
	filter.MovedWithin = view.SecondsOf(flags.movedWithin.Abs())
	chosen := all.Select(filter)

	switch {
	case isNamed && len(chosen) == 0:
		return fmt.Errorf("no LSP named %q matches; see show lsps", filter.Name)
	case len(chosen) > 0 && (isNamed || flags.detail):
		return Print(cmd, view.LSPDetails(chosen))
	default:
		return Print(cmd, chosen)
	}
}

func (p *Program) showSessionsCommand() *cobra.Command {
	var (
		filter view.SessionFilter
		name   string
	)
	cmd := &cobra.Command{
		Use:               "sessions [NAME]",
		Aliases:           []string{"session"},
		Short:             "PCEP sessions and their counters",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: p.completeSessionName,
		RunE: func(cmd *cobra.Command, args []string) error {
			return p.showSessions(cmd, args, name, filter)
		},
	}

	cmd.Flags().StringVar(&name, "name", "", "only the session with this `NAME`, address or router")
	states := words("up", "down", "stale", "syncing", "connecting", "opening", "retrying", "waiting")
	Choice(cmd, &filter.State, "state", "only those in this state, where down is any but up", states)
	capabilities := words("ls", "te", "remote", "stateful", "initiate", "realtime-sync", "upstream")
	Choice(cmd, &filter.Capability, "capability", "only those with this capability", capabilities)
	return WithJSON(cmd)
}

func (p *Program) showSessions(cmd *cobra.Command, args []string, name string, filter view.SessionFilter) error {
	isNamed := len(args) > 0
	if isNamed && name != "" {
		return admin.Usagef("want a NAME or --name, not both")
	}
	if isNamed {
		name = args[0]
	}

	all, err := admin.Sessions.Call(cmd.Context(), p.Client, admin.None{})
	if err != nil {
		return err
	}

	// A session's own name comes before that of a router.
	if name != "" {
		filter.Name = view.Names{name}
	}
	if len(all.Select(view.SessionFilter{Name: filter.Name})) == 0 {
		filter.Name = p.namesOf(cmd, name)
	}

	chosen := all.Select(filter)
	if isNamed && len(chosen) == 0 {
		return fmt.Errorf("no session named %q matches; see show sessions", name)
	}
	return Print(cmd, chosen)
}

// namesOf returns all that the running program's topology calls a node, or nothing for "".
func (p *Program) namesOf(cmd *cobra.Command, node string) view.Names {
	if node == "" {
		return nil
	}

	// Without an answer, the name stands for itself alone.
	topology, _ := admin.Topology.Call(cmd.Context(), p.Client, view.Filter{Node: node, Kind: "node"})
	return topology.NamesOf(node)
}

// words returns the choices of a flag whose values are the words themselves.
func words(list ...string) map[string]string {
	choices := make(map[string]string, len(list))
	for _, word := range list {
		choices[word] = word
	}
	return choices
}
