package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const sampleTests = `package sample

import (
	"os"
	"testing"
)

func TestPasses(t *testing.T) { t.Log("quiet") }
func TestFails(t *testing.T)  { t.Error("wrong") }
func TestExits(t *testing.T)  { t.Log("last words"); os.Exit(3) }

func TestSkips(t *testing.T) {
	t.Run("a", func(t *testing.T) { t.Log("looking"); t.Skip("needs\nroot") })
	t.Run("b", func(t *testing.T) { t.Skip("needs root") })
	t.SkipNow()
}
`

// summarise runs the real go test on a module of one file, and blanks the times and line numbers.
func summarise(t *testing.T, source string, flags ...string) (string, int) {
	dir := t.TempDir()
	for name, content := range map[string]string{"go.mod": "module sample\n", "a_test.go": source} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	var out strings.Builder
	status, err := run(append([]string{"go", "test", "-C", dir, "-json", "-vet=off"}, flags...), &out)
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile(`\d+\.\d+s|:\d+`).ReplaceAllString(out.String(), ""), status
}

func TestSummary(t *testing.T) {
	const noSkips = "\nNo test was skipped.\n"
	for _, c := range []struct {
		run    string
		status int
		want   string
	}{
		{run: "Passes", want: "ok  \tsample\t\n" + noSkips},
		{
			run:    "Passes|Fails",
			status: 1,
			want:   "--- FAIL: TestFails ()\n    a_test.go: wrong\nFAIL\nFAIL\tsample\t\n" + noSkips,
		},
		{run: "Exits", status: 1, want: "    a_test.go: last words\nFAIL\tsample\t\n" + noSkips},
		{run: "Skips", want: "ok  \tsample\t\n" + `
Skipped tests, by reason:
  needs root
      sample.TestSkips/a
      sample.TestSkips/b
  no reason given
      sample.TestSkips
`},
	} {
		got, status := summarise(t, sampleTests, "-run", c.run, ".")
		if got != c.want || status != c.status {
			t.Errorf("%s: got status %d and\n%s\nwant %d and\n%s", c.run, status, got, c.status, c.want)
		}
	}
}

func TestVerboseShowsEachLineOnce(t *testing.T) {
	got, _ := summarise(t, sampleTests, "-v", "-run", "Passes|Fails", ".")
	if strings.Count(got, "quiet") != 1 || strings.Count(got, "wrong") != 1 {
		t.Errorf("got\n%s", got)
	}
}

func TestBuildErrorsAreShown(t *testing.T) {
	got, status := summarise(t, "package sample\nvar _ = missing\n", ".")
	if status != 1 || !strings.Contains(got, "undefined: missing") || !strings.Contains(got, "[build failed]") {
		t.Errorf("got status %d and\n%s", status, got)
	}
}
