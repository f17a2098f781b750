package sock

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// NamespaceID identifies this boot of this network namespace. Unlike the namespace's
// inode number, its cookie is never used again. Before Linux 5.14 there is none, and
// the ID tells only boots apart.
func NamespaceID() string {
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")

	var cookie uint64
	if fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		cookie, _ = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
		_ = unix.Close(fd)
	}
	return fmt.Sprintf("%s/%d", strings.TrimSpace(string(boot)), cookie)
}

// Announce shows that a program runs in this network namespace, until it is closed or
// the process ends. It holds an abstract socket name, on which nothing listens.
func Announce(program string) (io.Closer, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a Unix socket: %w", err)
	}

	// The name only guards against a mistake, so a policy that forbids it must not stop the program.
	_ = unix.Bind(fd, &unix.SockaddrUnix{Name: announcement(program) + rand.Text()})
	return os.NewFile(uintptr(fd), program), nil
}

// IsAnnounced says whether a program that has called Announce runs in this network namespace.
func IsAnnounced(program string) bool {
	sockets, _ := os.ReadFile("/proc/thread-self/net/unix")
	return strings.Contains(string(sockets), " "+announcement(program))
}

func announcement(program string) string { return "@" + program + "/running/" }
