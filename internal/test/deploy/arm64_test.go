//go:build deploy

package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// TestARM64 unpacks the arm64 packages, and has their programs hold a session in a network namespace.
func TestARM64(t *testing.T) {
	folder := t.TempDir()
	onHost(t, `make package-arm64 NFPM=%s DIST=%s
		cd %[2]s; for package in *_arm64.deb; do dpkg-deb -x $package .; done`, *nfpm, folder)

	emulator := testenv.Program(t, "qemu-aarch64-static")
	commandLine := func(program, args string) string {
		return fmt.Sprintf("%s %s/usr/bin/%s --socket %[2]s/%[3]s.sock %s", emulator, folder, program, args)
	}
	await := func(program, args, want string) {
		t.Helper()
		poll(t, func() error {
			out, err := exec.Command("/bin/sh", "-c", commandLine(program, args)).CombinedOutput()
			if err != nil {
				return fmt.Errorf("%s %s: %w: %s", program, args, err, out)
			}
			if !strings.Contains(string(out), want) {
				return fmt.Errorf("%s %s printed no %q: %s", program, args, want, out)
			}
			return nil
		})
	}

	pce := background(t, syscall.CLONE_NEWNET, `ip link set lo up; ip addr add 192.0.2.1/32 dev lo
		exec `+commandLine("pce", "--config "+folder+"/etc/pce/config.toml"))
	await("pce", "health --ready", "ready")

	background(t, 0, "exec nsenter --net --target "+strconv.Itoa(pce.Pid)+" "+
		commandLine("pcc-agent", "--config "+folder+"/etc/pcc-agent/config.toml --pce 127.0.0.1"))
	await("pcc-agent", "health --ready", "1 of 1 PCEs up")
	await("pce", "show topology", "192.0.2.1")
}

// background runs a script in the given new namespaces, until the test ends.
func background(t *testing.T, namespaces uintptr, script string) *os.Process {
	cmd := exec.CommandContext(t.Context(), "/bin/sh", "-ec", script)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: namespaces}
	var log strings.Builder
	cmd.Stderr = &log

	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Wait() // The end of the test has killed it.
		if t.Failed() {
			t.Log(log.String())
		}
	})
	return cmd.Process
}
