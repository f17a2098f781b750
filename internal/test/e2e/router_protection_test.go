//go:build long

package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

const quickProbes = "interval = '50ms'\nhold = '1s'"

// expectRepair cuts the primary's transit link and mends it, and follows the packets of a sender.
func (p *probedSquare) expectRepair(sender *diamond, address string) {
	p.Helper()
	sender.expectPackets(address, "r2")

	p.cut()
	waitForLSP(p.head, "primary", downFor("its probes were lost"))
	sender.expectPackets(address, "r3")

	p.mend()
	p.awaitPrimary()
	sender.expectPackets(address, "r2")
}

func TestRouterProtectsAnMPLSPathWithNoPCE(t *testing.T) {
	if !inVM(t) {
		return
	}
	p := newProbedMPLSSquare(newLab(t), quickProbes)
	p.expectRepair(p.diamond, "198.51.100.1")

	routes := p.r[0].WatchRoutes()
	flow := p.r[0].Flow(p.r[3], "198.51.100.1")
	expectEchoes := func() {
		p.Helper()
		p.r[3].Sysctl("net/ipv4/icmp_echo_ignore_all", "1")
		waitForLSP(p.head, "primary", probedAs("up", "silent"))
		p.r[3].Sysctl("net/ipv4/icmp_echo_ignore_all", "0")
		p.awaitPrimary()
	}

	p.tail.Signal(syscall.SIGSTOP)
	expectEchoes()
	p.tail.Signal(syscall.SIGCONT)
	p.tail.Stop(syscall.SIGKILL)
	expectEchoes()
	p.tail.Start()
	p.head.Stop(syscall.SIGKILL)
	p.head.Start()
	p.awaitPrimary()

	if sent, lost := flow.Settle(); len(lost) > 0 {
		t.Errorf("of %d packets, %v were lost", sent, lost)
	}
	if writes := routes.Writes(); len(writes) > 0 {
		t.Errorf("routes were written: %q", writes)
	}
}

// The primary starts with a SID of the head end itself, and the backup with one of a neighbour.
func TestRouterProtectsAnSRv6PathWithNoPCE(t *testing.T) {
	if !inVM(t) {
		return
	}
	l := newLab(t)
	p := &probedSquare{diamond: newSRv6Diamond(l), transit: addressOn(2, 4), far: addressOn(4, 2)}
	const headEnd = "2001:db8:1::1/128"
	routeVia(p.r[1], headEnd, addressOn(1, 2))
	routeVia(p.r[2], headEnd, addressOn(1, 3))
	routeVia(p.r[3], headEnd, p.transit)

	client := l.Host("client")
	wire(client, "r1", "2001:db8:100::2/64", p.r[0], "client", "2001:db8:100::1/64")
	routeVia(client, "2001:db8:4::/64", "2001:db8:100::1")

	const lsp = "endpoint = '2001:db8:4::1'\nsegments = [%q, %q, %q]"
	p.start(quickProbes, headEnd,
		fmt.Sprintf(lsp, endXOf(1, 2), endXOf(2, 4), deliveringOf(4)),
		fmt.Sprintf(lsp, endOf(3), endXOf(3, 4), deliveringOf(4)))
	p.expectRepair(&diamond{Lab: l, r: append([]*lab.Host{client}, p.r[1:]...)}, "2001:db8:4::1")

	// The tail end's kernel answers in place of its agent.
	p.tail.Stop(syscall.SIGKILL)
	p.r[3].Sysctl("net/ipv6/icmp/echo_ignore_all", "1")
	waitForLSP(p.head, "primary", probedAs("up", "silent"))
	p.r[3].Sysctl("net/ipv6/icmp/echo_ignore_all", "0")
	p.awaitPrimary()
}
