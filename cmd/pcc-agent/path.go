package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/requester"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

// pathTimeout is long because the agent may try several PCEs. It bounds its own
// wait for each.
const pathTimeout = 10 * time.Minute

// pathCommand returns "path", which sends a path request through the running agent or on a session of its own.
func pathCommand(p *cli.Program) *cobra.Command {
	var query command.PathQuery
	cmd := &cobra.Command{
		Use:   "path --to ADDR",
		Short: "Ask a PCE for a path",
		Example: "  pcc-agent path --to 192.0.2.4 --max-utilization 70\n" +
			"  pcc-agent path --to 192.0.2.4 --bandwidth 1G --diverse node\n" +
			"  pcc-agent path --pce pce1.example.net --from 192.0.2.1 --to 192.0.2.4 --setup sr-mpls",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return askPath(cmd, p, query)
		},
	}

	cmd.Flags().SortFlags = false // The help follows the order of the query's fields.
	tomlfile.AddFlags(cmd.Flags(), &query)
	p.AddConfigFlag(cmd)
	return cli.WithJSON(cmd)
}

// askPath prints the PCE's answer, and fails if that is not a path.
func askPath(cmd *cobra.Command, p *cli.Program, query command.PathQuery) error {
	// Wrong flags are reported even if no agent is running.
	if _, err := query.Requests(); err != nil {
		return admin.UsageError{Err: err}
	}

	ctx, cancel := context.WithTimeout(cmd.Context(), pathTimeout)
	defer cancel()
	paths, err := findPaths(ctx, p, query)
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

// findPaths prefers the running agent's session, as a PCE may take only one from each address.
func findPaths(ctx context.Context, p *cli.Program, query command.PathQuery) (command.Paths, error) {
	if query.PCE != "" && !admin.IsRunning(ctx, p.Name(), p.Client.Socket) {
		return askOnce(ctx, p.ConfigFile(), query)
	}

	// A single word that the agent does not know is more likely a mistyped name than a host.
	paths, err := command.AskPath.Call(ctx, p.Client, query)
	isHost := strings.ContainsAny(query.PCE, ".:")
	if command.IsNoSuchPCE(err) && isHost {
		return askOnce(ctx, p.ConfigFile(), query)
	}
	return paths, err
}

// askOnce asks on a session of its own, with the settings that the config has for that PCE, if any.
func askOnce(ctx context.Context, configFile string, query command.PathQuery) (command.Paths, error) {
	c, err := config.LoadAgent(configFile, nil, netip.Addr{})
	if err != nil {
		return command.Paths{}, admin.UsageError{Err: err}
	}
	pce, err := c.PCEFor(query.PCE)
	if err != nil {
		return command.Paths{}, admin.UsageError{Err: err}
	}
	requests, err := query.Requests()
	if err != nil {
		return command.Paths{}, admin.UsageError{Err: err}
	}

	once := requester.Once{
		PCE:      pce,
		RouterID: c.Node.RouterID,
		MSD:      c.SR.MSD,
		Timeout:  cmp.Or(query.Timeout, c.Requests.Timeout),
		Log:      logrus.WithField("pce", pce.Name),
	}
	replies, err := once.Ask(ctx, &requests)
	if err != nil {
		return command.Paths{}, fmt.Errorf("no PCE answered: %s: %w", pce.Name, err)
	}

	noNames := func() map[netip.Addr]string { return nil }
	paths := command.NewPaths(requests, replies, pce.Dialect().HopNames, noNames)
	return command.Paths{PCE: pce.Name, Paths: paths}, nil
}
