package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// value is a flag that parses its text with a function.
type value struct {
	kind string
	set  func(string) error
}

func (value) String() string          { return "" }
func (v value) Type() string          { return v.kind }
func (v value) Set(text string) error { return v.set(text) }

// Flag adds a flag whose text parse turns into *into.
func Flag[T any](cmd *cobra.Command, into *T, name, kind, usage string, parse func(string) (T, error)) {
	cmd.Flags().Var(value{kind, func(text string) (err error) {
		*into, err = parse(text)
		return err
	}}, name, usage)
}

// Choice adds a flag that takes one of some words, in any case.
func Choice[T any](cmd *cobra.Command, into *T, name, usage string, choices map[string]T) {
	words := slices.Sorted(maps.Keys(choices))
	Flag(cmd, into, name, strings.Join(words, "|"), usage, func(text string) (T, error) {
		choice, ok := choices[strings.ToLower(text)]
		if !ok {
			return choice, fmt.Errorf("want one of %s", strings.Join(words, ", "))
		}
		return choice, nil
	})
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}
