// Package statefile opens and replaces the files that carry a program's state across a
// restart. What is in them becomes routes and labels, so only their owner may use them.
//
// The package keeps no state. Only one goroutine at a time may replace a given file.
// Start reading at [Open].
package statefile

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
)

const privateMode = 0o600

// Open opens a state file for reading. It refuses one that another user could have written.
func Open(path string) (*os.File, error) {
	// Without O_NONBLOCK, a named pipe in the file's place would block for ever.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}

	info, err := file.Stat()
	if err == nil && !isPrivate(info) {
		err = errors.New("it is not a plain file that only this user can use")
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

func isPrivate(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	ours := ok && int(stat.Uid) == os.Geteuid()
	return ours && info.Mode()&^privateMode == 0
}

// Replace puts what write produces in a state file's place, in one step. It does not wait
// for the disk: the file is of no use after a reboot.
func Replace(path string, write func(io.Writer) error) error {
	next := path + ".new"
	_ = os.Remove(next) // A run that was killed may have left it.
	file, err := os.OpenFile(next, os.O_WRONLY|os.O_CREATE|os.O_EXCL, privateMode)
	if err != nil {
		return err
	}

	out := bufio.NewWriter(file)
	writeErr := write(out)
	flushErr := out.Flush()
	closeErr := file.Close()
	if err := errors.Join(writeErr, flushErr, closeErr); err != nil {
		_ = os.Remove(next)
		return err
	}
	return os.Rename(next, path)
}
