package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

func TestOnlyABadConfigEndsAServiceForGood(t *testing.T) {
	l := newLab(t)
	for _, program := range []string{"pcc-agent", "pce"} {
		testenv.Contains(t, unitFile(t, program),
			"\nRestart=always\n", "\nRestartPreventExitStatus=2\n", "\nStartLimitIntervalSec=0\n", "\nRestartSec=2s\n")
	}

	listenIn(l.Core, "127.0.0.1:5000")
	for _, c := range []struct {
		config, flags       string
		byHand, withSystemd int
	}{
		{config: "server.stale_time = 'long'", byHand: 2, withSystemd: 2},
		{flags: "--loud", byHand: 2, withSystemd: 2},
		{flags: "--config " + l.Dir + "/late.toml", byHand: 2, withSystemd: 1},
		{config: "server.md5_key_file = 'late'", byHand: 2, withSystemd: 1},
		{config: "server.tls = {cert_file = 'late', key_file = 'late', ca_file = 'late'}", byHand: 2, withSystemd: 1},
		{config: "server.listen = '127.0.0.1:5000'", byHand: 1, withSystemd: 1},
	} {
		p := l.Core.Daemon("pce", c.config, strings.Fields(c.flags)...)
		for socket, want := range map[string]int{"": c.byHand, l.Dir + "/notify": c.withSystemd} {
			p.Env = []string{"NOTIFY_SOCKET=" + socket}
			if got := p.Spawn().Wait(); got != want {
				t.Errorf("%s%s with %v exits %d, want %d: %s", c.config, c.flags, p.Env, got, want, p.Log())
			}
		}
	}
}

func TestAnAddressThatComesLateIsAWait(t *testing.T) {
	const waiting = "does not have the address yet"
	l := newLab(t)
	h := l.Router("r1", "192.0.2.1/32")
	serverConfig := func(listen string) string {
		return fmt.Sprintf("server = {listen = %q, md5_key = 'k'}\nweb.listen = '[2001:db8::9]:8189'\n", listen)
	}
	pce := h.PCE(serverConfig("10.9.0.9"))
	agent := h.Agent(`metrics.listen = '10.9.0.1'
		bgp = {asn = 65000, listen = '10.9.0.1', neighbor = [{address = '10.9.0.1', passive = true}]}
		pce = [{name = 'east', address = '10.9.0.2', source_address = '10.9.0.1', md5_key = 'k'}]`)
	waitForSession(agent, "a failed attempt", func(s view.Session) bool { return s.LastError != "" })

	t.Log("a reload may keep an absent address, or correct it")
	mustSay(agent, "reload", 0)
	rewrite(pce, serverConfig("10.9.0.2"))
	mustSay(pce, "reload", 0)

	h.AddAddrs("lo", "10.9.0.1/32", "10.9.0.2/32", "2001:db8::9/128")
	waitForSession(agent, "the session", synced)
	bgptest.NewRouter(t, dialIn(h, "10.9.0.1:179"), nil).Handshake(bgptest.Open{})
	waitForBGP(agent, established)
	for _, url := range []string{"http://10.9.0.1:9189/healthz", "http://[2001:db8::9]:8189/"} {
		lab.Wait(t, url, func() error {
			status, body := get(h, url)
			return lab.Expect(status == http.StatusOK, "%d: %s", status, body)
		})
	}

	t.Log("but it may not give up a listener that works for one")
	rewrite(pce, serverConfig("10.9.0.8"))
	mustSay(pce, "reload", 1, "server.listen", "add the address before", "the running config stays")
	mustSay(agent, "clear session east", 0)
	waitForSession(agent, "a new session", func(s view.Session) bool { return synced(s) && s.Established == 2 })

	if strings.Count(agent.Log(), waiting) != 2 || strings.Count(pce.Log(), waiting) != 3 {
		t.Errorf("want one line for each address:\n%s%s", agent.Log(), pce.Log())
	}
}

// withPrivateRun prepares a script that has an empty /run to itself.
func withPrivateRun(l *lab.Lab, script string) *lab.Process {
	p := l.Core.Command("/bin/sh", "-ec", "mount -t tmpfs none /run\n"+script)
	p.Attr.Unshareflags = syscall.CLONE_NEWNS
	return p
}

// systemd makes this link for a unit that has DynamicUser and RuntimeDirectoryPreserve.
func TestTheRuntimeDirectoryMayBeALink(t *testing.T) {
	l := newLab(t)
	testenv.Contains(t, unitFile(t, "pcc-agent"), "\nRuntimeDirectoryPreserve=yes\n", "\nRestartKillSignal=SIGUSR2\n")

	agent := withPrivateRun(l, fmt.Sprintf(`mkdir -p /run/private/pcc-agent; ln -s private/pcc-agent /run/pcc-agent
		TMPDIR=/run exec %s/pcc-agent --config /dev/null`, l.Bin)).Start()
	agent.WaitLog("pcc-agent started")
	testenv.Contains(t, agent.Log(), "socket=/run/pcc-agent/")
}

// fakeSystemctl prints the commands that change something, and answers the others from the environment.
const fakeSystemctl = `#!/bin/sh
case "$*" in
*MainPID*) echo "$MAIN_PID" ;;
*RestartKillSignal*) echo "$SIGNAL" ;;
*) echo "$*" ;;
esac
`

func TestMaintainerScripts(t *testing.T) {
	l := newLab(t)
	fakes := t.TempDir()
	l.Must(os.Mkdir(fakes+"/bin", 0o700))
	for name, script := range map[string]string{
		"systemctl":        fakeSystemctl,
		"systemd-sysusers": "#!/bin/sh\n",
		"pcc-agent":        "#!/bin/sh\necho \"pcc-agent $*\"; exit ${FAIL:-0}\n",
	} {
		l.Must(os.WriteFile(fakes+"/bin/"+name, []byte(script), 0o700))
	}
	script := func(name, program, arguments string) string {
		text := testenv.Read(t, testenv.Root()+"/deploy/package/"+name)
		text = strings.NewReplacer("@NAME@", program, "/usr/bin/", fakes+"/bin/").Replace(text)
		return fmt.Sprint("sh ", l.File(program+"."+name, text), " ", arguments, "\n")
	}
	debUpgrade := script("preremove", "pcc-agent", "upgrade 2") + script("postinstall", "pcc-agent", "configure 1")
	rpmUpgrade := script("postinstall", "pcc-agent", "2") + script("preremove", "pcc-agent", "1")
	debRemoval := script("preremove", "pcc-agent", "remove")

	// pce stands in for an agent that has no cleanup command, and so does not know SIGUSR2.
	current := fmt.Sprint("MAIN_PID=", l.Router("r1", "192.0.2.1/32").Agent("").Pid())
	older := fmt.Sprint("MAIN_PID=", startPCE(l, "").Pid())
	const (
		restarted = "daemon-reload; try-restart pcc-agent.service"
		killed    = "daemon-reload; kill --signal=SIGKILL pcc-agent.service; restart pcc-agent.service"
		stopped   = "disable --now pcc-agent.service; pcc-agent cleanup; "
		forgotten = "daemon-reload; reset-failed pcc-agent.service"
		removed   = stopped + "clean --what=runtime pcc-agent.service"
	)
	type scriptCase struct{ env, run, want string }
	cases := map[string]scriptCase{
		"deb upgrade":           {env: current, run: debUpgrade, want: restarted},
		"rpm upgrade":           {env: current, run: rpmUpgrade, want: restarted},
		"deb over an older one": {env: older, run: debUpgrade, want: killed},
		"rpm over an older one": {env: older, run: rpmUpgrade, want: killed},
		"unit without SIGUSR2":  {env: current + " SIGNAL=15", run: debUpgrade, want: killed},
		"agent not running":     {env: "MAIN_PID=0", run: debUpgrade, want: restarted},
		"deb removal":           {run: debRemoval, want: removed},
		"rpm removal":           {run: script("preremove", "pcc-agent", "0"), want: removed},
		"removal from an image": {env: "DPKG_ROOT=/image", run: debRemoval},
		"after a removal":       {run: script("postremove", "pcc-agent", "remove"), want: forgotten},
		"after an rpm upgrade":  {run: script("postremove", "pcc-agent", "1")},
		"removal of pce":        {run: script("preremove", "pce", "0"), want: "disable --now pce.service"},
		"upgrade of pce": {
			env:  older,
			run:  script("postinstall", "pce", "2"),
			want: "daemon-reload; try-restart pce.service",
		},
		"cleanup fails": {
			env:  "FAIL=1",
			run:  debRemoval,
			want: stopped + "pcc-agent: cleanup failed, so its routes and labels may remain until the next boot",
		},
		// It removes the fake agent, so it has a copy. Its /etc is writable whoever runs the test.
		"make uninstall": {
			env: "MAKEFLAGS=",
			run: fmt.Sprintf("cp -r %s/bin /run; mount -t tmpfs none /etc; %s -s -C %s uninstall PREFIX=/run",
				fakes, testenv.Program(t, "make"), testenv.Root()),
			want: removed + "; " + forgotten + "; daemon-reload; reset-failed pce.service",
		},
	}
	for name, c := range cases {
		p := withPrivateRun(l, fmt.Sprintf("mkdir -p /run/systemd/system; export PATH=%s/bin:$PATH SIGNAL=12 %s\n%s",
			fakes, c.env, c.run))
		status := p.Start().Wait()
		if got := strings.ReplaceAll(strings.TrimSpace(p.Log()), "\n", "; "); status != 0 || got != c.want {
			t.Errorf("%s: exit status %d\n got %s\nwant %s", name, status, got, c.want)
		}
	}
}
