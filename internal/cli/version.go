package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by the linker; see the Makefile.
var version string

// Version returns the release, or the module's version if the linker set none.
func Version() string {
	if version != "" {
		return version
	}
	if build, ok := debug.ReadBuildInfo(); ok {
		return build.Main.Version
	}
	return ""
}

// versionInfo is the answer of the version command.
type versionInfo struct {
	Program string `json:"program"`
	Version string `json:"version"`
	Go      string `json:"go"`
}

func (v versionInfo) Text() string {
	return fmt.Sprintf("%s %s (%s)\n", v.Program, v.Version, v.Go)
}

func versionCommand(program string) *cobra.Command {
	return WithJSON(&cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return Print(cmd, versionInfo{Program: program, Version: Version(), Go: runtime.Version()})
		},
	})
}
