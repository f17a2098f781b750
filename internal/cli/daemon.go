package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// Config is a program's config, which prints as TOML.
type Config interface {
	fmt.Stringer
	// Warnings lists what is allowed but cannot work, or may not mean what it seems to.
	Warnings() []string
}

// Daemon adds the commands that read a config: "run", which is also the default
// and calls run, and "check", which prints what load returns. Both take --config
// and the flags that addFlags defines. The file is "" if there is none.
func (p *Program) Daemon(
	addFlags func(*cobra.Command),
	run func(ctx context.Context, file string) error,
	load func(file string) (Config, error),
) {
	runCommand := p.runCommand(run)
	checkCommand := p.checkCommand(load)
	p.AddCommand(runCommand, checkCommand)
	p.RunE = runCommand.RunE

	for _, cmd := range []*cobra.Command{p.Command, runCommand, checkCommand} {
		p.AddConfigFlag(cmd)
		addFlags(cmd)
	}
}

// AddConfigFlag gives a command --config, which ConfigFile reads.
func (p *Program) AddConfigFlag(cmd *cobra.Command) {
	help := "TOML config `FILE` (default: " + p.defaultConfigFile() + ", if it exists)"
	cmd.Flags().StringVarP(&p.configFlag, "config", "c", "", help)
}

func (p *Program) runCommand(run func(ctx context.Context, file string) error) *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Run until stopped (the default command)",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			signal.Notify(p.Hangup, syscall.SIGHUP)
			return run(cmd.Context(), p.ConfigFile())
		},
	}
}

func (p *Program) checkCommand(load func(file string) (Config, error)) *cobra.Command {
	return &cobra.Command{
		Use:   "check",
		Short: "Validate a config and print it with its defaults, secrets hidden",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("name the file with --config %s", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			file := p.ConfigFile()
			config, err := load(file)
			if err != nil {
				return err
			}

			if file == "" {
				cmd.PrintErrf("# There is no %s and no --config, so these are the defaults.\n", p.defaultConfigFile())
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), config)

			// They come last, where a long config does not push them off the screen.
			printWarnings(cmd, config.Warnings())
			return err
		},
	}
}

// printWarnings writes to standard error, and leaves the exit status alone.
func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		cmd.PrintErrln("warning: " + escape.Text(warning))
	}
}

// ConfigFile returns the file that --config names, or else the default file if
// that exists, or else "".
func (p *Program) ConfigFile() string {
	if p.configFlag != "" {
		return p.configFlag
	}
	if isAbsent(p.defaultConfigFile(), isService()) {
		return ""
	}
	return p.defaultConfigFile()
}

// isAbsent says whether to do without a default config file. A service must not run on
// the defaults, with no PCE and no LSPs, because its file is out of reach for the moment:
// in a closed folder, or behind a link to a file system that is not mounted.
func isAbsent(file string, service bool) bool {
	if service {
		_, err := os.Lstat(file)
		return errors.Is(err, fs.ErrNotExist)
	}
	_, err := os.Stat(file)
	return err != nil
}

func (p *Program) defaultConfigFile() string {
	return filepath.Join("/etc", p.Name(), "config.toml")
}
