package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// parsedFlag is a pflag.Value that hands its text to a function.
type parsedFlag struct {
	placeholder string
	set         func(text string) error
}

// String is empty, so that pflag adds no default to the help text.
func (parsedFlag) String() string { return "" }

// Type is what the help shows after the flag's name.
func (f parsedFlag) Type() string { return f.placeholder }

func (f parsedFlag) Set(text string) error { return f.set(text) }

// Flag adds a flag whose text parse turns into *into. The placeholder, such as
// ADDR, stands for the value in the help.
func Flag[T any](cmd *cobra.Command, into *T, name, placeholder, usage string, parse func(string) (T, error)) {
	set := func(text string) error {
		var err error
		*into, err = parse(text)
		return err
	}
	cmd.Flags().Var(parsedFlag{placeholder: placeholder, set: set}, name, usage)
}

// Choice adds a flag that takes one of the keys of choices, in any case, and
// stores that key's value. A shell can complete it.
func Choice[T any](cmd *cobra.Command, into *T, name, usage string, choices map[string]T) {
	words := slices.Sorted(maps.Keys(choices))
	parse := func(text string) (T, error) {
		choice, ok := choices[strings.ToLower(text)]
		if !ok {
			return choice, fmt.Errorf("want one of %s", strings.Join(words, ", "))
		}
		return choice, nil
	}
	Flag(cmd, into, name, strings.Join(words, "|"), usage, parse)

	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}
