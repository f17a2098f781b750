// Package compat checks that today's tree keeps what each release promised: the Go API, commands, flags,
// JSON fields, metrics, routes, config keys and the wire. It builds the releases from git history and
// treats both sides as black boxes.
//
// Each test describes a release and today's tree as facts, and fails for every fact of the release that
// no longer holds; start at facts_test.go. TestMain fills a temporary folder that the tests only read.
package compat

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// releases lists the released commits. A new release is one more line.
var releases = []string{
	"bc4aa3e6688e43d9fb664940b1a9e44e0d46b29e",
}

const (
	agentProgram = "pcc-agent"
	pceProgram   = "pce"

	// folderVariable passes the folder of the builds to the process that lab.Enter starts.
	folderVariable = "PCC_COMPAT_FOLDER"
)

var programs = []string{agentProgram, pceProgram}

// noNamespaces is why tests that need a lab skip.
var noNamespaces error

// version is a source tree and the programs built from it.
type version struct {
	source string
	bin    string
}

func today() version {
	return version{source: testenv.Root(), bin: filepath.Join(os.Getenv(folderVariable), "today")}
}

func release(commit string) version {
	source := filepath.Join(os.Getenv(folderVariable), commit)
	return version{source: source, bin: filepath.Join(source, "bin")}
}

func TestMain(m *testing.M) { os.Exit(run(m)) }

func run(m *testing.M) int {
	if lab.Entered() {
		return m.Run()
	}

	// Build before entering the namespace: a release may need modules that must be fetched.
	folder, err := os.MkdirTemp("", "pcc-compat")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(folder)
	if err := buildAll(folder); err != nil {
		fmt.Println(err)
		return 1
	}

	status, err := lab.Enter()
	if err != nil {
		noNamespaces = err
		return m.Run()
	}
	return status
}

// buildAll builds the releases that this clone has and, if there are any, today's tree.
func buildAll(folder string) error {
	if err := os.Setenv(folderVariable, folder); err != nil {
		return err
	}

	found := false
	for _, commit := range releases {
		if _, err := today().command("git", "cat-file", "-e", commit+"^{commit}"); err != nil {
			continue // forEachRelease skips it.
		}
		found = true
		if err := extract(commit); err != nil {
			return err
		}
		if err := release(commit).build(); err != nil {
			return err
		}
	}

	if !found {
		return nil
	}
	return today().build()
}

func extract(commit string) error {
	v := release(commit)
	archive := v.source + ".tar"
	if _, err := today().command("git", "archive", "--output", archive, commit); err != nil {
		return err
	}
	if err := os.Mkdir(v.source, 0o700); err != nil {
		return err
	}
	_, err := v.command("tar", "--no-same-owner", "-xf", archive)
	return err
}

// build compiles the programs. With -trimpath, Go's cache serves a release whatever folder it is in.
func (v version) build() error {
	_, err := v.command("go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", v.bin+"/", "./cmd/...")
	return err
}

// command runs a program at the top of the source tree and returns its standard output.
func (v version) command(name string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Dir = v.source
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	cmd.Stderr = &stderr

	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w: %s", cmd, err, &stderr)
	}
	return string(out), nil
}

// output runs one of the two programs, which must succeed, and returns its standard output.
func (v version) output(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := v.command(filepath.Join(v.bin, program), args...)
	must(t, err)
	return out
}

// forEachRelease runs a check as one subtest for each release.
func forEachRelease(t *testing.T, check func(t *testing.T, released version)) {
	t.Parallel()
	for _, commit := range releases {
		t.Run(fmt.Sprintf("%.7s", commit), func(t *testing.T) {
			released := release(commit)
			if _, err := os.Stat(released.bin); err != nil {
				t.Skipf("git does not have the released commit %.7s here: it needs a full clone", commit)
			}
			check(t, released)
		})
	}
}

func newLab(t *testing.T) *lab.Lab {
	t.Helper()
	if noNamespaces != nil {
		testenv.Skip(t, "%v", noNamespaces)
	}
	return lab.New(t, today().bin)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
