// Package lab builds networks of namespaces and runs the real programs in them,
// for the demo and the tests. It needs no root and no other tools.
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

const enteredVariable = "PCC_LAB_ENTERED"

// Entered says whether this process is the one that Enter started.
func Entered() bool { return os.Getenv(enteredVariable) != "" }

// Enter runs this program again as root of a new network namespace, and returns
// its exit status. The error says why the system does not allow that. The files
// are passed on as descriptors 3 and up.
func Enter(files ...*os.File) (status int, err error) {
	if err := again("probe").Run(); err != nil {
		return 0, fmt.Errorf("cannot make network namespaces: %w", err)
	}
	cmd := again("yes")
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = os.Stdin, os.Stdout, os.Stderr, files
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	go func() { _ = cmd.Process.Signal(<-signals) }()
	if exit, ok := errors.AsType[*exec.ExitError](cmd.Wait()); ok {
		return max(1, exit.ExitCode()), nil
	}
	return 0, nil
}

func again(mode string) *exec.Cmd {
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
	if os.Getenv(enteredVariable) != "probe" {
		return
	}
	if netlink.LinkAdd(veth("probe0", "probe1")) != nil {
		os.Exit(1)
	}
	os.Exit(0)
}

func veth(name, peer string) *netlink.Veth {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = name
	link := netlink.NewVeth(attrs)
	link.PeerName = peer
	return link
}
