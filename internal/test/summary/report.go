package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
)

// event is one line of "go test -json"; see "go doc cmd/test2json".
type event struct {
	Action  string
	Package string
	Test    string
	Output  string
}

// report turns events back into text. Output is held until its test ends, and printed if that fails.
type report struct {
	out     io.Writer
	verbose bool
	// held is the output of what is still running, by package and test. The package's own has no test name.
	held map[string]map[string][]string
	// skipped lists the skipped tests by their reason.
	skipped map[string][]string
}

func newReport(out io.Writer, verbose bool) *report {
	return &report{
		out:     out,
		verbose: verbose,
		held:    map[string]map[string][]string{},
		skipped: map[string][]string{},
	}
}

// read handles events until the stream ends. A line that is no event is printed as it is.
func (r *report) read(events io.Reader) error {
	lines := bufio.NewReader(events)
	for {
		line, err := lines.ReadString('\n')
		var e event
		if json.Unmarshal([]byte(line), &e) == nil {
			r.handle(e)
		} else {
			r.print(line)
		}

		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
	}

	// Something is left only if go test was killed.
	for _, pkg := range slices.Sorted(maps.Keys(r.held)) {
		r.endPackage(event{Action: "fail", Package: pkg})
	}
	return nil
}

func (r *report) handle(e event) {
	switch e.Action {
	case "build-output":
		r.print(e.Output)
	case "output":
		r.hold(e)
	case "pass", "fail", "skip":
		if e.Test == "" {
			r.endPackage(e)
		} else {
			r.endTest(e)
		}
	}
}

// progressLine matches what go test prints only with -v or -json.
var progressLine = regexp.MustCompile(`^=== (RUN|PAUSE|CONT|NAME) `)

func (r *report) hold(e event) {
	if r.verbose {
		r.print(e.Output)
	}
	if progressLine.MatchString(e.Output) {
		return
	}

	if r.held[e.Package] == nil {
		r.held[e.Package] = map[string][]string{}
	}
	r.held[e.Package][e.Test] = append(r.held[e.Package][e.Test], e.Output)
}

func (r *report) endTest(e event) {
	output := r.held[e.Package][e.Test]
	delete(r.held[e.Package], e.Test)

	switch e.Action {
	case "fail":
		r.printHeld(verdictFirst(output))
	case "skip":
		reason := skipReason(output)
		r.skipped[reason] = append(r.skipped[reason], path.Base(e.Package)+"."+e.Test)
	}
}

// endPackage prints a package's result, which is its last line. For a failure it prints all that is
// held, since a timeout or a crash leaves tests without an end.
func (r *report) endPackage(e event) {
	tests := r.held[e.Package]
	delete(r.held, e.Package)
	own := tests[""]
	delete(tests, "")

	if e.Action != "fail" {
		r.printHeld(own[max(0, len(own)-1):])
		return
	}
	for _, test := range slices.Sorted(maps.Keys(tests)) {
		r.printHeld(tests[test])
	}
	r.printHeld(own)
}

// verdictFirst moves a test's "--- FAIL" line above its log, where it is without -json.
func verdictFirst(output []string) []string {
	i := slices.IndexFunc(output, func(line string) bool { return strings.HasPrefix(line, "--- FAIL: ") })
	if i < 0 {
		return output
	}
	return slices.Concat(output[i:i+1], output[:i], output[i+1:])
}

// logPrefix matches the start of a message from t.Log or t.Skip.
var logPrefix = regexp.MustCompile(`(?m)^ {4}\S+\.go:\d+: `)

// skipReason returns the last message that a skipped test logged, on one line.
func skipReason(output []string) string {
	log, _, _ := strings.Cut(strings.Join(output, ""), "--- SKIP: ")
	messages := logPrefix.Split(log, -1)
	words := strings.Fields(messages[len(messages)-1])
	if len(words) == 0 {
		return "no reason given"
	}
	return strings.Join(words, " ")
}

func (r *report) printSkips() {
	if len(r.skipped) == 0 {
		r.print("\nNo test was skipped.\n")
		return
	}

	r.print("\nSkipped tests, by reason:\n")
	for _, reason := range slices.Sorted(maps.Keys(r.skipped)) {
		r.print("  " + reason + "\n")
		for _, test := range slices.Sorted(slices.Values(r.skipped[reason])) {
			r.print("      " + test + "\n")
		}
	}
}

// printHeld prints output, unless -v has had it printed as it came.
func (r *report) printHeld(output []string) {
	if !r.verbose {
		r.print(strings.Join(output, ""))
	}
}

func (r *report) print(text string) {
	_, _ = fmt.Fprint(r.out, text) // The exit status matters more than a reader that has gone.
}
