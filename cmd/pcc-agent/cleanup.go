package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/lsp"
	"github.com/pcc-agent/pcc-agent/internal/cli"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

func cleanupCommand(p *cli.Program) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cleanup",
		Short: "Remove the routes, rules, labels, SIDs and state files that a stopped agent has left",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if sock.IsAnnounced(p.Name()) || admin.IsRunning(cmd.Context(), p.Name(), p.Client.Socket) {
				return errors.New("an agent is running in this network namespace: stop it first")
			}
			return cleanUp(cmd.OutOrStdout(), p.ConfigFile(), admin.Sockets(p.Name(), p.Client.Socket))
		},
	}
	p.AddConfigFlag(cmd)
	return cmd
}

// cleanUp removes the routes that the config describes, and those that the state files
// do, as the config may have changed since the agent ran.
func cleanUp(out io.Writer, configFile string, sockets []string) error {
	owners := []fib.Owner{configuredOwner(out, configFile)}
	saved := map[fib.Owner][]fib.Key{}
	for _, socket := range sockets {
		owner, keys, err := lsp.Saved(admin.StateFile(socket, lsp.StateName))
		if err != nil {
			continue
		}
		saved[owner] = append(saved[owner], keys...)
		if !slices.Contains(owners, owner) {
			owners = append(owners, owner)
		}
	}

	// The state files go last, so that a cleanup that fails can be run again.
	for _, owner := range owners {
		if err := removeRoutes(out, owner, saved[owner]); err != nil {
			return err
		}
	}
	for _, socket := range sockets {
		if err := removeStateFiles(out, socket); err != nil {
			return err
		}
	}
	return nil
}

// configuredOwner returns what marks the agent's routes by the config, or else by default.
func configuredOwner(out io.Writer, file string) fib.Owner {
	c := new(config.Agent)
	err := tomlfile.Load(file, c)

	switch {
	case err != nil:
		_, _ = fmt.Fprintf(out, "Assuming the default [sr] settings, as the config cannot be used: %s\n",
			escape.Text(err.Error()))
		c = new(config.Agent)
		_ = tomlfile.Load("", c) // The defaults are valid.
	case file == "":
		_, _ = fmt.Fprintln(out, "Assuming the default [sr] settings, as there is no config.")
	}
	return c.SR.RouteOwner()
}

func removeRoutes(out io.Writer, owner fib.Owner, saved []fib.Key) error {
	removed, err := fib.Purge(fib.Open, owner, saved, func(fib.Key) bool { return false })

	var names []string
	for _, key := range removed {
		names = append(names, key.String())
	}
	slices.Sort(names)

	_, _ = fmt.Fprintf(out, "Routes and labels removed (protocol %d, table %d, metric %d): %d\n",
		owner.Protocol, owner.Table, owner.Metric, len(names))
	for _, name := range names {
		_, _ = fmt.Fprintln(out, " ", name)
	}
	return err
}

func removeStateFiles(out io.Writer, socket string) error {
	files, err := admin.StateFiles(socket)
	if err != nil {
		return err
	}

	for _, file := range files {
		if err := os.Remove(file); err != nil {
			return err
		}
		_, _ = fmt.Fprintln(out, "Removed", file)
	}
	return nil
}
