//go:build long

package e2e

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The tests whose names begin with TestRouter share a machine that has a real router's programs.
// "make test-long" runs them.

var (
	routerPrograms = []string{"ip", "zebra", "ospfd", "gobgpd"}
	routerModules  = []string{"wireguard", "ipip", "ip_gre", "sch_netem"}
)

// routerMachine is the next one to boot. Only tests that are not yet parallel use the variable.
var routerMachine *machine

// onRouter is inVM for the router's machine.
func onRouter(t *testing.T) bool {
	if isVM() {
		if err := prepareRouter(); err != nil {
			t.Fatal(err)
		}
		return true
	}
	needVM(t)

	if !routerMachine.canTake(t) {
		routerMachine = &machine{
			files:       withLibraries(t, routerPrograms),
			modules:     routerModules,
			environment: []string{lateMPLSVariable + "=1"},
		}
	}
	routerMachine.share(t)
	return false
}

var libraryPath = regexp.MustCompile(`(/\S+) \(0x`)

// withLibraries returns the files that this system's programs need in the machine.
func withLibraries(t *testing.T, programs []string) map[string]string {
	files := map[string]string{}
	for _, name := range programs {
		path := testenv.Program(t, name)
		files["/usr/sbin/"+name] = path

		libraries, _ := exec.Command(testenv.Program(t, "ldd"), path).Output() // It fails for a static program.
		for _, match := range libraryPath.FindAllStringSubmatch(string(libraries), -1) {
			files[match[1]] = match[1]
		}
	}
	return files
}

// prepareRouter gives the machine the users and folders that those programs expect.
var prepareRouter = sync.OnceValue(func() error {
	lab.Patience = 2 * time.Minute // OSPF has timers of its own.

	var err error
	for _, folder := range []string{"/etc", "/var/run/frr", "/var/tmp/frr"} {
		err = errors.Join(err, os.MkdirAll(folder, 0o777), os.Chmod(folder, 0o777))
	}
	return errors.Join(err,
		os.WriteFile("/etc/passwd", []byte("root:x:0:0::/:\nfrr:x:100:100::/:\n"), 0o644),
		os.WriteFile("/etc/group", []byte("root:x:0:\nfrr:x:100:\nfrrvty:x:101:frr\n"), 0o644))
})

// modprobe loads one of the modules that the machine boots without.
func modprobe(t *testing.T, name string) {
	files, _ := filepath.Glob("/modules/*-" + name)
	if len(files) != 1 {
		t.Fatalf("the module %s is in %q", name, files)
	}
	if err := loadModule(files[0]); err != nil {
		t.Fatal(err)
	}
}

// newMPLSLab is newLab with MPLS loaded. It waits for the tests that are not parallel.
func newMPLSLab(t *testing.T) *lab.Lab {
	l := newLab(t)
	modprobe(t, "mpls_router")
	modprobe(t, "mpls_iptunnel")
	return l
}

// ip runs iproute2, and returns what it prints.
func ip(h *lab.Host, command string) string {
	h.Helper()
	out, status := h.Run(append([]string{"/usr/sbin/ip"}, strings.Fields(command)...)...)
	if status != 0 {
		h.Fatalf("ip %s on %s: %s", command, h.Name, out)
	}
	return out
}

// waitForIP waits until iproute2 prints some text.
func waitForIP(h *lab.Host, command, text string) {
	h.Helper()
	lab.Wait(h, "ip "+command+" on "+h.Name, func() error {
		out := ip(h, command)
		return lab.Expect(strings.Contains(out, text), "no %q in\n%s", text, out)
	})
}

// acceptLabels does what an operator does for a routing daemon.
func acceptLabels(h *lab.Host, interfaces ...string) {
	h.Sysctl("net/mpls/platform_labels", "20000")
	for _, name := range interfaces {
		h.Sysctl("net/mpls/conf/"+name+"/input", "1")
	}
}

// newSquare joins r1 to r4 by r2 and by r3, on numbered links, and runs nothing. The
// default route of r1 leads to the management network, where nobody understands a label.
func newSquare(l *lab.Lab) *diamond {
	r := routers(l, 4)
	r[3].AddAddrs("lo", "198.51.100.1/32")
	wire(r[0], "r2", "10.0.12.0/31", r[1], "r1", "10.0.12.1/31")
	wire(r[1], "r4", "10.0.24.0/31", r[3], "r2", "10.0.24.1/31")
	wire(r[0], "r3", "10.0.13.0/31", r[2], "r1", "10.0.13.1/31")
	wire(r[2], "r4", "10.0.34.0/31", r[3], "r3", "10.0.34.1/31")
	ip(r[0], "route add default via "+lab.CoreAddr)
	return &diamond{Lab: l, r: r}
}

func isUp(l view.LSP) bool { return l.State == "up" }

func downFor(why string) func(view.LSP) bool {
	return func(l view.LSP) bool { return l.State == "down" && strings.Contains(l.Why, why) }
}

// reconfigure gives a running agent another config.
func reconfigure(agent *lab.Process, config string) {
	agent.Host.Helper()
	rewrite(agent, config)
	mustSay(agent, "reload", 0)
}
