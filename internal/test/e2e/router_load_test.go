//go:build long

package e2e

import (
	"testing"
	"time"
)

// This needs no virtual machine, but it takes a minute and a half.
func TestRouterReportsASteadyLoadOnce(t *testing.T) {
	l := newLab(t)
	r := routers(l, 2)
	pce := startPCE(l, "")
	wire(r[0], "eth1", "10.0.0.0/31", r[1], "eth1", "10.0.0.1/31")
	stop := r[0].Traffic(r[1], "10.0.0.1", 20e6)
	agent := startAgent(r[0], "")
	waitForLink(pce, "eth1", "10G", 20e6)
	time.Sleep(11 * time.Second) // The first whole interval may refine the first second's figure.
	before := reportsAt(pce)
	time.Sleep(time.Minute) // The claim is that nothing happens.
	if after := reportsAt(pce); after != before {
		t.Errorf("steady load caused %d reports", after-before)
	}
	mustSay(agent, "show interfaces", 0, "10G 0.2%")
	stop()
	waitForLink(pce, "eth1", "10G", 0)
}
