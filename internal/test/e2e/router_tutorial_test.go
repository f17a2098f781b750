//go:build long

package e2e

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

const labPrompt = "lab> "

// tutorialSteps are the commands of docs/tutorial.md, each with a pattern for the answer that it must come to.
var tutorialSteps = []struct{ command, want string }{
	{"pce show lsps", `to-r4 .* up .*r1 > r2 > r4`},
	{"send", `r4 got 20 on its interface to-r2`},
	{"pce path --from r1 --to r4", `cost 20`},
	{"load r2 r4 9M", `^$`},
	{"pce show lsps", `to-r4 .* up .*r1 > r3 > r4`},
	{"send", `r4 got 20 on its interface to-r3`},
	{"pce show events --kind lsp", `moved.*r2 > r4 is at .* over the utilization bound of 70%`},
	{"r1 show lsp to-r4", `over the utilization bound`},
	{"pce path --from r1 --to r4 --max-utilization 70", `cost 30`},
	{"pce path --from r1 --to r4 --max-utilization 70 --exclude-node r3", `the constraints cannot be met`},
	{"load r2 r4 0", `^$`},
	{"pce show events --last 1", `to r1 > r2 > r4: a cheaper path is free`},
	{"cut r2 r4", `^$`},
	{"pce show events --last 2", `(?s)r2 - r4: down.*to r1 > r3 > r4|to r1 > r3 > r4.*r2 - r4: down`},
	{"mend r2 r4", `^$`},
}

func TestRouterTutorial(t *testing.T) {
	if !isVM() {
		needVM(t)
		demo := filepath.Join(t.TempDir(), "demo")
		if err := runForVM(".", "go", "build", "-trimpath", "-ldflags=-s -w", "-o", demo, "../demo"); err != nil {
			t.Fatal(err)
		}
		runInOwnVM(t, map[string]string{"/bin/demo": demo}, lateMPLSVariable+"=1")
		return
	}

	l := newLab(t)
	followTutorial(t, l, "an SRv6 LSP")
	tour, err := exec.Command("/bin/demo", "-bin", "/bin").CombinedOutput()
	if err != nil || !strings.Contains(string(tour), "r4 got 20 on its interface to-r3") {
		t.Errorf("the tour (%v):\n%s", err, tour)
	}

	modprobe(t, "mpls_router")
	modprobe(t, "mpls_iptunnel")
	followTutorial(t, l, "an SR-MPLS LSP")
}

// followTutorial starts the lab, which must greet with some text, and types the tutorial's commands.
func followTutorial(t *testing.T, l *lab.Lab, greeting string) {
	demo := exec.Command("/bin/demo", "-bin", "/bin", "-stay", "-web", ":8189")
	demo.Stderr = os.Stderr
	keyboard, err := demo.StdinPipe()
	l.Must(err)
	output, err := demo.StdoutPipe()
	l.Must(err)
	l.Must(demo.Start())

	screen := bufio.NewReader(output)
	if got := readToPrompt(t, screen); !strings.Contains(got, greeting) {
		t.Errorf("no %q in\n%s", greeting, got)
	}
	for _, step := range tutorialSteps {
		want := regexp.MustCompile(step.want)
		var answer string
		lab.Wait(l, step.command, func() error {
			_, err := fmt.Fprintln(keyboard, step.command)
			l.Must(err)
			answer = readToPrompt(t, screen)
			return lab.Expect(want.MatchString(answer), "no %q in\n%s", want, answer)
		})
		t.Logf("%s%s\n%s", labPrompt, step.command, answer)
	}

	_, err = fmt.Fprintln(keyboard, "quit")
	l.Must(err)
	l.Must(demo.Wait())
}

// readToPrompt returns what the lab prints before its next prompt.
func readToPrompt(t *testing.T, screen *bufio.Reader) string {
	var text string
	for !strings.HasSuffix(text, labPrompt) {
		more, err := screen.ReadString(' ')
		text += more
		if err != nil {
			t.Fatalf("the lab has ended (%v):\n%s", err, text)
		}
	}
	return strings.TrimSuffix(text, labPrompt)
}
