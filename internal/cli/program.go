// Package cli holds the commands that both programs have.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/escape"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// version is set by the linker; see the Makefile.
var version string

// ErrReported is a failure that the command has already explained.
var ErrReported = errors.New("failed")

// Program is one of the two programs.
type Program struct {
	*cobra.Command
	// Client holds the --socket flag.
	Client admin.Client
	// Show is the parent of the show commands.
	Show *cobra.Command
	// Hangup delivers SIGHUP to the daemon.
	Hangup chan os.Signal

	configFile string
	// started says that the command line was valid.
	started bool
}

// New returns a program with the commands that need no help from its main.
func New(name, short string) *Program {
	p := &Program{Client: admin.Client{Program: name}, Hangup: make(chan os.Signal, 1)}
	p.Command = &cobra.Command{Use: name, Short: short, Version: Version(), SilenceErrors: true, SilenceUsage: true}
	p.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		p.started = err == nil
		return err
	}
	p.PersistentFlags().StringVar(&p.Client.Socket, "socket", "", "admin socket (default: one for this network namespace)")
	p.Show = p.Group("show", "Show the state of the running "+name)
	p.Show.AddCommand(Ask(p, admin.Sessions, "sessions", "PCEP sessions and their counters", &admin.None{}))
	p.Show.AddCommand(Ask(p, admin.LSPs, "lsps", "LSPs, their paths, and why one is down", &admin.None{}))
	p.AddCommand(versionCommand(name), decodeCommand())
	p.addControl()
	return p
}

// Group adds a command that only holds others.
func (p *Program) Group(name, short string) *cobra.Command {
	group := &cobra.Command{Use: name, Short: short, RunE: func(cmd *cobra.Command, args []string) error {
		var names []string
		for _, sub := range cmd.Commands() {
			names = append(names, sub.Name())
		}
		if len(args) > 0 {
			return admin.Usagef("unknown command %q; %s takes one of %v", args[0], name, names)
		}
		return admin.Usagef("%s takes one of %v", name, names)
	}}
	p.AddCommand(group)
	return group
}

// Daemon adds "run", which is also the default, and "check". Both take --config
// and the flags that addFlags defines.
func (p *Program) Daemon(addFlags func(*cobra.Command), run func(ctx context.Context, file string) error, load func(file string) (fmt.Stringer, error)) {
	p.RunE = func(cmd *cobra.Command, _ []string) error {
		signal.Notify(p.Hangup, syscall.SIGHUP)
		return run(cmd.Context(), p.file())
	}
	runCommand := &cobra.Command{Use: "run", Short: "Run until stopped (the default command)", Args: cobra.NoArgs, RunE: p.RunE}
	check := &cobra.Command{
		Use: "check", Short: "Validate a config and print it with its defaults, secrets hidden",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("name the file with --config %s", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := load(p.file())
			if err == nil && p.file() == "" {
				cmd.PrintErrf("# There is no %s and no --config, so these are the defaults.\n", p.defaultFile())
			}
			if err == nil {
				_, err = fmt.Fprint(cmd.OutOrStdout(), c)
			}
			return err
		},
	}
	for _, cmd := range []*cobra.Command{p.Command, runCommand, check} {
		cmd.Flags().StringVarP(&p.configFile, "config", "c", "", "TOML config `FILE` (default: "+p.defaultFile()+", if it exists)")
		addFlags(cmd)
	}
	p.AddCommand(runCommand, check)
}

func (p *Program) defaultFile() string { return filepath.Join("/etc", p.Name(), "config.toml") }

func (p *Program) file() string {
	if _, err := os.Stat(p.defaultFile()); p.configFile == "" && err == nil {
		return p.defaultFile()
	}
	return p.configFile
}

// Main runs the command line and exits: 0 done, 1 failed, 2 wrong usage or config.
func (p *Program) Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.
	cmd, err := p.ExecuteContextC(ctx)
	if err == nil {
		return
	}
	_, badUsage := errors.AsType[admin.UsageError](err)
	_, badConfig := errors.AsType[*tomlfile.Error](err)
	switch {
	case !p.started:
		fmt.Fprintf(os.Stderr, "%s: %v\nSee '%s --help'.\n", p.Name(), err, cmd.CommandPath())
	case !errors.Is(err, ErrReported):
		fmt.Fprintf(os.Stderr, "%s: %s\n", p.Name(), escape.Text(err.Error()))
	}
	if badUsage || badConfig || !p.started {
		os.Exit(2)
	}
	os.Exit(1)
}

// Texter is an answer that can be shown to people.
type Texter interface{ Text() string }

// Print writes an answer as text, or as JSON if the command has --json set.
func Print[T Texter](cmd *cobra.Command, answer T) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return view.WriteJSON(cmd.OutOrStdout(), answer)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), answer.Text())
	return err
}

// WithJSON adds the --json flag that Print obeys.
func WithJSON(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

// Ask returns a command that sends *request to the program and prints the answer.
func Ask[Request any, Answer Texter](p *Program, command admin.Command[Request, Answer], use, short string, request *Request) *cobra.Command {
	return WithJSON(&cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		answer, err := command.Call(cmd.Context(), p.Client, *request)
		if err != nil {
			return err
		}
		return Print(cmd, answer)
	}})
}

// Version returns the release, or the module's version if the linker set none.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return version
}

type versionInfo struct {
	Program string `json:"program"`
	Version string `json:"version"`
	Go      string `json:"go"`
}

func (v versionInfo) Text() string { return fmt.Sprintf("%s %s (%s)\n", v.Program, v.Version, v.Go) }

func versionCommand(name string) *cobra.Command {
	return WithJSON(&cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		return Print(cmd, versionInfo{name, Version(), runtime.Version()})
	}})
}
