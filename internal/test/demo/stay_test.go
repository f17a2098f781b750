package main

import (
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// A command that never ends would block the prompt, so the lab must not start it.
func TestStreamsAreLeftToAnotherTerminal(t *testing.T) {
	pce := lab.OnLoopback(t, t.TempDir()).Core.Daemon("pce", "")

	for _, command := range []string{"trace r1", "show events --follow", "show events -f"} {
		got := runCLI(pce, strings.Fields(command))
		if want := "/pce --socket " + pce.Client.Socket + " " + command; !strings.Contains(got, want) {
			t.Errorf("%q prints %q, want %q in it", command, got, want)
		}
	}
}
