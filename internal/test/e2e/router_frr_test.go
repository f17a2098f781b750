//go:build long

package e2e

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// startOSPF runs zebra and ospfd on router n of a square. Its node SID is 16000+n, and links to r3 cost more.
func startOSPF(t *testing.T, h *lab.Host, n int, interfaces ...string) {
	acceptLabels(h, interfaces...)

	config := "interface lo\n ip ospf area 0\n"
	for _, name := range interfaces {
		cost := 10
		if name == "r3" || h.Name == "r3" {
			cost = 15
		}
		config += fmt.Sprintf(`interface %s
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 40
 ip ospf cost %d
`, name, cost)
	}
	config += fmt.Sprintf(`router ospf
 ospf router-id 192.0.2.%[1]d
 capability opaque
 router-info area
 segment-routing on
 segment-routing global-block 16000 16999
 segment-routing prefix 192.0.2.%[1]d/32 index %[1]d
`, n)

	_, start := startZebra(t, h, "")
	start("ospfd", config)
}

// Each LSP leads by r3, where the IGP would go by r2, and steers a prefix that the IGP has a route for.
const (
	computedBesideOSPF = "[[lsp]]\nname = 'computed'\nendpoint = '192.0.2.4'\nexclude_node = ['192.0.2.2']\n"
	nodeSIDsOfOSPF     = `[[lsp]]
name = 'node-sids'
endpoint = '192.0.2.4'
steer = ['198.51.100.1/32']
segments = [16003, 16004]
`
	// The second of these has the address that the first steers as its next hop. Only r3 knows its label.
	viaSteeredAddress = `[[lsp]]
name = 'to-r3'
endpoint = '192.0.2.3'
segments = [16003]
[[lsp]]
name = 'via-r3'
endpoint = '192.0.2.4'
steer = ['198.51.100.2/32']
segments = [17004]
next_hop = '192.0.2.3'
`
)

// ospfSquare is a square whose routers run OSPF with SR-MPLS, and an agent each.
type ospfSquare struct {
	*diamond
	pce *lab.Process
}

var steeredBesideOSPF = []string{"192.0.2.4", "198.51.100.1", "198.51.100.2"}

func newOSPFSquare(t *testing.T) *ospfSquare {
	l := newMPLSLab(t)
	s := &ospfSquare{diamond: newSquare(l), pce: startPCE(l, "lsps.hold = '3s'")}
	s.r[3].AddAddrs("lo", "198.51.100.2/32")

	for i, interfaces := range []string{"r2 r3", "r1 r4", "r1 r4", "r2 r3"} {
		startOSPF(t, s.r[i], i+1, strings.Fields(interfaces)...)
		s.agents = append(s.agents, s.r[i].Agent(besideOSPF(s.r[i], "")))
	}
	ip(s.r[2], "-M route add 17004 via inet 10.0.34.1")
	return s
}

// besideOSPF returns an agent's config, with more keys of [sr].
func besideOSPF(h *lab.Host, sr string) string {
	return agentConfig(h, "damping.enabled = false\n[sr]\nadjacency_labels = true\n"+sr) + "stateful = true\n"
}

// expectZebrasRoutes waits until r1 has the routes of OSPF in the kernel.
func (s *ospfSquare) expectZebrasRoutes() {
	s.Helper()
	for _, address := range steeredBesideOSPF {
		waitForIP(s.r[0], "route show proto 188", address)
	}
}

func (s *ospfSquare) expectIGP() {
	s.Helper()
	s.expectZebrasRoutes()
	for _, address := range steeredBesideOSPF {
		s.expectPackets(address, "r2")
	}
}

func (s *ospfSquare) expectLSPs() {
	s.Helper()
	waitForLSP(s.pce, "computed", upBy("r3"))
	for _, name := range []string{"node-sids", "to-r3", "via-r3"} {
		waitForLSP(s.agents[0], name, isUp)
	}
	for _, address := range steeredBesideOSPF {
		s.expectPackets(address, "r3")
	}
}

// flap takes one end of a link of the LSPs down, and up again. Meanwhile the IGP's route carries the traffic.
func (s *ospfSquare) flap(h *lab.Host, name string) {
	s.Helper()
	h.SetUp(name, false)
	waitForLSP(s.pce, "computed", downFor(""))
	s.expectPackets("192.0.2.4", "r2")

	h.SetUp(name, true)
	s.expectLSPs()
}

func TestRouterBesideFRR(t *testing.T) {
	if !onRouter(t) {
		return
	}
	const lsps = computedBesideOSPF + nodeSIDsOfOSPF + viaSteeredAddress
	s := newOSPFSquare(t)
	r1 := s.r[0]
	head := s.agents[0]
	s.expectIGP()

	// With the defaults, the routes are in the main table.
	reconfigure(head, besideOSPF(r1, "")+lsps)
	s.expectLSPs()
	s.flap(r1, "r3")
	s.flap(s.r[2], "r1")
	s.flap(s.r[3], "r3")
	reconfigure(head, besideOSPF(r1, ""))
	s.expectIGP()

	// With a table of our own, zebra keeps its routes underneath.
	head.Stop(syscall.SIGTERM)
	s.Must(os.WriteFile(head.Config, []byte(besideOSPF(r1, "route_table = 204\nroute_rules = true")+lsps), 0o600))
	head.Start()
	s.expectLSPs()
	s.expectZebrasRoutes()
	s.flap(r1, "r3")
	head.Stop(syscall.SIGTERM)
	s.expectIGP()
}

func TestRouterReachesItsPeersInAManagementVRF(t *testing.T) {
	if !onRouter(t) {
		return
	}
	l := newLab(t)
	pce := startPCE(l, "")
	r := routers(l, 2)
	for _, h := range r {
		ip(h, "link add management up type vrf table 10")
		h.Enslave("mgmt0", "management")
	}
	config := func(h *lab.Host, device string) string {
		bgp := fmt.Sprintf("[bgp]\nasn = 65000\n%s\n[[bgp.neighbor]]\naddress = %q", device, lab.CoreAddr)
		return agentConfig(h, bgp) + device
	}

	underExec := r[0].Daemon("pcc-agent", config(r[0], ""))
	underExec.Args = append([]string{"/usr/sbin/ip", "vrf", "exec", "management"}, underExec.Args...)
	bound := r[1].Daemon("pcc-agent", config(r[1], "device = 'management'"))

	for _, agent := range []*lab.Process{underExec, bound} {
		gobgpd := startGoBGP(t, l.Core, agent.Host.MgmtAddr.String(), "", true)
		agent.Start()
		waitForBGP(agent, established)
		waitForSession(pce, "the sync of "+agent.Host.Name, func(s view.Session) bool {
			return synced(s) && strings.HasPrefix(s.Address, agent.Host.MgmtAddr.String()+":")
		})
		gobgpd.Stop(syscall.SIGKILL)
	}
}
