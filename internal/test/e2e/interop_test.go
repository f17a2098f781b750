package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/sock"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// frrStarter starts one of FRR's daemons.
type frrStarter func(name, config string, flags ...string) *lab.Process

// startZebra runs zebra, and returns what starts other daemons beside it.
func startZebra(t testing.TB, h *lab.Host, config string) (*lab.Process, frrStarter) {
	needRoot(t)
	dir, err := os.MkdirTemp("", "frr")
	h.Must(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	h.Must(os.Chmod(dir, 0o777))
	start := func(name, config string, flags ...string) *lab.Process {
		base := filepath.Join(dir, name)
		h.Must(os.WriteFile(base+".conf", []byte(config), 0o644))
		args := []string{
			testenv.Program(t, name), "-f", base + ".conf", "-i", base + ".pid", "-z", dir + "/zserv",
			"--vty_socket", dir, "-A", "127.0.0.1", "-P", "0", "--log", "stdout",
		}
		return h.Command(append(args, flags...)...).Start()
	}
	zebra := start("zebra", config)
	lab.Wait(t, "zebra", func() error {
		_, err := os.Stat(dir + "/zserv")
		return err
	})
	return zebra, start
}

// startFRR runs zebra and pathd as a PCC of the core. trafficEng goes inside
// pathd's "traffic-eng" block.
func startFRR(t testing.TB, h *lab.Host, trafficEng string) (zebra, pathd *lab.Process) {
	zebra, start := startZebra(t, h, "ip router-id 192.0.2.1\nipv6 router-id 2001:db8::1\n")
	return zebra, start("pathd", fmt.Sprintf(`segment-routing
 traffic-eng
%s
  pcep
   pce ours
    address ip %s
    source-address ip %v
    pce-initiated
   exit
   pcc
    peer ours
`, trafficEng, lab.CoreAddr, h.MgmtAddr), "-M", "pathd_pcep")
}

func TestFRRBringsUpASession(t *testing.T) {
	l := newLab(t)
	// FRR refuses keepalive 0, so this also takes its counter-proposal.
	pce := startPCE(l, "server.keepalive = '0s'")
	startFRR(t, l.Router("frr", "192.0.2.1/32"), "")
	waitForSession(pce, "FRR", func(s view.Session) bool {
		return s.State == "up" && strings.HasSuffix(s.Address, ":4189") && s.Keepalive > 0 && s.Received["PCErr"] >= 1
	})
}

func hasBindingSID(sid string) func(view.LSP) bool {
	return func(l view.LSP) bool { return slices.Equal(l.BindingSIDs, []string{sid}) }
}

// A made-up topology stands in for the IGP that FRR would run.
func TestFRRAsAStatefulPCC(t *testing.T) {
	l := newLab(t)
	pce := startPCE(l, "")
	frr := l.Router("frr", "192.0.2.1/32")
	n := new(pcetest.Network)
	n.Link(1, 2, linkstate.TLVs("").WithAdjacencyLabel(15012), linkstate.TLVs("").WithAdjacencyLabel(15021))
	head := linkstate.Identity{Kind: linkstate.PrefixV4, Protocol: linkstate.Direct, Local: n.Node(1)}
	head.Descriptors = head.Descriptors.WithPrefix(sock.Host(frr.MgmtAddr))
	n.Add(head, "")
	feedPCE(t, l.Core, "127.0.0.1:4189", "igp", n)

	_, pathd := startFRR(t, frr, `
  segment-list fixed
   index 10 mpls label 16010
  exit
  policy color 1 endpoint 10.255.0.2
   name one
   binding-sid 1111
   candidate-path preference 100 name explicit explicit segment-list fixed
  exit
  policy color 2 endpoint 10.255.0.2
   name two
   candidate-path preference 100 name computed dynamic
  exit`)
	has := func(segment string) func(view.LSP) bool {
		return func(l view.LSP) bool { return slices.Equal(l.Segments, []string{segment}) && l.Pending == nil }
	}
	waitForLSP(pce, "one-explicit", has("16010"))
	if lsp := waitForLSP(pce, "two-computed", has("15012")); lsp.DelegatedTo != "self" {
		t.Errorf("got %+v", lsp)
	}
	waitForSession(pce, "FRR", func(s view.Session) bool {
		return synced(s) && s.Received["PCReq"] > 0 && s.Sent["PCRep"] > 0
	})
	onFRR := " --pcc " + frr.MgmtAddr.String()
	mustSay(pce, "lsp add --name made --endpoint 10.255.0.9 --color 9 --segments 16099"+onFRR, 0,
		"made", "10.255.0.9 9", "16099")
	mustSay(pce, "lsp update --name made --segments 16098"+onFRR, 0, "16098")
	waitForLSP(pce, "made", has("16098"))

	// pathd has binding SIDs only in the form from before RFC 9604.
	waitForLSP(pce, "one-explicit", hasBindingSID("1111"))
	mustSay(pce, "lsp add --name bound --endpoint 10.255.0.8 --segments 16099 --binding-sid 2222"+onFRR, 0)
	waitForLSP(pce, "bound", hasBindingSID("2222"))

	// pathd would answer neither of these if it were sent the BU or the XRO.
	const constrained = "lsp update --name made --max-utilization 70 --exclude-node 10.255.0.7 --pcc "
	for _, label := range []string{"16097", "16096"} {
		mustSay(pce, constrained+frr.MgmtAddr.String()+" --segments "+label, 0, label)
	}

	// FRR's request may lack its LSP object after a reconnect. It is answered all the same.
	pathd.Stop(syscall.SIGKILL)
	for _, name := range []string{"one-explicit", "two-computed", "made"} {
		waitForLSP(pce, name, func(l view.LSP) bool { return l.Stale != nil })
	}
	pathd.Start()
	waitForLSP(pce, "two-computed", func(l view.LSP) bool { return l.Stale == nil && has("15012")(l) })
}
