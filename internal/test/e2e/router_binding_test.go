//go:build long

package e2e

import (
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
	d, client := newLocatorDiamond(l)
	head := d.agents[0]
	waitForLSP(pce, "gold", upBy("r2"))

	mustSay(pce, "lsp update --pcc r1 --name gold --binding-sid auto", 0, "binding SID: fc00:0:1:f")
	sid := waitForLSP(head, "gold", func(l view.LSP) bool { return len(l.BindingSIDs) == 1 }).BindingSIDs[0]

	// No router has a route to the SID at which r4 decapsulates, so only the LSP can take the packets there.
	ip(client, "route add 2001:db8:4::1 encap seg6 mode encap segs "+sid+",fc00:0:4:e000:: dev r1")
	entering := d.fromCustomer(client)
	entering.expectPackets("2001:db8:4::1", "r2")

	d.r[1].SetUp("r4", false)
	waitForLSP(pce, "gold", upBy("r3"))
	entering.expectPackets("2001:db8:4::1", "r3")

	head.Stop(syscall.SIGKILL)
	waitForLSP(pce, "gold", func(l view.LSP) bool { return l.Stale != nil })
	entering.expectPackets("2001:db8:4::1", "r3")
	head.Start()
	waitForLSP(pce, "gold", func(l view.LSP) bool {
		return l.Stale == nil && l.DelegatedTo == "self" && hasBindingSID(sid)(l)
	})
	entering.expectPackets("2001:db8:4::1", "r3")

	withBinding := locatorConfig(d.r[0], locatorConfigs[0])
	reconfigure(head, strings.Replace(withBinding, "setup =", "binding_sid = 'none'\nsetup =", 1))
	waitForLSP(pce, "gold", func(l view.LSP) bool { return len(l.BindingSIDs) == 0 })
	if routes := ip(d.r[0], "-6 route"); strings.Contains(routes, sid) {
		t.Errorf("%s is still in\n%s", sid, routes)
	}
}
