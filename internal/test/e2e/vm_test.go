package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// Many kernels lack these, so tests that need them boot Debian's in QEMU, with
// this test program as init.
var vmModules = []string{"veth", "bridge", "bonding", "8021q", "vrf", "dummy", "mpls_router", "mpls_iptunnel"}

// These are set inside the machine.
const (
	vmVariable        = "PCC_TEST_VM"
	wallClockVariable = "PCC_TEST_WALL_CLOCK"
)

func isVM() bool { return os.Getenv(vmVariable) != "" && os.Getpid() == 1 }

// runAsInit is TestMain inside the virtual machine.
func runAsInit(m *testing.M) int {
	defer func() { _ = unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF) }()
	err := errors.Join(
		unix.Mount("", "/proc", "proc", 0, ""),
		unix.Mount("", "/dev", "devtmpfs", 0, ""),
		os.Setenv(binVariable, "/bin"),
	)
	modules, _ := filepath.Glob("/modules/*")
	for _, file := range modules {
		if os.Getenv(lateMPLSVariable) == "" || !strings.Contains(file, "mpls_") {
			err = errors.Join(err, loadModule(file))
		}
	}
	if err != nil {
		fmt.Println(err)
		return 1
	}
	return m.Run()
}

// lateMPLSVariable leaves it to the tests to load the modules of MPLS.
const lateMPLSVariable = "PCC_TEST_LATE_MPLS"

func loadModule(file string) error {
	image, err := os.ReadFile(file)
	if err == nil {
		err = unix.InitModule(image, "")
	}
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("load %s: %w", file, err)
	}
	return nil
}

// vmTimeout bounds all that one machine does.
const vmTimeout = 15 * time.Minute

// machine is one boot of the virtual machine.
type machine struct {
	tests       []string
	environment []string
	// files maps more paths in the machine to the programs that go there.
	files map[string]string
	// modules are loaded besides vmModules.
	modules []string
	// wallClock gives the machine real time. Otherwise its clock counts a nanosecond for each instruction, as on a
	// slow router, and skips idle time. Its timers then mean the same however busy the host is.
	wallClock bool

	boot sync.Once
	// console and err are what came of the boot.
	console string
	err     error
}

// sharedMachine is the next one to boot. Only tests that are not yet parallel use the variable.
var sharedMachine *machine

// inVM says whether the test is inside the virtual machine. Outside, it first
// runs the test there, with more variables in its environment.
//
// A boot is dear, so tests share one: each signs up, and none goes on from Parallel until all have.
func inVM(t *testing.T, environment ...string) bool {
	if isVM() {
		return true
	}
	needVM(t)

	if !sharedMachine.canTake(t) {
		sharedMachine = new(machine)
	}
	sharedMachine.environment = append(sharedMachine.environment, environment...)
	sharedMachine.share(t)
	return false
}

// canTake says whether a test can still sign up. With -count, a test comes again.
func (m *machine) canTake(t *testing.T) bool { return m != nil && !slices.Contains(m.tests, t.Name()) }

// share signs a test up, and gives it the outcome that it has in the machine.
func (m *machine) share(t *testing.T) {
	m.tests = append(m.tests, t.Name())

	t.Parallel()
	m.run()
	m.report(t)
}

// runInOwnVM is for a long test. Its machine starts at once, and works while other tests have their turn.
func runInOwnVM(t *testing.T, files map[string]string, environment ...string) {
	m := &machine{tests: []string{t.Name()}, environment: environment, files: files}
	go m.run()

	t.Parallel()
	m.run()
	m.report(t)
}

func kernelFolder() string { return filepath.Join(testenv.Root(), ".cache", "kernel") }

func kernelImages() []string {
	images, _ := filepath.Glob(kernelFolder() + "/boot/vmlinuz-*")
	return images
}

const qemuProgram = "qemu-system-x86_64"

func needVM(t testing.TB) {
	testenv.Program(t, qemuProgram)
	if len(kernelImages()) == 0 {
		testenv.Skip(t, "Debian's kernel is not in .cache/kernel: run .ci/kernel")
	}
}

// run boots the machine unless that has been done, and waits for it to power off.
func (m *machine) run() {
	m.boot.Do(func() { m.console, m.err = m.runQEMU() })
}

func (m *machine) runQEMU() (console string, err error) {
	initramfs, err := m.writeInitramfs()
	if err != nil {
		return "", err
	}
	defer func() { _ = os.Remove(initramfs) }()

	// The emulator pays dearly for the guest's defences against its own programs, and there is nothing to defend.
	kernelArgs := []string{"console=ttyS0", "quiet", "panic=-1", "mitigations=off", "no_timer_check"}
	variables := []string{vmVariable + "=1", fmt.Sprint(wallClockVariable, "=", m.wallClock)}
	testArgs := []string{"--", "-test.v", "-test.run=^(" + strings.Join(m.tests, "|") + ")$"}
	commandLine := strings.Join(slices.Concat(kernelArgs, variables, m.environment, testArgs), " ")

	ctx, cancel := context.WithTimeout(context.Background(), vmTimeout)
	defer cancel()
	options := []string{"-nic", "none", "-nographic", "-no-reboot", "-m", "1536",
		"-kernel", kernelImages()[0], "-initrd", initramfs, "-append", commandLine}
	if !m.wallClock {
		options = append(options, "-icount", "shift=0,sleep=off")
	}
	cmd := exec.CommandContext(ctx, qemuProgram, options...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}

	// The signal comes when the thread ends that started QEMU, so no other goroutine may have that thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	out, err := cmd.CombinedOutput()
	return strings.NewReplacer("\x1b", "", "\r", "").Replace(string(out)), err
}

var (
	// speakerLine says whose lines follow, and verdictLine how a test or a subtest has ended.
	speakerLine = regexp.MustCompile(`=== (?:RUN|PAUSE|CONT|NAME) +([^/\s]*)`)
	verdictLine = regexp.MustCompile(`^ *--- (PASS|FAIL|SKIP): (\S+)`)
)

// vmResult is what one test did in the machine.
type vmResult struct {
	// verdict is PASS, FAIL or SKIP, or empty if the test did not end.
	verdict         string
	log             string
	skippedSubtests []string
}

// resultOf picks one test's part out of the output of -test.v.
func resultOf(console, test string) (result vmResult) {
	speaker := ""
	for line := range strings.Lines(console) {
		if match := speakerLine.FindStringSubmatch(line); match != nil {
			speaker = match[1]
			continue
		}

		match := verdictLine.FindStringSubmatch(line)
		if match == nil {
			if speaker == test {
				result.log += line
			}
			continue
		}

		speaker = ""
		verdict := match[1]
		parent, subtest, isSubtest := strings.Cut(match[2], "/")
		switch {
		case parent != test:
		case !isSubtest:
			result.verdict = verdict
		case verdict == "SKIP":
			result.skippedSubtests = append(result.skippedSubtests, subtest)
		}
	}
	return result
}

// report gives a test the outcome that it had in the machine.
func (m *machine) report(t *testing.T) {
	result := resultOf(m.console, t.Name())
	switch result.verdict {
	case "":
		t.Fatalf("the test did not end in the virtual machine (%v):\n%s", m.err, m.console)
	case "FAIL":
		t.Fatalf("in the virtual machine:\n%s", result.log)
	case "SKIP":
		testenv.Skip(t, "in the virtual machine: %s", strings.TrimSpace(result.log))
	}

	if result.log != "" {
		t.Logf("in the virtual machine:\n%s", result.log)
	}
	for _, name := range result.skippedSubtests {
		t.Run(name, func(t *testing.T) { testenv.Skip(t, "skipped in the virtual machine; see the test's log") })
	}
}

func TestResultsAreReadFromTheConsole(t *testing.T) {
	const console = `Booting from ROM..=== RUN   TestA
=== PAUSE TestA
=== RUN   TestAB
    b.go:1: no module
--- SKIP: TestAB (0.00s)
=== CONT  TestA
=== RUN   TestA/old
    a.go:1: no commit
--- PASS: TestA (1.00s)
    --- SKIP: TestA/old (0.00s)
=== RUN   TestC
    c.go:1: lost
--- FAIL: TestC (1.00s)
=== RUN   TestD
panic: oops
`
	for test, want := range map[string]vmResult{
		"TestA":  {verdict: "PASS", log: "    a.go:1: no commit\n", skippedSubtests: []string{"old"}},
		"TestAB": {verdict: "SKIP", log: "    b.go:1: no module\n"},
		"TestC":  {verdict: "FAIL", log: "    c.go:1: lost\n"},
		"TestD":  {log: "panic: oops\n"},
		"TestE":  {},
	} {
		if got := resultOf(console, test); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", test, got, want)
		}
	}
}

var vmPrograms = sync.OnceValues(func() (string, error) {
	dir := filepath.Join(os.Getenv(binVariable), "vm")
	programs := []string{"build", "-trimpath", "-ldflags=-s -w", "-o", dir + "/", "../../../cmd/..."}
	tests := []string{"test", "-c", "-tags=long", "-trimpath", "-ldflags=-s -w", "-o", dir + "/init", "."}
	for _, args := range [][]string{programs, tests} {
		if err := runForVM(".", "go", args...); err != nil {
			return "", err
		}
	}
	return dir, nil
})

// runForVM runs a step of a build in a folder. What Go builds there runs in the machine.
func runForVM(folder, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir = folder
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOARCH=amd64", "GOWORK=off")
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%v: %w: %s", cmd, err, out)
	}
	return nil
}

// plainPrograms returns the folder of a static build without the race detector.
func plainPrograms(t testing.TB) string {
	dir, err := vmPrograms()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// writeInitramfs writes the machine's files to a temporary file, and returns its path.
func (m *machine) writeInitramfs() (string, error) {
	programs, err := vmPrograms()
	if err != nil {
		return "", err
	}

	var archive cpio
	for _, folder := range []string{"proc", "dev", "tmp", "bin", "modules"} {
		archive.add(folder, unix.S_IFDIR|0o777, nil)
	}
	for _, name := range []string{"init", "bin/pcc-agent", "bin/pce"} {
		archive.addFile(name, 0o755, filepath.Join(programs, filepath.Base(name)))
	}
	for name, source := range m.files {
		archive.addFolders(filepath.Dir(strings.TrimPrefix(name, "/")))
		archive.addFile(strings.TrimPrefix(name, "/"), 0o755, source)
	}
	archive.addTree(testenv.Root(), "deploy")
	archive.addModules(kernelFolder(), slices.Concat(vmModules, m.modules))
	archive.add("TRAILER!!!", 0, nil)
	if archive.err != nil {
		return "", archive.err
	}

	file, err := os.CreateTemp(programs, "initramfs")
	if err != nil {
		return "", err
	}
	_, err = archive.WriteTo(file)
	return file.Name(), errors.Join(err, file.Close())
}

// cpio is an archive in the "newc" format.
type cpio struct {
	bytes.Buffer
	// err holds the errors of the files that could not be read.
	err error
}

func (c *cpio) add(name string, mode int, data []byte) {
	inode := c.Len()
	fmt.Fprintf(&c.Buffer, "070701%08x%08x%016x%08x%08x%08x%032x%08x%08x",
		inode, mode, 0, 1, 0, len(data), 0, len(name)+1, 0)
	for _, part := range [][]byte{[]byte(name + "\x00"), data} {
		c.Write(part)
		c.Write(make([]byte, -c.Len()&3))
	}
}

// addFolders adds a folder and those above it. One that is there already stays as it is.
func (c *cpio) addFolders(folder string) {
	if folder != "." {
		c.addFolders(filepath.Dir(folder))
		c.add(folder, unix.S_IFDIR|0o777, nil)
	}
}

func (c *cpio) read(path string) []byte {
	data, err := os.ReadFile(path)
	c.err = errors.Join(c.err, err)
	return data
}

func (c *cpio) addFile(name string, permissions int, source string) {
	c.add(name, unix.S_IFREG|permissions, c.read(source))
}

func (c *cpio) addTree(root, folder string) {
	err := fs.WalkDir(os.DirFS(root), folder, func(path string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case d.IsDir():
			c.add(path, unix.S_IFDIR|0o755, nil)
		default:
			c.addFile(path, 0o644, filepath.Join(root, path))
		}
		return err
	})
	c.err = errors.Join(c.err, err)
}

var moduleDependencies = regexp.MustCompile("depends=([^\x00]*)")

// addModules numbers the modules so that each comes after those that it needs.
func (c *cpio) addModules(kernel string, names []string) {
	paths := map[string]string{}
	_ = fs.WalkDir(os.DirFS(kernel), ".", func(path string, _ fs.DirEntry, err error) error {
		paths[strings.TrimSuffix(filepath.Base(path), ".ko")] = filepath.Join(kernel, path)
		return err
	})

	added := 0
	var addModule func(name string)
	addModule = func(name string) {
		if paths[name] == "" { // It is built in, or has been added.
			return
		}
		image := c.read(paths[name])
		delete(paths, name)

		if match := moduleDependencies.FindSubmatch(image); match != nil {
			for needed := range strings.SplitSeq(string(match[1]), ",") {
				addModule(needed)
			}
		}
		added++
		c.add(fmt.Sprintf("modules/%02d-%s", added, name), unix.S_IFREG|0o644, image)
	}
	for _, name := range names {
		addModule(name)
	}
}
