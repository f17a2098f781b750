package e2e

import (
	"strings"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The routes lead to the PCE by the first wire, and it listens only on the second.
func TestSessionsKeepToTheirDevice(t *testing.T) {
	l := newLab(t)
	r1 := l.Router("r1", "192.0.2.1/32")
	far := l.Host("far")
	wire(r1, "data", "10.0.0.1/25", far, "data", "10.0.0.3/25")
	wire(r1, "oob", "10.0.0.129/24", far, "oob", "10.0.0.2/24")

	pce := far.PCE("[server]\nlisten = ':4189'\ndevice = 'oob'")
	agent := r1.Agent("[[pce]]\naddress = '10.0.0.2'")
	waitForSession(agent, "a refusal", func(s view.Session) bool { return s.LastError != "" })

	rewrite(agent, "[[pce]]\naddress = '10.0.0.2'\ndevice = 'oob'")
	mustSay(agent, "reload", 0)
	waitForSession(pce, "the sync", synced)

	t.Log("a reload finds a device that was made again")
	l.Must(r1.Netlink.LinkDel(r1.Link("oob")))
	wire(r1, "oob", "10.0.0.130/24", far, "oob", "10.0.0.2/24")
	mustSay(pce, "reload", 0)
	mustSay(pce, "clear session 192.0.2.1", 0)
	mustSay(agent, "clear session 10.0.0.2", 0)
	waitForSession(pce, "the new address", func(s view.Session) bool {
		return strings.HasPrefix(s.Address, "10.0.0.130:")
	})
}

func TestVXLANHasItsParentsBandwidth(t *testing.T) {
	l := newLab(t)
	r1 := l.Router("r1", "192.0.2.1/32")
	wire(r1, "eth1", "10.0.0.0/31", l.Host("far"), "eth1", "")
	vxlan := &netlink.Vxlan{LinkAttrs: lab.Attrs("vx"), VxlanId: 7, VtepDevIndex: r1.Link("eth1").Attrs().Index}
	r1.Add(vxlan, "10.0.1.0/31")

	agent := r1.Agent("interface = [{name = 'eth1', bandwidth = '10M'}]")
	agent.WaitLog("read the interfaces")
	mustSay(agent, "show interfaces", 0, "vx up 10.0.1.0/31 10M")
}
