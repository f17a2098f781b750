//go:build long

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// fromCustomer returns the network with the customer in r1's place, as the sender of expectPackets.
func (d *diamond) fromCustomer(customer *lab.Host) *diamond {
	return &diamond{Lab: d.Lab, r: slices.Concat([]*lab.Host{customer}, d.r[1:])}
}

func TestRouterTakesTrafficByABindingLabel(t *testing.T) {
	if !onRouter(t) {
		return
	}
	p := newProtected(newMPLSLab(t))
	customer := p.addCustomer()
	ip(customer, "route add 198.51.100.0/24 encap mpls 15000 via 10.1.0.1")
	entering := p.fromCustomer(customer)

	// No LSP steers the packets' destination, so only the label can take them there.
	const lsp = "[[lsp]]\nendpoint = '192.0.2.4'\n"
	reconfigure(p.head, p.config("[binding]\ninterfaces = ['customer']\n"+
		lsp+"name = 'primary'\npreference = 200\nbinding_sid = 15000\n"+byNextHop+"\n"+
		lsp+"name = 'backup'\nsegments = [16004]\nnext_hop = '10.0.13.1'\n"))
	waitForLSP(p.pce, "primary", hasBindingSID("15000"))
	entering.expectPackets("198.51.100.1", "r2")

	p.r[0].SetUp("r2", false)
	entering.expectPackets("198.51.100.1", "r3")
	p.r[0].SetUp("r2", true)
	entering.expectPackets("198.51.100.1", "r2")

	ip(p.r[0], "-M route del 15000")
	waitForIP(p.r[0], "-M route", "15000 as to 16004")

	p.head.Stop(syscall.SIGKILL)
	entering.expectPackets("198.51.100.1", "r2")
	mustSay(p.head, "cleanup", 0)
	if left := ourRoutes(p.r[0]); len(left) > 0 {
		t.Errorf("cleanup left %v", left)
	}
}

func TestRouterTakesTrafficByAnSRv6BindingSID(t *testing.T) {
	if !onRouter(t) {
		return
	}
	l := newLab(t)
	pce := startPCE(l, "")
	d := newSquare(l)
	r := d.r
	customer := d.addCustomer()
	r[3].AddAddrs("lo", "2001:db8:4::1/128")
	for i, transit := range r[1:3] {
		n := i + 2
		r[0].AddAddrs(transit.Name, fmt.Sprintf("2001:db8:1%d::/127", n))
		transit.AddAddrs("r1", fmt.Sprintf("2001:db8:1%d::1/127", n))
		transit.AddAddrs("r4", fmt.Sprintf("2001:db8:%d4::/127", n))
		r[3].AddAddrs(transit.Name, fmt.Sprintf("2001:db8:%d4::1/127", n))
		ip(r[0], fmt.Sprintf("route add fc00:0:%d::/48 via 2001:db8:1%d::1", n, n))
		ip(transit, fmt.Sprintf("route add fc00:0:%d::1 encap seg6local action End dev r1", n))
		ip(transit, fmt.Sprintf("route add fc00:0:4::/48 via 2001:db8:%d4::1", n))
	}
	for _, h := range r {
		h.Sysctl("net/ipv6/conf/all/forwarding", "1")
	}

	// At r4, the first SID ends the LSP, and the second the customer's own segment list.
	ip(r[3], "route add fc00:0:4::6 encap seg6local action End.DT6 table main dev r2")
	ip(r[3], "route add fc00:0:4::7 encap seg6local action End.DT6 table local dev r2")

	head := r[0].Agent(agentConfig(r[0], "sr.locator = 'fc00:0:1::/48'") + "stateful = true\naccept_initiated = true\n")
	waitForSession(pce, "r1", synced)
	mustSay(pce, "lsp add --pcc r1 --name six --endpoint 2001:db8:4::9 --segments fc00:0:2::1,fc00:0:4::6 --binding-sid auto",
		0, "binding SID: fc00:0:1:f")
	sid := waitForLSP(head, "six", isUp).BindingSIDs[0]

	ip(customer, "route add 2001:db8:4::1 encap seg6 mode encap segs "+sid+",fc00:0:4::7 dev r1")
	entering := d.fromCustomer(customer)
	entering.expectPackets("2001:db8:4::1", "r2")

	mustSay(pce, "lsp update --pcc r1 --name six --segments fc00:0:3::1,fc00:0:4::6", 0, sid)
	entering.expectPackets("2001:db8:4::1", "r3")

	head.Stop(syscall.SIGKILL)
	waitForLSP(pce, "six", func(l view.LSP) bool { return l.Stale != nil })
	head.Start()
	waitForLSP(pce, "six", func(l view.LSP) bool { return l.Stale == nil && hasBindingSID(sid)(l) })
	entering.expectPackets("2001:db8:4::1", "r3")

	mustSay(pce, "lsp delete --pcc r1 --name six", 0)
	lab.Wait(t, "the SID to go", func() error {
		routes := ip(r[0], "-6 route")
		return lab.Expect(!strings.Contains(routes, sid), "got\n%s", routes)
	})
}
