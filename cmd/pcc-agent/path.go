package main

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strings"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/requester"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/pathquery"
)

// pathCommand returns "path", which sends a path request through the running agent or on a session of its own.
func pathCommand(p *cli.Program) *cobra.Command {
	cmd := cli.PathCommand(func(ctx context.Context, query command.PathQuery) (pathquery.Paths, error) {
		return findPaths(ctx, p, query)
	})
	cmd.Use = "path --to NODE"
	cmd.Short = "Ask a PCE for a path"
	cmd.Example = "  pcc-agent path --to r4 --max-utilization 70\n" +
		"  pcc-agent path --to 192.0.2.4 --bandwidth 1G --diverse node\n" +
		"  pcc-agent path --pce pce1.example.net --from 192.0.2.1 --to 192.0.2.4 --setup sr-mpls"
	p.AddConfigFlag(cmd)
	return cmd
}

// findPaths prefers the running agent's session, as a PCE may take only one from each address.
func findPaths(ctx context.Context, p *cli.Program, query command.PathQuery) (pathquery.Paths, error) {
	// Wrong flags are reported even if no agent is running.
	if err := query.Check(); err != nil {
		return pathquery.Paths{}, admin.UsageError{Err: err}
	}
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
func askOnce(ctx context.Context, configFile string, query command.PathQuery) (pathquery.Paths, error) {
	c, err := config.LoadAgent(configFile, nil, netip.Addr{})
	if err != nil {
		return pathquery.Paths{}, admin.UsageError{Err: err}
	}
	pce, err := c.PCEFor(query.PCE)
	if err != nil {
		return pathquery.Paths{}, admin.UsageError{Err: err}
	}

	once := requester.Once{
		PCE:      pce,
		RouterID: c.Node.RouterID,
		MSD:      c.SR.MSD,
		Timeout:  cmp.Or(query.Timeout, c.Requests.Timeout),
		Log:      logrus.WithField("pce", pce.Name),
	}
	paths, err := once.Ask(ctx, query.Query)
	if err != nil && !admin.IsUserError(err) {
		err = fmt.Errorf("no PCE answered: %s: %w", pce.Name, err)
	}
	return pathquery.Paths{PCE: pce.Name, Paths: paths}, err
}
