package cli

import (
	"math"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
	"golang.org/x/sys/unix"
)

const (
	// cgroupShare leaves room for what Go does not count: the program's text and the kernel's socket buffers.
	cgroupShare = 0.9
	// rlimitShare is lower, as that limit counts all that was ever mapped, tens of MiB of it never touched.
	rlimitShare = 0.55
)

// respectMemoryCap makes the collector work harder near a cap on our memory. Left alone it lets the heap grow to
// twice what is in use, and so ends a program whose data would fit. The operator's GOMEMLIMIT wins.
func respectMemoryCap() {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}

	limit := float64(math.MaxInt64)
	if bytes, err := memlimit.FromCgroup(); err == nil { // An error means no cgroup, or no limit in it.
		limit = min(limit, cgroupShare*float64(bytes))
	}

	var data unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_DATA, &data); err == nil {
		limit = min(limit, rlimitShare*float64(data.Cur))
	}

	if limit < math.MaxInt64 {
		debug.SetMemoryLimit(int64(limit))
	}
}
