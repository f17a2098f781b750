package cli

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
)

const crashVariable = "PCC_TEST_CRASH"

var crashes = map[string]func(){
	"panic: on purpose":   func() { panic("on purpose") },
	"fatal error: sync: ": func() { new(sync.Mutex).Unlock() },
	"SIGABRT: abort": func() {
		_ = syscall.Kill(os.Getpid(), syscall.SIGABRT)
		select {}
	},
}

// TestMain is a program that crashes, if the environment names a way.
func TestMain(m *testing.M) {
	crash := crashes[os.Getenv(crashVariable)]
	if crash == nil {
		os.Exit(m.Run())
	}

	p := New("crasher", "")
	p.Run = func(*cobra.Command, []string) {
		if dumpable, _ := unix.PrctlRetInt(unix.PR_GET_DUMPABLE, 0, 0, 0, 0); dumpable == 0 {
			crash()
		}
	}
	p.Main()
}

func TestACrashEndsBySIGABRTWithNoCoreFile(t *testing.T) {
	for message := range crashes {
		t.Run(message, func(t *testing.T) {
			t.Parallel()
			cmd := exec.Command(os.Args[0])
			cmd.Env = append(os.Environ(), "GOTRACEBACK=", crashVariable+"="+message)
			out, err := cmd.CombinedOutput()

			exit, failed := errors.AsType[*exec.ExitError](err)
			if !failed {
				t.Fatalf("got %v; the program could have left a core file", err)
			}
			status := exit.Sys().(syscall.WaitStatus)
			if status.Signal() != syscall.SIGABRT || status.CoreDump() || !strings.Contains(string(out), message) {
				t.Errorf("%v:\n%.500s", err, out)
			}
		})
	}
}

func TestAServiceDoesNotTakeAnUnreachableConfigForNone(t *testing.T) {
	file := filepath.Join(t.TempDir(), "config.toml")
	if !isAbsent(file, true) {
		t.Error("a service wants a default file that is not there")
	}

	if err := os.Symlink("unmounted/config.toml", file); err != nil {
		t.Fatal(err)
	}
	if isAbsent(file, true) {
		t.Error("a service would run on the defaults")
	}
}
