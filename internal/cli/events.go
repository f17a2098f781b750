package cli

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/events"
)

// eventFlags are the flags of "show events".
type eventFlags struct {
	filter events.EventFilter
	kinds  []string
	since  time.Duration
	follow bool
}

func (p *Program) showEventsCommand() *cobra.Command {
	var flags eventFlags
	cmd := &cobra.Command{
		Use:     "events",
		Short:   "What has happened to sessions, links and LSPs, and why",
		Example: "  " + p.Name() + " show events --kind lsp --since 10m --follow",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return p.showEvents(cmd, &flags) },
	}

	set := cmd.Flags()
	set.BoolVarP(&flags.follow, "follow", "f", false, "go on printing events as they happen")
	set.StringSliceVar(&flags.kinds, "kind", nil, "only events of this `KIND`: session, link or lsp")
	set.StringVar(&flags.filter.Name, "name", "", "only those of the session, link or LSP with this `NAME`")
	set.StringVar(&flags.filter.Node, "node", "", "only those that concern this `NODE`")
	set.DurationVar(&flags.since, "since", 0, "only those within this `TIME`, such as 10m")
	set.IntVarP(&flags.filter.Last, "last", "n", 0, "only the last `COUNT` of those that have happened")
	return WithJSON(cmd)
}

func (p *Program) showEvents(cmd *cobra.Command, flags *eventFlags) error {
	filter := flags.filter
	for _, kind := range flags.kinds {
		filter.Kinds = append(filter.Kinds, events.EventKind(kind))
	}
	if flags.since != 0 {
		filter.Since = time.Now().Add(-flags.since.Abs())
	}

	if flags.follow {
		return admin.FollowEvents.Follow(cmd.Context(), p.Client, filter, func(e events.Event) error {
			return PrintItem(cmd, e)
		})
	}
	list, err := admin.Events.Call(cmd.Context(), p.Client, filter)
	if err != nil {
		return err
	}
	return Print(cmd, list)
}

// PrintItem is Print for one item of a feed, whose JSON takes one line.
func PrintItem[T Texter](cmd *cobra.Command, item T) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); !asJSON {
		return Print(cmd, item)
	}

	line, err := json.Marshal(item)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), escape.JSON(string(line)))
	return err
}
