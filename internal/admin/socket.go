package admin

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// folders lists where a program's default socket may be, best first.
func folders(program string) []string {
	list := []string{filepath.Join("/run", program)}
	if runtime := os.Getenv("XDG_RUNTIME_DIR"); runtime != "" {
		list = append(list, filepath.Join(runtime, program))
	}
	return append(list, filepath.Join(os.TempDir(), fmt.Sprintf("%s-%d", program, os.Geteuid())))
}

// socketName tells network namespaces apart, so that each can have its own agent
// and a command finds the one beside it.
func socketName() string {
	var stat unix.Stat_t
	if err := unix.Stat("/proc/self/ns/net", &stat); err != nil {
		return "admin.sock"
	}
	return fmt.Sprintf("net-%d.sock", stat.Ino)
}

func owner(path string) (uid int, ok bool) {
	var stat unix.Stat_t
	err := unix.Lstat(path, &stat)
	return int(stat.Uid), err == nil && stat.Mode&unix.S_IFMT == unix.S_IFDIR
}

func defaultListenPath(program string) (string, error) {
	for _, dir := range folders(program) {
		_ = os.Mkdir(dir, 0o700) // It may exist; what counts is whose it is.
		if uid, ok := owner(dir); ok && uid == os.Geteuid() && unix.Access(dir, unix.W_OK) == nil {
			return filepath.Join(dir, socketName()), nil
		}
	}
	return "", fmt.Errorf("none of %v can hold the admin socket: use --socket", folders(program))
}

// dial connects to path, or else to the first default socket that answers.
func dial(ctx context.Context, program, path string) (net.Conn, error) {
	var dialer net.Dialer
	if path != "" {
		conn, err := dialer.DialContext(ctx, "unix", path)
		if err != nil {
			return nil, fmt.Errorf("cannot reach %s; is it running? %w", program, err)
		}
		return conn, nil
	}
	failure := fmt.Errorf("%s is not running in this network namespace, or needs --socket", program)
	for i, dir := range folders(program) {
		// Only root can make the first folder. Anyone could plant the others.
		if uid, _ := owner(dir); i > 0 && uid != os.Geteuid() {
			continue
		}
		conn, err := dialer.DialContext(ctx, "unix", filepath.Join(dir, socketName()))
		if err == nil {
			return conn, nil
		}
		if errors.Is(err, fs.ErrPermission) {
			failure = fmt.Errorf("%s is not running in this network namespace as this user, and %s is closed to it: try as root", program, dir)
		}
	}
	return nil, failure
}

// Listen opens a program's admin socket, at its default place if path is "".
func Listen(ctx context.Context, program, path string) (_ net.Listener, err error) {
	if path == "" {
		if path, err = defaultListenPath(program); err != nil {
			return nil, err
		}
	}
	if len(path) >= len(unix.RawSockaddrUnix{}.Path) {
		return nil, fmt.Errorf("admin socket %s: the path is longer than %d bytes", path, len(unix.RawSockaddrUnix{}.Path)-1)
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		if conn, err := dial(ctx, program, path); err == nil {
			_ = conn.Close()
			return nil, fmt.Errorf("%s is already running on %s: stop it or use another --socket", program, path)
		} else if errors.Is(err, unix.ECONNREFUSED) {
			_ = os.Remove(path) // Left by a crash. If it stays, Listen says so.
		}
	}
	// The file takes the socket's mode, so it is never open to others.
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		return errors.Join(raw.Control(func(fd uintptr) { err = unix.Fchmod(int(fd), 0o600) }), err)
	}}
	l, err := config.Listen(ctx, "unix", path)
	if err != nil {
		return nil, fmt.Errorf("admin socket: %w", err)
	}
	return l, nil
}
