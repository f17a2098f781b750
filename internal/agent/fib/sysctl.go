package fib

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"
)

var errNoMPLS = errors.New("the kernel has no MPLS: load the modules mpls_router and mpls_iptunnel")

func (*kernel) AcceptLabels(name string, limit uint32) error {
	err := raiseSysctl("/proc/sys/net/mpls/platform_labels", limit)
	if errors.Is(err, fs.ErrNotExist) {
		return errNoMPLS
	}
	if name == "" {
		return err
	}
	return errors.Join(err, raiseSysctl("/proc/sys/net/mpls/conf/"+name+"/input", 1))
}

func (*kernel) AcceptSIDs(name string) error {
	const conf = "/proc/sys/net/ipv6/conf/"

	// Forwarding is left to the operator: turning it on also ends the host's use of router advertisements.
	forwarding, err := readSysctl(conf + "all/forwarding")
	if err != nil {
		return err
	}
	if forwarding == 0 {
		return errors.New("the router does not forward IPv6: set net.ipv6.conf.all.forwarding = 1")
	}

	// The kernel takes the lesser of the two.
	return errors.Join(raiseSysctl(conf+"all/seg6_enabled", 1), raiseSysctl(conf+name+"/seg6_enabled", 1))
}

func readSysctl(path string) (uint32, error) {
	text, err := os.ReadFile(path)
	value, _ := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 32)
	return uint32(value), err
}

// raiseSysctl sets a number, unless it is at least that already.
func raiseSysctl(path string, to uint32) error {
	current, err := readSysctl(path)
	if err != nil || current >= to {
		return err
	}
	return os.WriteFile(path, fmt.Append(nil, to), 0)
}
