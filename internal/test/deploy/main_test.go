//go:build deploy

// Package deploy tests the packages and the images where users run them: under systemd as PID 1, Docker
// and containerlab. "make deploy-test" runs it.
//
// The tests run on the host. They build what a user would, put it in a folder that one QEMU guest
// shares, and run shell commands in that guest (guest_test.go). The guest has no network device.
// Start reading at TestGuest, whose goroutine owns the guest.
package deploy

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

var (
	guestFolder  = flag.String("guest", "", "the `folder` that .ci/guest has filled")
	containerlab = flag.String("containerlab", "", "the `path` of a static containerlab")
	nfpm         = flag.String("nfpm", "", "the `path` of nfpm")
	// The default allows for an emulator on a very busy machine.
	patience = flag.Duration("patience", 10*time.Minute, "the bound of each command and each wait")
)

// pollPause leaves the processor to what is being waited for.
const pollPause = time.Second

var programs = []string{"pcc-agent", "pce"}

// TestGuest boots once. Each part starts with nothing of ours installed or running, and leaves it so.
func TestGuest(t *testing.T) {
	g := boot(t)
	onHost(t, "make package-amd64 NFPM=%s DIST=%s/packages", *nfpm, g.share)
	g.awaitBoot()

	g.steps(
		step{"Packages", testPackages},
		step{"Upgrade", testUpgrade},
		step{"MakeInstall", testMakeInstall},
		step{"Containers", testContainers},
	)
}

// onHost runs a script at the top of the checkout.
func onHost(t *testing.T, format string, args ...any) {
	t.Helper()
	script := fmt.Sprintf(format, args...)
	cmd := exec.CommandContext(t.Context(), "/bin/sh", "-ec", script)
	cmd.Dir = testenv.Root()
	cmd.Env = append(os.Environ(), "MAKEFLAGS=", "GOWORK=off")

	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
}

// poll calls check until it returns nil, and fails with its last error.
func poll(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(*patience)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", *patience, err)
		}
		time.Sleep(pollPause)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
