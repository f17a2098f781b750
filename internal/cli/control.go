package cli

import (
	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
)

func (p *Program) reloadCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "reload",
		Short: "Apply the config file anew, as SIGHUP does",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			reloaded, err := admin.Reload.Call(cmd.Context(), p.Client, admin.None{})
			printWarnings(cmd, reloaded.Warnings)
			return Done(cmd, "Reloaded.", err)
		},
	}
}

func (p *Program) healthCommand() *cobra.Command {
	var mustBeReady bool
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Exit 0 if the program is running and responsive",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			health, err := admin.Health.Call(cmd.Context(), p.Client, admin.None{})
			if err != nil {
				return err
			}
			if err := Print(cmd, health); err != nil {
				return err
			}

			notReady := mustBeReady && !health.Ready
			if notReady || health.CutOff {
				return ErrReported
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&mustBeReady, "ready", false, "exit 0 only if it is also ready")
	return WithJSON(cmd)
}

func (p *Program) clearSessionCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "session NAME",
		Short:             "Reset one PCEP session",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: p.completeSessionName,
		RunE: func(cmd *cobra.Command, args []string) error {
			_, err := admin.ClearSession.Call(cmd.Context(), p.Client, args[0])
			return Done(cmd, "Cleared.", err)
		},
	}
}

// completeSessionName offers a shell the names of the running program's sessions,
// or none if the program does not answer.
func (p *Program) completeSessionName(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	sessions, _ := admin.Sessions.Call(cmd.Context(), p.Client, admin.None{})

	var names []string
	for _, session := range sessions {
		names = append(names, session.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
