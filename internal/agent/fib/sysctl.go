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
	return errors.Join(err, raiseSysctl("/proc/sys/net/mpls/conf/"+name+"/input", 1))
}

// raiseSysctl sets a number, unless it is at least that already.
func raiseSysctl(path string, to uint32) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}

	current, _ := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 32)
	if uint32(current) >= to {
		return nil
	}
	return os.WriteFile(path, fmt.Append(nil, to), 0)
}
