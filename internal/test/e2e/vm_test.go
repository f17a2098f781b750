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
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// Many kernels lack these, so tests that need them boot Debian's in QEMU, with
// this test program as init.
var vmModules = []string{"veth", "bridge", "bonding", "8021q", "vrf", "dummy", "mpls_router", "mpls_iptunnel"}

const vmVariable = "PCC_TEST_VM"

func isVM() bool { return os.Getenv(vmVariable) != "" && os.Getpid() == 1 }

// runAsInit is TestMain inside the virtual machine.
func runAsInit(m *testing.M) int {
	defer func() { _ = unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF) }()
	err := errors.Join(unix.Mount("", "/proc", "proc", 0, ""), unix.Mount("", "/dev", "devtmpfs", 0, ""), os.Setenv(binVariable, "/bin"))
	modules, _ := filepath.Glob("/modules/*")
	for _, file := range modules {
		image, _ := os.ReadFile(file)
		err = errors.Join(err, unix.InitModule(image, ""))
	}
	if err != nil {
		fmt.Println(err)
		return 1
	}
	return m.Run()
}

// inVM says whether the test is inside the virtual machine. Outside, it first
// runs the test there, with more variables in its environment.
func inVM(t *testing.T, environment ...string) bool {
	if isVM() {
		return true
	}
	qemu := testenv.Program(t, "qemu-system-x86_64")
	root := filepath.Join(testenv.Root(), ".cache", "kernel")
	kernels, _ := filepath.Glob(root + "/boot/vmlinuz-*")
	if len(kernels) == 0 {
		testenv.Skip(t, "Debian's kernel is not in .cache/kernel: run .ci/kernel")
	}
	initramfs := filepath.Join(t.TempDir(), "initramfs")
	if err := os.WriteFile(initramfs, buildInitramfs(t, root), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, qemu, "-nic", "none", "-nographic", "-no-reboot", "-m", "1536", "-kernel", kernels[0], "-initrd", initramfs,
		"-append", fmt.Sprintf("console=ttyS0 quiet panic=-1 %s=1 %s -- -test.v -test.run=^%s$", vmVariable, strings.Join(environment, " "), t.Name()))
	out, err := cmd.CombinedOutput()
	if _, log, _ := bytes.Cut(out, []byte("=== RUN")); err != nil || !bytes.Contains(log, []byte("--- PASS: "+t.Name())) {
		t.Fatalf("in the virtual machine (%v):\n%s", err, bytes.ReplaceAll(out, []byte("\x1b"), nil))
	}
	return false
}

var vmPrograms = sync.OnceValues(func() (string, error) {
	dir := filepath.Join(os.Getenv(binVariable), "vm")
	for _, args := range [][]string{{"build", "-trimpath", "-o", dir + "/", "../../../cmd/..."}, {"test", "-c", "-trimpath", "-ldflags=-s -w", "-o", dir + "/init", "."}} {
		cmd := exec.Command("go", args...)
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOARCH=amd64")
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w: %s", err, out)
		}
	}
	return dir, nil
})

// plainPrograms returns the folder of a static build without the race detector.
func plainPrograms(t testing.TB) string {
	dir, err := vmPrograms()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// buildInitramfs writes a cpio archive in the "newc" format.
func buildInitramfs(t *testing.T, kernel string) []byte {
	var archive bytes.Buffer
	add := func(name string, mode int, data string) {
		fmt.Fprintf(&archive, "070701%08x%08x%016x%08x%08x%08x%032x%08x%08x", archive.Len(), mode, 0, 1, 0, len(data), 0, len(name)+1, 0)
		for _, part := range []string{name + "\x00", data} {
			archive.WriteString(part)
			archive.Write(make([]byte, -archive.Len()&3))
		}
	}
	for _, dir := range []string{"proc", "dev", "tmp", "bin", "modules"} {
		add(dir, unix.S_IFDIR|0o777, "")
	}
	programs := plainPrograms(t)
	_ = fs.WalkDir(os.DirFS(testenv.Root()), "deploy", func(path string, d fs.DirEntry, err error) error {
		if d.IsDir() {
			add(path, unix.S_IFDIR|0o755, "")
		} else {
			add(path, unix.S_IFREG|0o644, testenv.Read(t, filepath.Join(testenv.Root(), path)))
		}
		return err
	})
	for _, name := range []string{"init", "bin/pcc-agent", "bin/pce"} {
		add(name, unix.S_IFREG|0o755, testenv.Read(t, filepath.Join(programs, filepath.Base(name))))
	}
	paths, added := map[string]string{}, 0
	_ = filepath.WalkDir(kernel, func(path string, d fs.DirEntry, err error) error {
		paths[strings.TrimSuffix(d.Name(), ".ko")] = path
		return err
	})
	var addModule func(name string)
	addModule = func(name string) {
		if paths[name] == "" {
			return
		}
		image := testenv.Read(t, paths[name])
		delete(paths, name)
		for needed := range strings.SplitSeq(regexp.MustCompile("depends=([^\x00]*)").FindStringSubmatch(image)[1], ",") {
			addModule(needed)
		}
		added++
		add(fmt.Sprintf("modules/%02d-%s", added, name), unix.S_IFREG|0o644, image)
	}
	for _, name := range vmModules {
		addModule(name)
	}
	add("TRAILER!!!", 0, "")
	return archive.Bytes()
}
