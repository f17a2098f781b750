package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
)

// Done prints a word for a command that has no other answer.
func Done(cmd *cobra.Command, word string, err error) error {
	if err == nil {
		_, err = fmt.Fprintln(cmd.OutOrStdout(), word)
	}
	return err
}

// addControl adds the commands that act on the running program.
func (p *Program) addControl() {
	reload := &cobra.Command{Use: "reload", Short: "Apply the config file anew, as SIGHUP does", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		_, err := admin.Reload.Call(cmd.Context(), p.Client, admin.None{})
		return Done(cmd, "Reloaded.", err)
	}}
	var needsReady bool
	health := WithJSON(&cobra.Command{Use: "health", Short: "Exit 0 if the program is running and responsive", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		answer, err := admin.Health.Call(cmd.Context(), p.Client, admin.None{})
		if err != nil {
			return err
		}
		if err := Print(cmd, answer); err != nil || answer.Ready || !needsReady {
			return err
		}
		return ErrReported
	}})
	health.Flags().BoolVar(&needsReady, "ready", false, "exit 0 only if it is also ready")
	p.AddCommand(reload, health)
	p.Group("clear", "Reset something in the running "+p.Name()).AddCommand(&cobra.Command{
		Use: "session NAME", Short: "Reset one PCEP session", Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			_, err := admin.ClearSession.Call(cmd.Context(), p.Client, args[0])
			return Done(cmd, "Cleared.", err)
		},
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, _ string) (names []string, _ cobra.ShellCompDirective) {
			sessions, _ := admin.Sessions.Call(cmd.Context(), p.Client, admin.None{})
			for _, s := range sessions {
				names = append(names, s.Name)
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	})
}
