//go:build deploy

package deploy

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

const (
	// filePause is the pause between looks for a file from the guest, which cost it nothing.
	filePause = 50 * time.Millisecond
	// reportTimeout bounds the collection of logs from a guest that may hang.
	reportTimeout = 2 * time.Minute
)

// machine is a running QEMU. testdata/serve is its other side.
type machine struct {
	// share is the host's folder that the guest has at /share.
	share string
	// serial is the guest's second serial port, which takes the names of jobs.
	serial io.Writer
	// ended is closed when QEMU has exited, and outcome then says how.
	ended   chan struct{}
	outcome string
	jobs    int
}

// guest is the machine as one test uses it.
type guest struct {
	*testing.T
	*machine
}

// boot starts the guest, on an overlay of its disk that QEMU throws away.
func boot(t *testing.T) guest {
	if *guestFolder == "" {
		t.Fatal(`run these tests with "make deploy-test"`)
	}
	m := &machine{share: t.TempDir(), ended: make(chan struct{})}
	onHost(t, "mkdir %s/jobs; cp -r internal/test/deploy/testdata/. %[1]s", m.share)

	// The emulator pays dearly for the guest's defences against its own programs, and there is nothing to defend.
	// A busy host can upset the kernel's check of its timer.
	const kernelArgs = "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check nosoftlockup audit=0"
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "qemu-system-x86_64"),
		"-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-smp", "2", "-m", "3072",
		"-kernel", *guestFolder+"/vmlinuz", "-initrd", *guestFolder+"/initramfs", "-append", kernelArgs,
		"-drive", "if=virtio,format=raw,snapshot=on,file="+*guestFolder+"/disk",
		"-virtfs", "local,mount_tag=share,security_model=none,path="+m.share,
		"-device", "virtio-rng-pci", "-serial", "file:"+m.share+"/console", "-serial", "stdio")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	serial, err := cmd.StdinPipe()
	must(t, err)
	m.serial = serial

	go func() {
		// The signal comes when the thread ends that started QEMU, so no other goroutine may have that thread.
		runtime.LockOSThread()
		defer close(m.ended)
		output, err := cmd.CombinedOutput()
		m.outcome = fmt.Sprintf("%v: %s", err, output)
	}()
	t.Cleanup(func() { <-m.ended })
	return guest{T: t, machine: m}
}

func (g guest) awaitBoot() {
	_, err := g.awaitFile("booted", "", *patience)
	must(g.T, err)

	// It exits 1 if some unit of the system has failed, which need not concern the tests.
	g.Log("the guest is " + g.run("systemctl is-system-running --wait || systemctl --failed"))
}

// awaitFile returns the text of a file in the shared folder, once that has the given ending.
func (m *machine) awaitFile(name, ending string, limit time.Duration) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()

	for {
		text, err := os.ReadFile(filepath.Join(m.share, name))
		if err == nil && strings.HasSuffix(string(text), ending) {
			return string(text), nil
		}

		select {
		case <-time.After(filePause):
		case <-m.ended:
			return "", fmt.Errorf("QEMU has ended (%s):\n%s", m.outcome, m.read("console"))
		case <-ctx.Done():
			return "", fmt.Errorf("no answer from the guest in %v:\n%s", limit, m.read("console"))
		}
	}
}

// read returns a file of the shared folder, or "" if there is none.
func (m *machine) read(name string) string {
	text, _ := os.ReadFile(filepath.Join(m.share, name))
	return strings.TrimSpace(string(text))
}

// try runs a script in the guest with "sh -e", and returns its output. It is an error if the script fails.
func (g guest) try(script string, limit time.Duration) (string, error) {
	g.Helper()
	g.jobs++
	job := fmt.Sprint("jobs/", g.jobs)
	must(g.T, os.WriteFile(filepath.Join(g.share, job), []byte(script+"\n"), 0o600))
	_, _ = fmt.Fprintln(g.serial, g.jobs) // If QEMU has ended, the wait says so.

	status, err := g.awaitFile(job+".status", "\n", limit)
	output := g.read(job + ".output")
	if err != nil {
		g.Fatalf("%s\n%s\n%v", script, output, err)
	}
	if status != "0\n" {
		return output, fmt.Errorf("%s\nexit status %s%s", script, status, output)
	}
	return output, nil
}

// run runs a script that must succeed, and returns its output.
func (g guest) run(script string) string {
	g.Helper()
	output, err := g.try(script, *patience)
	must(g.T, err)
	return output
}

// expect runs a script that must succeed and print all the given parts.
func (g guest) expect(script string, parts ...string) {
	g.Helper()
	must(g.T, g.check(script, parts))
}

// await repeats a script until it succeeds and prints all the given parts.
func (g guest) await(script string, parts ...string) {
	g.Helper()
	poll(g.T, func() error { return g.check(script, parts) })
}

func (g guest) check(script string, parts []string) error {
	g.Helper()
	output, err := g.try(script, *patience)
	if err != nil {
		return err
	}
	for _, part := range parts {
		if !strings.Contains(output, part) {
			return fmt.Errorf("%s\nprinted no %q:\n%s", script, part, output)
		}
	}
	return nil
}

// expectNothing runs a script that must succeed and print nothing.
func (g guest) expectNothing(script string) {
	g.Helper()
	if output := g.run(script); output != "" {
		g.Fatalf("%s\nprinted:\n%s", script, output)
	}
}

// reportOnFailure is deferred. If the test has failed, it logs what a script prints.
func (g guest) reportOnFailure(script string) {
	if g.Failed() {
		output, _ := g.try("set +e; "+script, reportTimeout)
		g.Logf("%s\n%s", script, output)
	}
}

// step is a subtest that builds on those before it.
type step struct {
	name string
	test func(guest)
}

// steps runs subtests in order, and stops at the first that fails.
func (g guest) steps(steps ...step) {
	for _, s := range steps {
		passed := g.Run(s.name, func(t *testing.T) { s.test(guest{T: t, machine: g.machine}) })
		if !passed {
			g.FailNow()
		}
	}
}
