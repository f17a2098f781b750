package testenv

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// pcepHeading starts Wireshark's dissection of each message.
const pcepHeading = "Path Computation Element communication Protocol"

// complaint matches a fault that Wireshark found, with the line before it.
var complaint = regexp.MustCompile(`.*\n.*(Malformed|Expert Info).*`)

// Tshark has Wireshark dissect PCEP messages. It fails if one is malformed or
// not understood, and returns the dissection with its spacing squeezed.
func Tshark(t testing.TB, messages ...[]byte) string {
	t.Helper()
	return dissect(t, "pcep", "4189", pcepHeading, messages)
}

// TsharkBGP is Tshark for BGP messages.
func TsharkBGP(t testing.TB, messages ...[]byte) string {
	t.Helper()
	return dissect(t, "bgp", "179", "\nBorder Gateway Protocol", messages)
}

func dissect(t testing.TB, protocol, port, heading string, messages [][]byte) string {
	t.Helper()
	capture := writeCapture(t, port, messages)
	out, err := exec.Command(Program(t, "tshark"), "-n", "-r", capture, "-O", protocol).Output()
	text := string(out)

	if err != nil || strings.Count(text, heading) != len(messages) {
		t.Fatalf("tshark (%v):\n%s", err, text)
	}
	if fault := complaint.FindString(text); fault != "" {
		t.Fatalf("tshark says:\n%s", fault)
	}
	return strings.Join(strings.Fields(text), " ")
}

// writeCapture writes a pcap file with each message in a TCP segment to a port, and returns its path.
func writeCapture(t testing.TB, port string, messages [][]byte) string {
	t.Helper()
	var dump strings.Builder
	for _, b := range messages {
		fmt.Fprintf(&dump, "000000 % x\n", b)
	}

	capture := filepath.Join(t.TempDir(), "pcep.pcap")
	wrap := exec.Command(Program(t, "text2pcap"), "-q", "-T", "40000,"+port, "-", capture)
	wrap.Stdin = strings.NewReader(dump.String())
	if out, err := wrap.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v: %s", err, out)
	}
	return capture
}
