package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

var everyCut = flag.Bool("every-cut", false,
	"TestFaultsDoNoHarm cuts a link during each kind of fault of each program, and not of just one")

// everyCutVariable takes that flag into the virtual machine.
const everyCutVariable = "PCC_TEST_EVERY_CUT"

// No fault of our programs, or of their sessions, may lose a packet, move an LSP or touch the kernel.
// A link that is cut during one is repaired all the same.
func TestFaultsDoNoHarm(t *testing.T) {
	if !isVM() {
		needVM(t)
		runInOwnVM(t, buildReleasedAgent(t), fmt.Sprint(everyCutVariable, "=", *everyCut))
		return
	}

	r := newRing(t)
	r.bringUp()
	defer r.logTotals()

	r.surviveEach(r.faults())
	r.repairDuringEach(r.faults())
	r.step("SIGTERM of the head end", r.stopHeadEnd)
	r.step("cleanup", r.cleanUp)

	if _, err := os.Stat(releasedAgent); err != nil {
		t.Run("upgrade from the release", func(t *testing.T) { t.Skipf("git lacks the commit %.7s", releasedCommit) })
		return
	}
	r.step("upgrade from the release", r.upgradeFromRelease)
}

func (r *ring) step(name string, do func(name string)) {
	started := time.Now()
	defer func() { r.Logf("%s: %.1f s", name, time.Since(started).Seconds()) }()
	do(name)
}

func (r *ring) logTotals() {
	r.Logf("%d packets had to arrive and %d were lost; %d requests to the head end", r.sent, r.lost, r.updates)
}

func (r *ring) surviveEach(faults []controlFault) {
	for _, f := range faults {
		r.step(f.name, func(name string) { r.survive(name, f) })
	}
}

func (r *ring) repairDuringEach(faults []controlFault) {
	for _, f := range faults {
		if f.alwaysCut || os.Getenv(everyCutVariable) == "true" {
			r.step("a cut during "+f.name, func(name string) { r.repairDuring(name, f) })
		}
	}
}

// controlFault is something that befalls our programs or their sessions, and no link or kernel.
type controlFault struct {
	name string
	// begin returns when the fault has taken hold, and end when nothing keeps the programs apart any longer.
	begin, end func()
	// lasts is how long the fault must go on, if that is a part of it.
	lasts time.Duration

	// cut is the link of the LSPs' way to cut. If blocksRepair, the repair must wait for the fault's end.
	cut          int
	blocksRepair bool
	// alwaysCut says that the cut is tried without -every-cut too.
	alwaysCut bool
}

func (r *ring) survive(name string, f controlFault) {
	f.begin()
	time.Sleep(f.lasts)
	f.end()
	r.converge()
	r.expectNoHarm(name)
}

// repairDuring cuts a link under the LSPs. They stay on the other way afterwards, for the next cut.
func (r *ring) repairDuring(name string, f controlFault) {
	link := r.way[f.cut]
	r.way = r.way.other()

	f.begin()
	r.routers[link.far].SetUp(routerName(link.near), false)
	r.igp.setCut(link)
	if f.blocksRepair {
		f.end()
	}

	// Only the other way can carry these packets.
	for _, lsp := range computedLSPs {
		r.flows[lsp].Resume()
	}
	if !f.blocksRepair {
		f.end()
	}

	r.routers[link.far].SetUp(routerName(link.near), true)
	r.igp.setCut(span{})
	if r.afterCut != nil {
		r.afterCut()
	}
	r.converge()

	r.expectNoLoss(name, computedLSPs...)
	if r.way == upperWay { // The static LSP was not on the link.
		r.expectNoLoss(name, "static")
	}
	changes := r.pathChanges()
	r.startAfresh()
	r.expectOnlyRepairs(name, changes)
}

// expectOnlyRepairs checks that each LSP was sent straight to where it is, and not by way of having no path.
func (r *ring) expectOnlyRepairs(name string, changes []pathChange) {
	if len(changes) < len(computedLSPs) {
		r.Errorf("%s: the LSPs have moved, but the tap saw only %v", name, changes)
	}
	for _, change := range changes {
		mayDiffer := r.moreLSPs[r.names[change.id]] != nil
		if !mayDiffer && !slices.Equal(change.segments, r.paths[change.id]) {
			r.Errorf("%s: %v, and not %v", name, change, r.paths[change.id])
		}
	}
}

func (r *ring) faults() (faults []controlFault) {
	targets := []struct {
		name    string
		process *lab.Process
		// The link to cut is one that makes the most of this program's absence.
		cut          int
		blocksRepair bool
	}{
		{name: "the head end", process: r.headEnd, cut: betweenAgentAndIGP, blocksRepair: true},
		{name: "the primary PCE", process: r.east, cut: withinIGP},
		{name: "the transit agent", process: r.transit, cut: betweenAgents},
		{name: "the feeding agent", process: r.feeder, cut: withinIGP, blocksRepair: true},
		{name: "the backup PCE", process: r.west, cut: betweenAgents},
	}
	kinds := []struct {
		of          func(*lab.Process) controlFault
		alwaysCutAt *lab.Process
	}{
		{r.restart, r.feeder},
		{r.reload, r.west},
		{r.kill, r.east},
		{r.clearSessions, r.transit},
		{r.upgrade, r.headEnd},
	}

	for _, kind := range kinds {
		for _, target := range targets {
			f := kind.of(target.process)
			f.name += " of " + target.name
			f.cut = target.cut
			f.blocksRepair = target.blocksRepair
			f.alwaysCut = target.process == kind.alwaysCutAt
			faults = append(faults, f)
		}
	}

	terminate := r.outage("SIGTERM of the transit agent", r.transit, syscall.SIGTERM)
	terminate.cut = betweenAgents
	terminate.alwaysCut = true

	// Each flap ends the kind of session that the one before it has opened.
	return append(faults,
		terminate,
		r.flap("a BGP flap with graceful restart", withGracefulRestart),
		r.flap("a BGP flap that gives graceful restart up", withoutGracefulRestart),
		r.flap("a BGP flap without graceful restart", withGracefulRestart),
		r.partition(),
	)
}

// restartSignal is what a program's unit sends it for a restart.
func (r *ring) restartSignal(p *lab.Process) syscall.Signal {
	if slices.Contains(r.pces(), p) {
		return syscall.SIGTERM
	}
	return syscall.SIGUSR2
}

func (r *ring) restart(p *lab.Process) controlFault {
	return r.outage("a restart", p, r.restartSignal(p))
}

func (r *ring) kill(p *lab.Process) controlFault { return r.outage("SIGKILL", p, syscall.SIGKILL) }

// upgrade does as the package does: it replaces the binary of the running program, and then restarts it.
func (r *ring) upgrade(p *lab.Process) controlFault {
	f := r.outage("an upgrade", p, r.restartSignal(p))
	stop := f.begin
	f.begin = func() {
		linkBinary(p, r.otherCopy(p))
		stop()
	}
	return f
}

// otherCopy returns a file with this build of a program, which is not the file that the program runs from.
func (r *ring) otherCopy(p *lab.Process) string {
	original := filepath.Join(r.Bin, p.Client.Program)
	originalInfo, err := os.Stat(original)
	r.Must(err)
	runningInfo, err := os.Stat(p.Args[0])
	r.Must(err)
	if !os.SameFile(originalInfo, runningInfo) {
		return original
	}

	duplicate := filepath.Join(r.Dir, p.Client.Program+".copy")
	if _, err := os.Stat(duplicate); err != nil {
		image, err := os.ReadFile(original)
		r.Must(err)
		r.Must(os.WriteFile(duplicate, image, 0o700))
	}
	return duplicate
}

// outage stops a program, and keeps it away until the others have acted on that.
func (r *ring) outage(name string, p *lab.Process, signal syscall.Signal) controlFault {
	return controlFault{
		name: name,
		begin: func() {
			r.stop(p, signal)
			r.awaitAbsence(p)
		},
		end: func() { r.start(p) },
	}
}

func (r *ring) stop(p *lab.Process, signal syscall.Signal) {
	status := p.Stop(signal)
	if signal != syscall.SIGKILL && status != 0 {
		r.Errorf("%s exited with status %d on the signal %q", p.Host.Name, status, signal)
	}
	if p == r.feeder {
		r.igp.disconnect()
	}
}

func (r *ring) start(p *lab.Process) {
	p.Start()
	if p != r.feeder {
		return
	}

	// As on a real router, PCEP is in sync long before BGP is up.
	for _, pce := range r.pces() {
		waitForSession(pce, "the feeding agent", func(s view.Session) bool {
			return s.Name == routerID(3).String() && s.State == "up" && synced(s)
		})
	}
	r.loadIGP(withGracefulRestart)
}

func (r *ring) awaitAbsence(p *lab.Process) {
	if !slices.Contains(r.pces(), p) {
		for _, pce := range r.pces() {
			waitForSession(pce, "a lost session", func(s view.Session) bool { return s.State == "stale" })
		}
		return
	}

	for _, name := range computedLSPs {
		waitForLSP(r.headEnd, name, func(l view.LSP) bool {
			return l.DelegatedTo != "" && l.DelegatedTo != p.Host.Name
		})
	}
}

// reload changes a timer, which is the most that a reload can disturb: every PCEP session starts anew.
func (r *ring) reload(p *lab.Process) controlFault {
	swapDeadTimers := strings.NewReplacer("'6s'", "'7s'", "'7s'", "'6s'")
	return r.sessionReset("a reload", p, func() { editConfig(p, swapDeadTimers.Replace) })
}

func (r *ring) clearSessions(p *lab.Process) controlFault {
	return r.sessionReset("clear session", p, func() {
		for _, s := range p.Sessions() {
			lab.Ask(p, admin.ClearSession, s.Name)
		}
	})
}

// sessionReset is a fault that ends all sessions of a program, and passes by itself.
func (r *ring) sessionReset(name string, p *lab.Process, reset func()) controlFault {
	// A PCE knows a session by its address and port, and so tells a new one from an old one.
	var before []string
	connections := func() (list []string) {
		for _, pce := range r.pces() {
			for _, s := range pce.Sessions() {
				isAgent := strings.HasPrefix(s.Name, "192.0.2.")
				isAffected := pce == p || strings.HasPrefix(s.Address, p.Host.MgmtAddr.String()+":")
				if isAgent && isAffected {
					list = append(list, s.Address+" to "+pce.Host.Name)
				}
			}
		}
		return list
	}

	return controlFault{
		name: name,
		begin: func() {
			before = connections()
			reset()
		},
		end: func() {
			lab.Wait(r, "new sessions", func() error {
				after := connections()
				isOld := func(address string) bool { return slices.Contains(before, address) }
				allNew := len(after) > 0 && !slices.ContainsFunc(after, isOld)
				return lab.Expect(allNew, "they were %v and are %v", before, after)
			})
		},
	}
}

// flap ends the BGP session, and opens the next with an OPEN.
func (r *ring) flap(name string, next bgptest.Open) controlFault {
	return controlFault{
		name: name,
		begin: func() {
			r.igp.disconnect()
			waitForBGP(r.feeder, func(n command.BGPNeighbor) bool { return !established(n) })
		},
		end:          func() { r.loadIGP(next) },
		cut:          withinIGP,
		blocksRepair: true,
		alwaysCut:    true,
	}
}

// partition keeps every program from every other. No router sees its management link go down.
func (r *ring) partition() controlFault {
	return controlFault{
		name:  "a partition",
		begin: func() { r.Core.SetUp("mgmt", false) },
		lasts: 10 * time.Second,
		end: func() {
			for _, p := range slices.Concat(r.agents(), r.pces()) {
				lab.Wait(r, "the dead timers", func() error {
					anyUp := slices.ContainsFunc(p.Sessions(), func(s view.Session) bool { return s.State == "up" })
					return lab.Expect(!anyUp, "%s still has a session", p.Host.Name)
				})
			}
			r.Core.SetUp("mgmt", true)
		},
		cut:          betweenAgentAndIGP,
		blocksRepair: true,
		alwaysCut:    true,
	}
}

// stopHeadEnd shows that SIGTERM takes the LSPs' routes away, and nothing else. It starts the agent again.
func (r *ring) stopHeadEnd(name string) {
	r.stop(r.headEnd, syscall.SIGTERM)
	r.expectNoRoutes()

	var want []string
	for _, address := range ringLSPs {
		want = append(want, fmt.Sprintf("r1 deleted %s/32", address))
	}
	writes := r.kernelWrites()
	if !slices.Equal(slices.Sorted(slices.Values(writes)), slices.Sorted(slices.Values(want))) {
		r.Errorf("%s: got %q, want %q", name, writes, want)
	}

	left := ourRoutes(r.headEnd.Host)
	onlyLabels := !slices.ContainsFunc(left, func(route netlink.Route) bool { return route.MPLSDst == nil })
	if !onlyLabels || len(left) != 2 {
		r.Errorf("%s: want the labels of two links, got %v", name, left)
	}

	r.start(r.headEnd)
	r.converge()
}

// cleanUp leaves all agents stopped, and nothing of theirs behind, however they were stopped.
func (r *ring) cleanUp(name string) {
	r.stop(r.headEnd, syscall.SIGUSR2)
	r.stop(r.transit, syscall.SIGTERM)
	r.stop(r.feeder, syscall.SIGKILL)
	for _, agent := range r.agents() {
		mustSay(agent, "cleanup --config "+agent.Config, 0)
		if left := ourRoutes(agent.Host); len(left) > 0 {
			r.Errorf("%s: %s still has %v", name, agent.Host.Name, left)
		}

		files, err := os.ReadDir(filepath.Dir(agent.Client.Socket))
		r.Must(err)
		for _, file := range files {
			if file.Type().IsRegular() && !strings.HasSuffix(file.Name(), ".lock") {
				r.Errorf("%s: %s still has the file %s", name, agent.Host.Name, file.Name())
			}
		}
	}
}

const (
	releasedCommit = "bc4aa3e6688e43d9fb664940b1a9e44e0d46b29e"
	// releasedAgent is where the virtual machine has that commit's agent.
	releasedAgent = "/bin/pcc-agent.released"
)

// buildReleasedAgent returns the files to add to the virtual machine: none if git lacks the commit.
func buildReleasedAgent(t *testing.T) map[string]string {
	if err := runForVM(testenv.Root(), "git", "cat-file", "-e", releasedCommit+"^{commit}"); err != nil {
		return nil
	}

	source := t.TempDir()
	archive := filepath.Join(source, "source.tar")
	program := filepath.Join(source, "released")
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	check(runForVM(testenv.Root(), "git", "archive", "--output", archive, releasedCommit))
	check(runForVM(source, "tar", "--no-same-owner", "-xf", archive))
	check(runForVM(source, "go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w",
		"-o", program, "./cmd/pcc-agent"))
	return map[string]string{releasedAgent: program}
}

func (r *ring) replaceAtPCEs(old, replacement string) {
	for _, pce := range r.pces() {
		editConfig(pce, strings.NewReplacer(old, replacement).Replace)
	}
}

// upgradeFromRelease has this build take over from the released agent, which keeps no state on disk and
// leaves its routes only when it is killed.
func (r *ring) upgradeFromRelease(name string) {
	// Those agents start with no links, so the LSPs take whichever way comes up first, or none. With a
	// short hold they end up on the cheaper way.
	r.replaceAtPCEs("lsps.hold = '1h'", "lsps.hold = '1s'")
	for _, agent := range r.agents() {
		linkBinary(agent, releasedAgent)
		r.start(agent)
	}
	lab.Wait(r, "the topology", r.checkTopology)
	r.way = upperWay
	r.converge()

	r.replaceAtPCEs("lsps.hold = '1s'", "lsps.hold = '1h'")
	r.converge()
	r.startAfresh()

	for _, agent := range r.agents() {
		linkBinary(agent, filepath.Join(r.Bin, agent.Client.Program))
		r.survive(name+" at "+agent.Host.Name, r.kill(agent))
	}
}
