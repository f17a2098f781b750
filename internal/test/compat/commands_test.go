package compat

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestCommandsAndFlags(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		for _, program := range programs {
			must(t, compare(walkHelp(t, released, program), walkHelp(t, today(), program)))
		}
	})
}

// walkHelp describes a command and all those below it.
func walkHelp(t *testing.T, v version, program string, path ...string) facts {
	command := strings.Join(append([]string{program}, path...), " ")
	subcommands, flags := parseHelp(v.output(t, program, slices.Concat(path, []string{"--help"})...))
	if len(flags) == 0 {
		t.Fatalf("found no flag in the help of %s", command)
	}

	found := facts{command: present}
	found.include(command, flags)
	for _, name := range subcommands {
		maps.Copy(found, walkHelp(t, v, program, slices.Concat(path, []string{name})...))
	}
	return found
}

var (
	// flagLine captures the shorthand, the name and the placeholder of the value.
	flagLine    = regexp.MustCompile(`^ {2,6}(?:(-\w), )?(--[\w-]+)( \S+)?`)
	commandLine = regexp.MustCompile(`^  ([a-z][\w-]*) `)
)

// parseHelp reads Cobra's help. Commands may be grouped under any headings.
func parseHelp(help string) (subcommands []string, flags facts) {
	flags = facts{}
	_, help, _ = strings.Cut(help, "Usage:")
	heading := "Usage:"
	for line := range strings.SplitSeq(help, "\n") {
		if line != "" && !strings.HasPrefix(line, " ") {
			heading = line
		}

		switch {
		case heading == "Usage:", heading == "Aliases:", heading == "Examples:":
		case flagLine.MatchString(line):
			addFlag(flags, flagLine.FindStringSubmatch(line))
		case commandLine.MatchString(line):
			subcommands = append(subcommands, commandLine.FindStringSubmatch(line)[1])
		}
	}
	return subcommands, flags
}

func addFlag(flags facts, match []string) {
	shorthand := match[1]
	name := match[2]
	placeholder := match[3]

	flags[name] = "a switch"
	if placeholder != "" {
		flags[name] = "a flag with a value"
	}
	if shorthand != "" {
		flags[shorthand] = name
	}
}

// failingCommands are wrong usage, a wrong config, or need a daemon that is not running. Both programs
// get all of them: one that a program lacks is wrong usage too.
var failingCommands = []string{
	"no-such-command",
	"--no-such-flag",
	"run extra",
	"run --config no-such-file.toml",
	"check extra",
	"check --config",
	"check --config no-such-file.toml",
	"decode one two",
	"decode no-such-file",
	"decode --profile no-such-profile",
	"version extra",
	"health",
	"reload",
	"clear",
	"clear session",
	"show",
	"show no-such-thing",
	"show sessions",
	"show sessions --no-such-flag",
	"show topology --kind no-such-kind",
	"show topology --dot --json",
	"path",
	"path --to 192.0.2.2 --bandwidth much",
	"path --to 192.0.2.2 --from 2001:db8::1",
	"lsp",
	"lsp add --pcc r1",
	"lsp delete --name gold",
}

func TestExitStatuses(t *testing.T) {
	forEachRelease(t, func(t *testing.T, released version) {
		l := newLab(t)
		statuses := func(v version) facts {
			found := facts{}
			for _, program := range programs {
				prefix := []string{filepath.Join(v.bin, program), "--socket", filepath.Join(l.Dir, "absent.sock")}
				for _, command := range failingCommands {
					out, status := l.Core.Run(slices.Concat(prefix, strings.Fields(command))...)
					if status == 0 {
						t.Errorf("%s %s succeeded: %s", prefix[0], command, out)
					}
					found[program+" "+command] = fmt.Sprint("exit status ", status)
				}
			}
			return found
		}
		must(t, compare(statuses(released), statuses(today())))
	})
}

func TestParseHelp(t *testing.T) {
	subcommands, flags := parseHelp(`Does things
  indented prose

Usage:
  pce [command]

Examples:
  pce run \
      --example

Available Commands:
  show        Show the state
  a-long-command Do more

Flags:
  -c, --config FILE   the file
      --json          print JSON

Global Flags:
      --socket string   admin socket
`)
	if want := []string{"show", "a-long-command"}; !slices.Equal(subcommands, want) {
		t.Errorf("got %q, want %q", subcommands, want)
	}
	expectFacts(t, flags, facts{
		"-c":       "--config",
		"--config": "a flag with a value",
		"--json":   "a switch",
		"--socket": "a flag with a value",
	})
}
