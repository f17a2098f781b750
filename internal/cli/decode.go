package cli

import (
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/pcc-agent/pcc-agent/internal/dissect"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// decodeCommand returns "decode", which needs no running program.
func decodeCommand() *cobra.Command {
	var dialect *pcep.Dialect // If nil, it goes by the message type.
	cmd := &cobra.Command{
		Use:   "decode [FILE]",
		Short: "Explain the PCEP in a pcap or pcapng file, a hex dump or raw bytes, from FILE or standard input",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || args[0] == "-" {
				return decode(cmd, cmd.InOrStdin(), dialect)
			}

			file, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer file.Close()
			return decode(cmd, file, dialect)
		},
	}

	profiles := map[string]*pcep.Dialect{"default": pcep.DefaultDialect(), "onos": pcep.ONOSDialect()}
	Choice(cmd, &dialect, "profile", "whose code points to read (default: by the message type)", profiles)
	return WithJSON(cmd)
}

// decode prints the messages in the input. If one is malformed, it still prints
// what could be decoded.
func decode(cmd *cobra.Command, input io.Reader, dialect *pcep.Dialect) error {
	decoded, decodeErr := dissect.Read(input, dialect)
	if decoded.Messages == nil {
		return decodeErr
	}

	printErr := Print(cmd, decoded.Messages)
	printWarnings(cmd, decoded.Notes)
	return errors.Join(printErr, decodeErr)
}
