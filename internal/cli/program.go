// Package cli is the command line that both programs share.
//
// A main calls [New], then [Program.Daemon] to say how the program runs, adds its
// own commands, and ends with [Program.Main]. Most commands only ask the running
// program over its admin socket and print the answer; [Ask] builds one.
//
// A Program belongs to the main goroutine and has no lock. Start reading at New.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/escape"
)

// ErrReported is a failure that the command has already explained. It sets the
// exit status and prints nothing more.
var ErrReported = errors.New("failed")

// Program is the command line of one of the two programs.
type Program struct {
	// Command is the root of the tree of commands.
	*cobra.Command
	// Client reaches the running program. It holds the --socket flag.
	Client admin.Client
	// Show is the parent of the show commands.
	Show *cobra.Command
	// Hangup delivers SIGHUP to the daemon.
	Hangup chan os.Signal

	// configFlag holds the --config flag.
	configFlag string
	// commandLineValid tells a command that failed from one that was mistyped.
	// Cobra returns both as plain errors.
	commandLineValid bool
}

// New returns a program with the commands that are the same in both.
func New(name, short string) *Program {
	p := &Program{
		Command: &cobra.Command{
			Use:     name,
			Short:   short,
			Version: Version(),
			// Main prints errors itself.
			SilenceErrors: true,
			SilenceUsage:  true,
		},
		Client: admin.Client{Program: name},
		Hangup: make(chan os.Signal, 1),
	}
	p.PersistentPreRunE = p.validateCommandLine
	p.PersistentFlags().StringVar(&p.Client.Socket, "socket", "",
		"admin socket (default: one for this network namespace)")

	p.Show = p.Group("show", "Show the state of the running "+name)
	p.Show.AddCommand(
		p.showSessionsCommand(),
		p.showLSPsCommand(),
		p.showEventsCommand(),
	)

	p.AddCommand(versionCommand(name), decodeCommand(), p.reloadCommand(), p.healthCommand(), p.traceCommand())
	p.Group("clear", "Reset something in the running "+name).AddCommand(p.clearSessionCommand())
	return p
}

// validateCommandLine runs before every command, once cobra has accepted its flags
// and arguments. It makes the checks that cobra would leave until later.
func (p *Program) validateCommandLine(cmd *cobra.Command, _ []string) error {
	if err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
		return err
	}
	p.commandLineValid = true
	return nil
}

// Group adds a command that only holds others. Run alone, it fails and lists them.
func (p *Program) Group(name, short string) *cobra.Command {
	group := &cobra.Command{
		Use:   name,
		Short: short,
		RunE: func(cmd *cobra.Command, args []string) error {
			var names []string
			for _, subcommand := range cmd.Commands() {
				names = append(names, subcommand.Name())
			}

			if len(args) > 0 {
				return admin.Usagef("unknown command %q; %s takes one of %v", args[0], name, names)
			}
			return admin.Usagef("%s takes one of %v", name, names)
		},
	}
	p.AddCommand(group)
	return group
}

// Main runs the command line. It returns on success, and otherwise exits with 1,
// or with 2 for wrong usage or a wrong config. A crash ends it by SIGABRT.
func (p *Program) Main() {
	abortOnCrash()
	respectMemoryCap()

	// The first signal asks for a clean stop. A second ends the program at once.
	ctx, restoreSignals := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restoreSignals)

	cmd, err := p.ExecuteContextC(ctx)
	if err == nil {
		return
	}
	if !p.commandLineValid {
		fmt.Fprintf(os.Stderr, "%s%s: %v\nSee '%s --help'.\n", errorMark(), p.Name(), err, cmd.CommandPath())
		os.Exit(exitBadRequest)
	}

	if !errors.Is(err, ErrReported) {
		// The error may quote text from the network.
		fmt.Fprintf(os.Stderr, "%s%s: %s\n", errorMark(), p.Name(), escape.Text(err.Error()))
	}
	os.Exit(exitStatus(err, isService()))
}
