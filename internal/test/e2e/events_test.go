package e2e

import (
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// waitToSay waits until a command's output has all the parts.
func waitToSay(p *lab.Process, command string, parts ...string) {
	p.Host.Helper()
	lab.Wait(p.Host, command, func() error {
		out, _ := p.CLI(strings.Fields(command)...)
		hasAll := true
		for _, part := range parts {
			hasAll = hasAll && strings.Contains(out, part)
		}
		return lab.Expect(hasAll, "want %q in\n%s", parts, out)
	})
}

func TestBothProgramsSayWhatHappened(t *testing.T) {
	l := newLab(t)
	pce := startPCE(l, "")
	r := routers(l, 2)
	wire(r[0], "r2", "10.0.12.0/31", r[1], "r1", "10.0.12.1/31")
	const lsp = "stateful = true\n[[lsp]]\nname = 'six'\nendpoint = '2001:db8:4::1'\nsegments = ['fc00:3::4']\n"
	headEnd := r[0].Agent(agentConfig(r[0], sendLLDP) + lsp)
	tailEnd := startAgent(r[1], sendLLDP)
	waitFor(pce, links, "r1:r2=r2 r2:r1=r1")

	// The PCE has the agent's own words for an LSP that is down.
	down := waitForLSP(headEnd, "six", func(l view.LSP) bool { return l.State == "down" && l.Why != "" })
	waitToSay(pce, "show lsp six", "Head end:", "its head end says: "+down.Why)
	mustSay(pce, "show lsps --pcc r1 --state down", 0, "six")
	mustSay(pce, "show lsps --pcc r2", 0, "No LSPs.")
	mustSay(pce, "show lsp seven", 1, `no LSP named "seven"`)
	mustSay(pce, "show session r2", 0, "192.0.2.2")
	mustSay(headEnd, "show sessions --state down", 0, "No sessions.")

	r[0].SetUp("r2", false)
	waitToSay(pce, "show events --kind link --node r2", "r1 - r2: down: withdrawn by ")
	waitToSay(headEnd, "show events --node r2", "r2: down: the interface is down")
	waitToSay(headEnd, "show events", "east: up", "six: down")

	tailEnd.Stop(syscall.SIGKILL)
	waitToSay(pce, "show events --kind session", "192.0.2.2: up", "192.0.2.2: down: ")
	pce.WaitLog("session down")
	for line := range strings.Lines(pce.Log()) {
		if strings.Contains(line, "session down") && !strings.Contains(strings.ToLower(line), "warn") {
			t.Errorf("a lost session is no warning: %s", line)
		}
	}
}
