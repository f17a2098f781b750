package cli

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/dissect"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func decodeCommand() *cobra.Command {
	var dialect *pcep.Dialect
	cmd := WithJSON(&cobra.Command{
		Use: "decode [FILE]", Short: "Explain PCEP messages, given as hex or raw bytes in FILE or on standard input",
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			in := cmd.InOrStdin()
			if len(args) == 1 && args[0] != "-" {
				file, err := os.Open(args[0])
				if err != nil {
					return err
				}
				defer file.Close()
				in = file
			}
			stream, err := dissect.ReadStream(in)
			if err != nil {
				return err
			}
			messages, err := dissect.Stream(stream, dialect)
			return errors.Join(Print(cmd, messages), err)
		},
	})
	Choice(cmd, &dialect, "profile", "whose code points to read (default: by the message type)",
		map[string]*pcep.Dialect{"default": pcep.DefaultDialect(), "onos": pcep.ONOSDialect()})
	return cmd
}
