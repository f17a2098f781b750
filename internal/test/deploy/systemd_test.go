//go:build deploy

package deploy

import (
	"os/exec"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// releasedCommit is the latest release in internal/test/compat.
const releasedCommit = "bc4aa3e6688e43d9fb664940b1a9e44e0d46b29e"

const (
	installPackages = "dpkg --force-confold -i /share/packages/*.deb"
	purgePackages   = "dpkg --purge pcc-agent pce"
	journalTail     = "journalctl -n 100 -u pcc-agent -u pce; systemctl status -n 0 pcc-agent pce"
	// ourRoutes lists the routes and labels that have the agent's protocol number.
	ourRoutes = "ip route show proto 204; ip -M route show proto 204"
	// adjacencyLabel is in the line of a label, and not in that of an LSP.
	adjacencyLabel = "via inet 10.0.12.1"

	// relaxWatchdog keeps a stall of the emulator from counting as a hang. Only testWatchdog does without it.
	relaxWatchdog = `for unit in pcc-agent pce; do
		mkdir -p /run/systemd/system/$unit.service.d
		printf '[Service]\nWatchdogSec=10min\n' >/run/systemd/system/$unit.service.d/slow.conf
	done
	systemctl daemon-reload`
)

func testPackages(g guest) {
	defer g.reportOnFailure(journalTail)
	g.steps(
		step{"Start", testStart},
		step{"Reload", testReload},
		step{"Restart", testRestart},
		step{"Crash", testCrash},
		step{"Watchdog", testWatchdog},
		step{"Reinstall", testReinstall},
		step{"Stop", testStop},
		step{"FatalError", testFatalError},
		step{"Removal", testRemoval},
	)
}

// property returns what systemd says of a unit.
func (g guest) property(unit, name string) string {
	g.Helper()
	return g.run("systemctl show --value --property=" + name + " " + unit)
}

// startServices starts both programs, with an LSP at the agent.
func (g guest) startServices() {
	g.Helper()
	g.run(relaxWatchdog + `
		sh -e /share/network
		install -m 644 /share/agent.toml /etc/pcc-agent/config.toml
		systemctl enable --now pce pcc-agent`)
	g.awaitService()
}

// awaitService waits until the agent has its session, its label and an LSP that forwards.
func (g guest) awaitService() {
	g.Helper()
	g.await("pcc-agent health --ready; pce show lsps --json; "+ourRoutes+"; ping -c 1 -W 5 -I 192.0.2.1 192.0.2.2",
		`"to-far"`, `"state": "up"`, "encap mpls", adjacencyLabel)
}

// keepingRoutes checks that an action replaces the agent's process, and that no route or label is ever deleted.
func (g guest) keepingRoutes(action func()) {
	g.Helper()
	before := g.property("pcc-agent", "MainPID")
	g.run("ip monitor route >/run/routes & echo $! >/run/monitor")
	g.markRouteLog("198.51.100.1")

	action()
	g.await(`systemctl is-active pcc-agent
		[ $(systemctl show --value --property=MainPID pcc-agent) != ` + before + " ]")
	g.awaitService()

	g.markRouteLog("198.51.100.2")
	g.expectNothing("kill $(cat /run/monitor); sed -n '/^Deleted.*proto 204/p' /run/routes")
}

// markRouteLog waits until the monitor logs a route to an address, and so all that came before.
func (g guest) markRouteLog(addr string) {
	g.Helper()
	g.await("ip route add blackhole "+addr+"; ip route del blackhole "+addr+"; cat /run/routes", addr)
}

// expectRemoved checks that nothing of ours runs, is known to systemd, or is left in the kernel.
func (g guest) expectRemoved() {
	g.Helper()
	g.expectNothing(ourRoutes + `
		pgrep -ax 'pcc-agent|pce' || true
		find /run -maxdepth 2 -name pcc-agent -o -name pce
		find /etc/systemd/system -name pcc-agent.service -o -name pce.service
		systemctl list-units --all --no-legend pcc-agent.service pce.service`)
}

func testStart(g guest) {
	g.run(installPackages)
	g.expectNothing("pgrep -ax 'pcc-agent|pce' || true")

	// The example configs work as they are. MPLS is loaded only afterwards, and the sandbox must allow for that.
	g.run(relaxWatchdog + "; systemctl start pce pcc-agent; pce health; pcc-agent health")
	g.run("sh -e /share/network; install -m 644 /share/agent.toml /etc/pcc-agent/config.toml")
	g.run("systemctl reload pcc-agent; systemctl enable pce pcc-agent")
	g.awaitService()

	for _, program := range programs {
		g.expect("ps -o user:20= -p "+g.property(program, "MainPID"), program)
	}
	g.await("systemctl status pcc-agent", "1 of 1 PCEs up, 1 LSPs")
	g.await("journalctl -u pcc-agent PCE=local", "link state synchronized")
	g.expect("pcc-agent show interfaces", "10G") // The sandbox lets ethtool through.
}

func testReload(g guest) {
	const processes = "systemctl show --property=MainPID,ActiveState pcc-agent pce"
	before := g.run(processes)

	g.run(`sed -i 's/"near"/"renamed"/' /etc/pcc-agent/config.toml; systemctl reload pcc-agent pce`)
	g.await("pce show topology", "renamed")

	for _, program := range programs {
		g.run("cd /etc/" + program + `; cp config.toml good; echo nonsense >>config.toml
			if systemctl reload ` + program + `; then exit 1; fi
			mv good config.toml`)
		g.await("journalctl -p err -u "+program, "the running config stays")
	}
	if after := g.run(processes); after != before {
		g.Errorf("before the reloads:\n%s\nafter them:\n%s", before, after)
	}
}

func testRestart(g guest) {
	g.keepingRoutes(func() { g.run("systemctl restart pcc-agent pce") })
}

// testCrash sends SIGSEGV, which Go treats as it does a panic.
func testCrash(g guest) {
	for _, signal := range []string{"SEGV", "KILL"} {
		g.keepingRoutes(func() { g.run("systemctl kill --kill-whom=main --signal=" + signal + " pcc-agent pce") })
	}
	for _, program := range programs {
		g.await("journalctl -u "+program, "goroutine ", "status=6/ABRT", "status=9/KILL")
	}
}

func testWatchdog(g guest) {
	g.run("rm /run/systemd/system/*.service.d/slow.conf; systemctl daemon-reload; systemctl restart pcc-agent pce")
	for _, program := range programs {
		// A ping moves the time on, and leaves the process as it was.
		const ping = "WatchdogTimestampMonotonic"
		first := g.property(program, ping)
		g.await("[ $(systemctl show --value --property=" + ping + " " + program + ") -gt " + first + " ]")
		g.expect("systemctl show --property=WatchdogUSec "+program, "=30s")
	}
	g.awaitService()

	g.keepingRoutes(func() {
		g.run("systemctl kill --kill-whom=main --signal=STOP pcc-agent pce")
		for _, program := range programs {
			g.await("journalctl -n 20 UNIT="+program+".service", "Watchdog timeout", "Failed with result 'watchdog'")
		}
	})
	g.run(relaxWatchdog + "; systemctl restart pcc-agent pce")
	g.awaitService()
}

// testReinstall is an upgrade from a package that is like today's.
func testReinstall(g guest) {
	g.keepingRoutes(func() { g.run(installPackages) })
}

func testStop(g guest) {
	g.expectNothing("systemctl stop pcc-agent pce; ip route show proto 204")
	g.expect("ip -M route show proto 204", adjacencyLabel)
	for _, program := range programs {
		g.expect("systemctl show --property=Result "+program, "=success")
	}
}

// testFatalError leaves the PCE's unit failed and the agent running, for the removal.
func testFatalError(g guest) {
	for _, program := range programs {
		g.run("echo 'no_such_key = 1' >/etc/" + program + "/config.toml; ! systemctl start " + program)
		g.await("systemctl show --property=ActiveState,ExecMainStatus "+program, "=failed", "=2")
		g.await("journalctl -p err -u "+program, "no_such_key")
	}

	g.run("cp /share/agent.toml /etc/pcc-agent/config.toml; systemctl start pcc-agent")
	g.await(ourRoutes, "encap mpls", adjacencyLabel)
}

func testRemoval(g guest) {
	g.expectNothing("dpkg --remove pcc-agent pce >output 2>&1; sed -n '/fail/Ip; /warning/Ip' output")
	g.expectRemoved()
	g.run("[ -f /etc/pcc-agent/config.toml ]; " + purgePackages + "; [ ! -e /etc/pcc-agent ]")
}

func testUpgrade(g guest) {
	defer g.reportOnFailure(journalTail)
	if exec.Command("git", "-C", testenv.Root(), "cat-file", "-e", releasedCommit+"^{commit}").Run() != nil {
		g.Skipf("git does not have the released commit %.7s here: it needs a full clone", releasedCommit)
	}
	onHost(g.T, `git archive %s | tar -x --no-same-owner -C %s
		make -C %[2]s package-amd64 VERSION=%.7[1]s NFPM=%[3]s DIST=%[4]s/released`,
		releasedCommit, g.TempDir(), *nfpm, g.share)

	g.run("dpkg -i /share/released/*.deb")
	g.startServices()
	g.keepingRoutes(func() {
		if output := g.run(installPackages); strings.Contains(output, "downgrading") {
			g.Errorf("dpkg takes today's packages for older ones:\n%s", output)
		}
	})
	for _, program := range programs {
		g.run("[ /proc/" + g.property(program, "MainPID") + "/exe -ef /usr/bin/" + program + " ]")
	}

	g.run(purgePackages)
	g.expectRemoved()
}

func testMakeInstall(g guest) {
	defer g.reportOnFailure(journalTail)

	// The guest has no Go, so the programs must be newer than all else.
	onHost(g.T, "tar -cf %s/source.tar Makefile go.mod *.example deploy bin/pcc-agent bin/pce", g.share)
	g.run("mkdir source; cd source; tar -xmf /share/source.tar; touch bin/*; make install")
	g.startServices()
	g.keepingRoutes(func() { g.run("make -C source install") })

	g.run("make -C source uninstall")
	g.expectRemoved()
	g.run("rm /etc/pcc-agent/config.toml /etc/pce/config.toml")
}
