package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// follow starts a command that goes on printing.
func follow(p *lab.Process, args ...string) *lab.Process {
	command := []string{filepath.Join(p.Host.Bin, p.Client.Program), "--socket", p.Client.Socket}
	return p.Host.Command(append(command, args...)...).Spawn()
}

func TestTraceReadsASessionUnderTLS(t *testing.T) {
	l := newLab(t)
	ca := testenv.NewCert(t, nil, "ca", time.Hour)
	pce := startPCE(l, "[server]\n"+testenv.NewCert(t, ca, lab.CoreAddr, time.Hour).TLS("ca_file = %q", ca.CertFile))
	r1 := routers(l, 1)[0]
	agent := r1.Agent(agentConfig(r1, "") + testenv.NewCert(t, ca, "r1", time.Hour).TLS("ca_file = %q", ca.CertFile))
	waitForSession(agent, "the sync", synced)
	waitForSession(pce, "the sync", synced)

	atPCE := follow(pce, "trace", "r1")
	atAgent := follow(agent, "trace", "--json")
	atPCE.WaitLog("tracing 192.0.2.1")
	atAgent.WaitLog("tracing all sessions")
	mustSay(agent, "path --to 192.0.2.9", 1)
	atPCE.WaitLog("received from 192.0.2.1: PCReq")
	atPCE.WaitLog("destination: 192.0.2.9")
	atAgent.WaitLog(`"direction":"received","message":{"type":4`)

	if status := atAgent.Stop(syscall.SIGINT); status != 0 {
		t.Errorf("an interrupted trace exits %d", status)
	}
	pce.Stop(syscall.SIGTERM)
	if status := atPCE.Wait(); status != 1 {
		t.Errorf("a trace of a PCE that stops exits %d: %s", status, atPCE.Log())
	}
}

func TestCommandsUseTheAPIAndRefuseTheOtherProgramsSocket(t *testing.T) {
	l := newLab(t)
	tokenFile := filepath.Join(t.TempDir(), "token")
	l.Must(os.WriteFile(tokenFile, []byte("0123456789abcdef\n"), 0o600))
	pce := startPCE(l, "[api]\nlisten = '127.0.0.1'\ntoken_file = '"+tokenFile+"'")
	agent := startAgent(routers(l, 1)[0], "")
	waitForSession(pce, "the sync", synced)

	remote := "--api http://127.0.0.1:8190 --token-file " + tokenFile
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{remote + " show topology --json", 0, `"r1"`},
		{remote + " health", 0, "1 sessions"},
		{remote + " clear session r1", 1, "api.allow_changes"},
		{"--api http://127.0.0.1:8190 show sessions", 1, "want the API's token"},
		{"--api 127.0.0.1:8190 show sessions", 2, "want https://HOST:PORT"},
		{"--socket " + agent.Client.Socket + " reload", 2, "belongs to pcc-agent"},
	} {
		out, status := l.Core.Run(append([]string{l.Bin + "/pce"}, strings.Fields(c.args)...)...)
		if status != c.status || !strings.Contains(out, c.want) {
			t.Errorf("pce %s exits %d: %s", c.args, status, out)
		}
	}
	if strings.Contains(agent.Log(), "reloaded") {
		t.Error("pce has reloaded an agent")
	}
}
