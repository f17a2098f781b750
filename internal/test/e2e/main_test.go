// Package e2e tests the built programs on real interfaces, in namespaces.
package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

const binVariable = "PCC_TEST_BIN"

// noNamespaces is why tests that need a lab skip.
var noNamespaces error

func TestMain(m *testing.M) { os.Exit(run(m)) }

func run(m *testing.M) int {
	if isVM() {
		return runAsInit(m)
	}
	if lab.Entered() {
		return m.Run()
	}
	if os.Getenv(binVariable) == "" {
		bin, err := build()
		defer os.RemoveAll(bin)
		if err != nil {
			fmt.Println(err)
			return 1
		}
	}
	status, err := lab.Enter()
	noNamespaces = err
	if err != nil {
		return m.Run()
	}
	return status
}

// build compiles the programs, with the race detector if the tests have it.
func build() (string, error) {
	bin, err := os.MkdirTemp("", "pcc-bin")
	if err != nil {
		return "", err
	}
	args := []string{"build", "-o", bin}
	info, _ := debug.ReadBuildInfo()
	if slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if out, err := exec.Command("go", append(args, "../../../cmd/...")...).CombinedOutput(); err != nil {
		return bin, fmt.Errorf("%w: %s", err, out)
	}
	if err := os.Chmod(bin, 0o755); err != nil { // Some tests run them as another user.
		return bin, err
	}
	return bin, os.Setenv(binVariable, bin)
}

func newLab(t testing.TB) *lab.Lab {
	t.Helper()
	if noNamespaces != nil {
		testenv.Skip(t, "%v", noNamespaces)
	}
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	return lab.New(t, os.Getenv(binVariable))
}

// needRoot skips a test whose outside programs change user, which a user
// namespace with one ID does not allow.
func needRoot(t testing.TB) {
	t.Helper()
	if ids, _ := os.ReadFile("/proc/self/uid_map"); os.Geteuid() != 0 || !strings.Contains(string(ids), "4294967295") {
		testenv.Skip(t, "needs root")
	}
}

func startPCE(l *lab.Lab, config string) *lab.Process { return l.Core.PCE(config, "--listen", ":4189") }

// agentConfig names the router, hides its management link and ends in a [[pce]].
func agentConfig(h *lab.Host, tables string) string {
	const layout = "node.name = %q\ninterfaces.exclude = ['mgmt0']\n%s\n[[pce]]\nname = 'east'\naddress = %q\n"
	return fmt.Sprintf(layout, h.Name, tables, lab.CoreAddr)
}

func startAgent(h *lab.Host, tables string) *lab.Process { return h.Agent(agentConfig(h, tables)) }

func wire(a *lab.Host, aName, aAddrs string, b *lab.Host, bName, bAddrs string) {
	lab.Wire(lab.End{Host: a, Name: aName, Addrs: aAddrs}, lab.End{Host: b, Name: bName, Addrs: bAddrs})
}

// links outlines a TED's links as "r1:eth1=r2", or "r1:eth1>r2" if one-way.
func links(t view.Topology) (lines []string) {
	for _, l := range t.Links {
		direction := ">"
		if *l.TwoWay {
			direction = "="
		}
		lines = append(lines, fmt.Sprintf("%v:%s%s%v", l.From, l.Name, direction, l.To))
	}
	return lines
}

// staleLinks is links, with "(stale)" after each that is only kept from a lost session.
func staleLinks(t view.Topology) []string {
	lines := links(t)
	for i, l := range t.Links {
		if l.Stale != nil {
			lines[i] += "(stale)"
		}
	}
	return lines
}

func prefixes(t view.Topology) (lines []string) {
	for _, p := range t.Prefixes {
		lines = append(lines, fmt.Sprintf("%v:%v", p.Node, p.Prefix))
	}
	return lines
}

// waitFor waits until an outline of the topology is exactly the wanted words.
func waitFor(p *lab.Process, outline func(view.Topology) []string, want string) (topology view.Topology) {
	p.Host.Helper()
	wanted := slices.Sorted(strings.FieldsSeq(want))
	lab.Wait(p.Host, "the topology", func() error {
		topology = p.Topology()
		got := slices.Sorted(slices.Values(outline(topology)))
		return lab.Expect(slices.Equal(got, wanted),
			"\n got %.2000s\nwant %.2000s", strings.Join(got, " "), strings.Join(wanted, " "))
	})
	return topology
}

func waitForSession(p *lab.Process, what string, ok func(view.Session) bool) {
	p.Host.Helper()
	lab.Wait(p.Host, what, func() error {
		sessions := p.Sessions()
		return lab.Expect(slices.ContainsFunc(sessions, ok), "sessions are %+v", sessions)
	})
}

func synced(s view.Session) bool { return s.Sync == "synced" }

func stale(s view.Session) bool { return s.State == "stale" }

// mustSay runs a command and checks its exit status and parts of its output.
func mustSay(p *lab.Process, command string, status int, parts ...string) string {
	p.Host.Helper()
	out, got := p.CLI(strings.Fields(command)...)
	squeezed := strings.Join(strings.Fields(out), " ")
	isMissing := func(part string) bool { return !strings.Contains(squeezed, part) }
	if got != status || slices.ContainsFunc(parts, isMissing) {
		p.Host.Fatalf("%s: exit status %d, want %d and %q in\n%s", command, got, status, parts, out)
	}
	return out
}
