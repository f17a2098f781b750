package admin

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

const stateSuffix = ".state"

// StateFile returns the path of a file that a program keeps for its next run. It lies
// beside the admin socket, which is one for each instance. Without a socket it is "".
func StateFile(socket, name string) string {
	if socket == "" {
		return ""
	}
	return socket + "." + name + stateSuffix
}

// StateFiles lists the state files beside a socket, half-written ones included.
func StateFiles(socket string) ([]string, error) {
	folder, base := filepath.Split(socket)
	entries, err := os.ReadDir(filepath.Clean(folder))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}

	var files []string
	for _, entry := range entries {
		rest, besideSocket := strings.CutPrefix(entry.Name(), base+".")
		name, isState := strings.CutSuffix(strings.TrimSuffix(rest, ".new"), stateSuffix)
		if besideSocket && isState && !strings.Contains(name, ".") {
			files = append(files, folder+entry.Name())
		}
	}
	return files, err
}

// Sockets returns path or, if that is "", each place where this user's program may have
// had its default socket. For root that includes the service's, whoever it runs as. It makes no folder.
func Sockets(program, path string) []string {
	if path != "" {
		return []string{path}
	}

	var sockets []string
	for _, folder := range defaultFolders(program) {
		owner, isFolder := folderOwner(folder)
		isService := os.Geteuid() == 0 && folder == systemFolder(program)
		if isService { // It may be a link that systemd made.
			_, isFolder = folderOwner(folder + "/.")
		}

		if isFolder && (isService || owner == os.Geteuid()) {
			sockets = append(sockets, filepath.Join(folder, defaultSocketName()))
		}
	}
	return sockets
}

// IsRunning says whether a program listens on its socket, the default one if path is "".
func IsRunning(ctx context.Context, program, path string) bool {
	conn, err := dial(ctx, program, path)
	if err != nil {
		return errors.Is(err, unix.EAGAIN) // Its backlog is full.
	}
	_ = conn.Close()
	return true
}
