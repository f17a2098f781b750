package testenv

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Tshark has Wireshark dissect PCEP messages. It fails if one is malformed or
// not understood, and returns the dissection with its spacing squeezed.
func Tshark(t testing.TB, messages ...[]byte) string {
	t.Helper()
	var dump strings.Builder
	for _, b := range messages {
		fmt.Fprintf(&dump, "000000 % x\n", b)
	}
	capture := filepath.Join(t.TempDir(), "pcep.pcap")
	wrap := exec.Command(Program(t, "text2pcap"), "-q", "-T", "40000,4189", "-", capture)
	wrap.Stdin = strings.NewReader(dump.String())
	if out, err := wrap.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v: %s", err, out)
	}
	out, err := exec.Command(Program(t, "tshark"), "-n", "-r", capture, "-O", "pcep").Output()
	text := string(out)
	if err != nil || strings.Count(text, "Path Computation Element communication Protocol") != len(messages) {
		t.Fatalf("tshark (%v):\n%s", err, text)
	}
	if fault := regexp.MustCompile(`.*\n.*(Malformed|Expert Info).*`).FindString(text); fault != "" {
		t.Fatalf("tshark says:\n%s", fault)
	}
	return strings.Join(strings.Fields(text), " ")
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
