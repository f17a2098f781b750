package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/vishvananda/netlink"
)

// enteredVariable tells a process that Enter started it, and in which mode.
const enteredVariable = "PCC_LAB_ENTERED"

const (
	modeProbe = "probe" // Find out whether the namespace can be used, and exit.
	modeRun   = "yes"   // Run the program.
)

// Entered says whether this process is the one that Enter started.
func Entered() bool { return os.Getenv(enteredVariable) != "" }

// Enter runs this program again as root of a new network namespace, and returns
// its exit status. The error says why the system does not allow that. The files
// are passed on as descriptors 3 and up.
func Enter(files ...*os.File) (status int, err error) {
	if err := selfInNamespace(modeProbe).Run(); err != nil {
		return 0, fmt.Errorf("cannot make network namespaces: %w", err)
	}

	cmd := selfInNamespace(modeRun)
	cmd.Stdin = os.Stdin
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	cmd.ExtraFiles = files

	// The first signal is passed on, so that the child can clean up.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	go func() { _ = cmd.Process.Signal(<-signals) }()

	err = cmd.Wait()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return max(1, exit.ExitCode()), nil // The code is -1 after a signal.
	}
	return 0, nil
}

// selfInNamespace prepares this program to run in a new network namespace. A user other than root
// also gets a user namespace, in which to be root.
func selfInNamespace(mode string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", os.Args[1:]...)
	cmd.Env = append(os.Environ(), enteredVariable+"="+mode)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() != 0 {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return cmd
}

// Some systems let a user make namespaces but do nothing in them, so the probe
// tries a veth pair.
func init() {
	if os.Getenv(enteredVariable) != modeProbe {
		return
	}
	if err := netlink.LinkAdd(veth("probe0", "probe1")); err != nil {
		os.Exit(1)
	}
	os.Exit(0)
}
