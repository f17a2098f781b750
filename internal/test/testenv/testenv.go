// Package testenv finds what tests need from outside, and reads bytes as hex. It also makes
// certificates (certs.go), plays the far end of a PCEP session (peer.go) and asks Wireshark (tshark.go).
//
// Start reading at Skip. The package has no state of its own; a Peer is read by one goroutine.
package testenv

import (
	"encoding/hex"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirupsen/logrus"
)

// Skip skips a test with a reason. Under CI nothing may be missing, so it fails.
func Skip(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("under CI a skip is a failure: "+format, args...)
	}
	t.Skipf(format, args...)
}

// programFolders hold the programs that may not be on a user's PATH.
var programFolders = []string{"/usr/sbin", "/usr/lib/frr", "/usr/lib/systemd", "/lib/systemd"}

// Program returns the path of an outside program, or skips.
func Program(t testing.TB, name string) string {
	t.Helper()
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	for _, folder := range programFolders {
		if path, err := exec.LookPath(filepath.Join(folder, name)); err == nil {
			return path
		}
	}

	Skip(t, "%s is not installed", name)
	return ""
}

// Root returns the top of the checkout.
func Root() string {
	dir, _ := os.Getwd()
	for dir != filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
		dir = filepath.Dir(dir)
	}
	return dir
}

// Data returns the files of outside test data that match a glob, or skips. The
// data is other people's, and is read from ../shared/data beside the checkout.
func Data(t testing.TB, glob string) []string {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join(Root(), "..", "shared", "data", glob))
	if len(files) == 0 {
		Skip(t, "../shared/data/%s is not there", glob)
	}
	return files
}

// Read returns a file's content.
func Read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// HexFile returns the messages in a file that has one on each line.
func HexFile(t testing.TB, path string) (messages [][]byte) {
	t.Helper()
	for line := range strings.FieldsSeq(Read(t, path)) {
		messages = append(messages, Hex(line))
	}
	return messages
}

// Hex decodes hex that may have spaces in it. It panics on a typing error.
func Hex(text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return b
}

// Quiet returns a logger that prints nothing.
func Quiet() *logrus.Logger {
	log := logrus.New()
	log.SetOutput(io.Discard)
	return log
}

// Contains fails unless text has all the parts.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in\n%.1500s", part, text)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
