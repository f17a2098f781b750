package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

func unitFile(t *testing.T, program string) string {
	return testenv.Read(t, filepath.Join(testenv.Root(), "deploy", "systemd", program+".service"))
}

func TestUnitsAreValidAndHardened(t *testing.T) {
	l := newLab(t)
	analyze := testenv.Program(t, "systemd-analyze")
	for _, program := range []string{"pcc-agent", "pce"} {
		unit := l.File(program+".service", strings.ReplaceAll(unitFile(t, program), "/usr/bin", l.Bin))
		l.Must(os.Chmod(unit, 0o644))
		if out, status := l.Core.Run(analyze, "verify", unit); status != 0 || out != "" {
			t.Errorf("verify exits %d: %s", status, out)
		}
		out, _ := l.Core.Run(analyze, "security", "--offline=true", unit)
		_, verdict, _ := strings.Cut(out, "Overall exposure level for "+program+".service: ")
		score, err := strconv.ParseFloat(strings.Fields(verdict + " none")[0], 64)
		t.Log(program, score)
		if err != nil || score > 2.5 {
			t.Errorf("%s", out)
		}
	}
}

func TestReadinessAndWatchdog(t *testing.T) {
	l := newLab(t)
	for _, program := range []string{"pcc-agent", "pce"} {
		socket := filepath.Join(l.Dir, program+".notify")
		systemd, err := net.ListenPacket("unixgram", socket)
		l.Must(err)
		t.Cleanup(func() { _ = systemd.Close() })
		expect := func(want string) {
			t.Helper()
			l.Must(systemd.SetReadDeadline(time.Now().Add(lab.Patience)))
			for b := make([]byte, 1024); !strings.HasPrefix(string(b), want); {
				if _, _, err := systemd.ReadFrom(b); err != nil {
					t.Fatalf("%s did not say %s: %v", program, want, err)
				}
			}
		}
		p := l.Core.Daemon(program, "")
		p.Env = []string{"NOTIFY_SOCKET=" + socket, "WATCHDOG_USEC=300000"}
		p.Spawn()
		expect("READY=1")
		mustSay(p, "health", 0)
		expect("WATCHDOG=1\nSTATUS=")
		p.Signal(syscall.SIGHUP)
		expect("RELOADING=1")
		expect("READY=1")
		p.Signal(syscall.SIGTERM)
		expect("STOPPING=1")
		if p.Wait() != 0 {
			t.Error(p.Log())
		}
	}
}

func TestJournal(t *testing.T) {
	l := newLab(t)
	needRoot(t)
	pce := startPCE(l, "")
	h := l.Router("r1", "192.0.2.1/32")
	// All of the journal is in a private /run, so the machine's own is left alone.
	journald := h.Command("/bin/sh", "-ec", `mount -t tmpfs none /run; [ ! -d /var/log ] || mount -t tmpfs none /var/log
		echo 0123456789abcdef0123456789abcdef >/run/id; mount --bind /run/id /etc/machine-id; mkdir /run/systemd
		printf '[Journal]\nReadKMsg=no\nAudit=no\n' >/run/conf; mount --bind /run/conf /etc/systemd/journald.conf
		exec `+testenv.Program(t, "systemd-journald"))
	journald.Attr.Unshareflags = syscall.CLONE_NEWNS
	journald.Start()
	inside := func(args ...string) []string {
		nsenter := []string{testenv.Program(t, "nsenter"), "--mount", "--target", fmt.Sprint(journald.Pid())}
		return append(nsenter, args...)
	}
	lab.Wait(t, "journald", func() error {
		mine, _ := os.Readlink("/proc/self/ns/mnt")
		its, _ := os.Readlink(fmt.Sprintf("/proc/%d/ns/mnt", journald.Pid()))
		name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", journald.Pid()))
		_, err := os.Stat(fmt.Sprintf("/proc/%d/root/run/systemd/journal/stdout", journald.Pid()))
		isReady := err == nil && mine != its && strings.HasPrefix(string(name), "systemd")
		return lab.Expect(isReady, "%v: %s", err, journald.Log())
	})
	agent := h.Daemon("pcc-agent", agentConfig(h, ""))
	// As systemd does, this connects standard error to the journal and says so in a variable.
	const announce = `JOURNAL_STREAM=$(stat -Lc %d:%i /proc/self/fd/2) exec "$@"`
	toJournal := []string{testenv.Program(t, "systemd-cat"), "--identifier=pcc-agent", "/bin/sh", "-c", announce, "sh"}
	agent.Args = inside(append(toJournal, agent.Args...)...)
	waitForSession(agent.Start(), "the sync", synced)
	pce.Stop(syscall.SIGKILL)
	for matches, want := range map[string]string{
		"PCE=east":                   `link state synchronized links=0 nodes=1 pce=east`,
		"PCE=east PRIORITY=4":        `session down error="connection closed by the peer"`,
		"ROUTER_ID=192.0.2.1 -ojson": `"_TRANSPORT":"journal"`,
	} {
		lab.Wait(t, matches, func() error {
			query := append([]string{testenv.Program(t, "journalctl"), "--no-pager"}, strings.Fields(matches)...)
			out, _ := h.Run(inside(query...)...)
			return lab.Expect(strings.Contains(out, want), "%s", out)
		})
	}
}

// The unit's capabilities are passed into the virtual machine, which has MPLS.
func TestWholeJobWithoutRoot(t *testing.T) {
	const (
		variable = "PCC_TEST_CAPABILITIES"
		nobody   = 65534
	)
	if !isVM() {
		names := regexp.MustCompile(`AmbientCapabilities=(.*)`).FindStringSubmatch(unitFile(t, "pcc-agent"))[1]
		inVM(t, variable+"="+strings.ReplaceAll(names, " ", ","))
		return
	}
	l := newLab(t)
	r := routers(l, 2)
	pce := startPCE(l, "")
	wire(r[0], "a", "10.0.1.1/24", r[1], "a", "10.0.1.2/24")
	const tables = sendLLDP + "sr.adjacency_labels = true\n"
	startAgent(r[1], tables)
	const lspTable = "[[lsp]]\nname = 'x'\nendpoint = '192.0.2.2'"
	agent := r[0].Daemon("pcc-agent", agentConfig(r[0], tables+passiveNeighbor)+"stateful = true\n"+lspTable)
	agent.Attr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	capabilities := map[string]uintptr{
		"CAP_NET_ADMIN":        unix.CAP_NET_ADMIN,
		"CAP_NET_RAW":          unix.CAP_NET_RAW,
		"CAP_NET_BIND_SERVICE": unix.CAP_NET_BIND_SERVICE,
	}
	for name := range strings.SplitSeq(os.Getenv(variable), ",") {
		agent.Attr.AmbientCaps = append(agent.Attr.AmbientCaps, capabilities[name])
	}
	l.Must(os.Chmod(l.Dir, 0o777))
	l.Must(os.Chmod(agent.Config, 0o644))
	agent.Start()
	if link := waitFor(pce, links, "r1:a=r2 r2:a=r1").Links[0]; link.Bandwidth == nil {
		t.Error("the link has no speed")
	}
	waitForLSP(pce, "x", upBy("r2"))
	feed(r[0]).Send(bgptest.Announce(nil, bgptest.Node(9)))
	waitForSession(pce, "a node from BGP", func(s view.Session) bool { return s.Nodes == 2 })

	stranger := r[0].Command(l.Bin+"/pcc-agent", "--socket", agent.Client.Socket, "reload")
	stranger.Attr.Credential = &syscall.Credential{Uid: nobody - 1, Gid: nobody}
	if stranger.Start().Wait() != 1 || !strings.Contains(stranger.Log(), "permission denied") {
		t.Errorf("another user got: %s", stranger.Log())
	}
	lab.Ask(agent, admin.Reload, admin.None{})
}
