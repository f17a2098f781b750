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

const (
	// Whoever can open the socket controls the program, so only its user may.
	folderMode = 0o700
	socketMode = 0o600

	// maxPathLength is what a Unix socket's address holds before its closing zero.
	maxPathLength = len(unix.RawSockaddrUnix{}.Path) - 1
)

// Listen opens a program's admin socket, at its default place if path is "". It
// fails if a program is already running there.
func Listen(ctx context.Context, program, path string) (net.Listener, error) {
	path, err := SocketPath(program, path)
	if err != nil {
		return nil, err
	}
	if len(path) > maxPathLength {
		return nil, fmt.Errorf("admin socket %s: the path is longer than %d bytes", path, maxPathLength)
	}
	if err := removeStaleSocket(ctx, program, path); err != nil {
		return nil, err
	}

	config := net.ListenConfig{Control: restrictToOwner}
	listener, err := config.Listen(ctx, "unix", path)
	if err != nil {
		return nil, fmt.Errorf("admin socket: %w", err)
	}
	return listener, nil
}

// SocketPath returns where Listen puts the socket. For the default place, it makes the folder.
func SocketPath(program, path string) (string, error) {
	if path != "" {
		return path, nil
	}

	folder, err := makeDefaultFolder(program)
	if err != nil {
		return "", err
	}
	return filepath.Join(folder, defaultSocketName()), nil
}

// removeStaleSocket removes a socket that a crash left at path, and fails if a
// program still answers on it. Anything else at path is left for bind to report.
func removeStaleSocket(ctx context.Context, program, path string) error {
	if !isSocket(path) {
		return nil
	}

	conn, err := dial(ctx, program, path)
	if err == nil {
		_ = conn.Close()
		return fmt.Errorf("%s is already running on %s: stop it or use another --socket", program, path)
	}
	if errors.Is(err, unix.ECONNREFUSED) {
		_ = os.Remove(path)
	}
	return nil
}

func isSocket(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().Type() == fs.ModeSocket
}

// restrictToOwner sets a socket's mode before it is bound. The file takes that
// mode, so there is no moment at which it is open to others.
func restrictToOwner(_, _ string, raw syscall.RawConn) error {
	var chmodErr error
	controlErr := raw.Control(func(fd uintptr) {
		chmodErr = unix.Fchmod(int(fd), socketMode)
	})
	return errors.Join(controlErr, chmodErr)
}

// dial connects to path, or to the program's default socket if path is "".
func dial(ctx context.Context, program, path string) (net.Conn, error) {
	if path == "" {
		return dialDefault(ctx, program)
	}

	var dialer net.Dialer
	conn, err := dialer.DialContext(ctx, "unix", path)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s; is it running? %w", program, err)
	}
	return conn, nil
}

// dialDefault connects to the first default socket that answers.
func dialDefault(ctx context.Context, program string) (net.Conn, error) {
	var dialer net.Dialer
	closedFolder := ""
	for _, folder := range defaultFolders(program) {
		// Only root can make the system folder. Anyone could plant the others.
		owner, _ := folderOwner(folder)
		trusted := folder == systemFolder(program) || owner == os.Geteuid()
		if !trusted {
			continue
		}

		conn, err := dialer.DialContext(ctx, "unix", filepath.Join(folder, defaultSocketName()))
		if err == nil {
			return conn, nil
		}
		if errors.Is(err, fs.ErrPermission) {
			closedFolder = folder
		}
	}

	if closedFolder != "" {
		return nil, fmt.Errorf(
			"%s is not running in this network namespace as this user, and %s is closed to it: try as root",
			program, closedFolder)
	}
	return nil, fmt.Errorf("%s is not running in this network namespace, or needs --socket", program)
}

func systemFolder(program string) string {
	return filepath.Join("/run", program)
}

// defaultFolders lists where a program's default socket may be, best first.
func defaultFolders(program string) []string {
	folders := []string{systemFolder(program)}
	if userRuntime := os.Getenv("XDG_RUNTIME_DIR"); userRuntime != "" {
		folders = append(folders, filepath.Join(userRuntime, program))
	}
	temporary := filepath.Join(os.TempDir(), fmt.Sprintf("%s-%d", program, os.Geteuid()))
	return append(folders, temporary)
}

// makeDefaultFolder returns the first default folder that this user owns and can
// write to, and creates it if need be.
func makeDefaultFolder(program string) (string, error) {
	folders := defaultFolders(program)
	for _, folder := range folders {
		_ = os.Mkdir(folder, folderMode) // It may exist; what counts is whose it is.

		// For a unit with DynamicUser whose runtime directory outlasts it, systemd makes the system
		// folder a link into /run/private. Only root can put a link there, so it is safe to follow.
		resolved := folder
		if folder == systemFolder(program) {
			resolved += "/."
		}

		owner, isFolder := folderOwner(resolved)
		ours := isFolder && owner == os.Geteuid()
		if ours && unix.Access(folder, unix.W_OK) == nil {
			return folder, nil
		}
	}
	return "", fmt.Errorf("none of %v can hold the admin socket: use --socket", folders)
}

// folderOwner returns who owns path, and whether that is a folder. It does not
// follow a symbolic link, which another user could have planted.
func folderOwner(path string) (uid int, isFolder bool) {
	var stat unix.Stat_t
	if err := unix.Lstat(path, &stat); err != nil {
		return 0, false
	}
	return int(stat.Uid), stat.Mode&unix.S_IFMT == unix.S_IFDIR
}

// defaultSocketName tells network namespaces apart, so that each can have its own
// agent and a command finds the one beside it.
func defaultSocketName() string {
	var namespace unix.Stat_t
	if err := unix.Stat("/proc/self/ns/net", &namespace); err != nil {
		return "admin.sock"
	}
	return fmt.Sprintf("net-%d.sock", namespace.Ino)
}
