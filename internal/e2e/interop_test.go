package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/lab"
	"github.com/pcc-agent/pcc-agent/internal/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// startFRR runs zebra and pathd as a PCC of the core. trafficEng goes inside
// pathd's "traffic-eng" block.
func startFRR(t testing.TB, h *lab.Host, trafficEng string) (zebra, pathd *lab.Process) {
	needRoot(t)
	dir, err := os.MkdirTemp("", "frr")
	h.Must(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	h.Must(os.Chmod(dir, 0o777))
	start := func(name, config string, flags ...string) *lab.Process {
		base := filepath.Join(dir, name)
		h.Must(os.WriteFile(base+".conf", []byte(config), 0o644))
		return h.Command(append([]string{testenv.Program(t, name), "-f", base + ".conf", "-i", base + ".pid", "-z", dir + "/zserv",
			"--vty_socket", dir, "-A", "127.0.0.1", "-P", "0", "--log", "stdout"}, flags...)...).Start()
	}
	zebra = start("zebra", "ip router-id 192.0.2.1\nipv6 router-id 2001:db8::1\n")
	lab.Wait(t, "zebra", func() error {
		_, err := os.Stat(dir + "/zserv")
		return err
	})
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
