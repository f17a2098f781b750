package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// Texter is an answer that can be shown to people.
type Texter interface {
	Text() string
}

// Ask returns a command that sends *request to the running program and prints
// the answer. The request is a pointer so that the command's flags can fill it.
func Ask[Request any, Answer Texter](
	p *Program, command admin.Command[Request, Answer], use, short string, request *Request,
) *cobra.Command {
	return WithJSON(&cobra.Command{
		Use:   use,
		Short: short,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			answer, err := command.Call(cmd.Context(), p.Client, *request)
			if err != nil {
				return err
			}
			return Print(cmd, answer)
		},
	})
}

// WithJSON adds the --json flag that Print obeys.
func WithJSON(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

// Print writes an answer as text, or as JSON if the command has --json set.
func Print[T Texter](cmd *cobra.Command, answer T) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return view.WriteJSON(cmd.OutOrStdout(), answer)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), answer.Text())
	return err
}

// Done ends a command that has no answer to print: it returns err if the command
// failed, and otherwise prints a word such as "Reloaded.".
func Done(cmd *cobra.Command, word string, err error) error {
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), word)
	return err
}
