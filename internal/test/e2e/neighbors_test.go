package e2e

import (
	"fmt"
	"math"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const sendLLDP = "interfaces.lldp = 'both'\n"

func routers(l *lab.Lab, n int) (list []*lab.Host) {
	for i := 1; i <= n; i++ {
		list = append(list, l.Router(fmt.Sprint("r", i), fmt.Sprintf("192.0.2.%d/32", i)))
	}
	return list
}

// hub joins interfaces on one segment, through a bridge that passes LLDP.
func hub(l *lab.Lab, ends ...lab.End) {
	h := l.Host("hub")
	h.Add(&netlink.Bridge{LinkAttrs: lab.Attrs("br0"), GroupFwdMask: new(uint16(1 << 14))})
	for _, end := range ends {
		lab.Wire(end, lab.End{Host: h, Name: end.Host.Name})
		h.Enslave(end.Host.Name, "br0")
	}
}

func TestLLDPGivesTheExactGraph(t *testing.T) {
	l := newLab(t)
	r := routers(l, 3)
	pce := startPCE(l, "server.stale_time = '0s'")
	wire(r[0], "lan", "10.0.0.1/24", r[1], "lan", "10.0.0.2/24")
	wire(r[0], "local1", "", r[1], "local1", "")
	wire(r[0], "local2", "", r[1], "local2", "")
	wire(r[1], "lent", "192.0.2.2/32", r[2], "lent", "192.0.2.3/32")
	wire(r[1], "six", "2001:db8::2/64", r[2], "six", "2001:db8::3/64")
	for _, h := range r {
		h.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	}
	wire(r[0], "bare", "", r[2], "bare", "")
	shared := []lab.End{
		{Host: r[0], Name: "shared", Addrs: "10.1.0.1/24"},
		{Host: r[1], Name: "shared", Addrs: "10.1.0.2/24"},
		{Host: r[2], Name: "shared", Addrs: "10.1.0.3/24"},
	}
	hub(l, shared...)
	var agents []*lab.Process
	for _, h := range r {
		agents = append(agents, startAgent(h, sendLLDP))
	}
	const r1r2 = "r1:lan=r2 r2:lan=r1 r1:local1=r2 r2:local1=r1 r1:local2=r2 r2:local2=r1 r1:shared=r2 r2:shared=r1 "
	const all = r1r2 + "r2:lent=r3 r3:lent=r2 r2:six=r3 r3:six=r2 r1:bare=r3 r3:bare=r1 " +
		"r1:shared=r3 r3:shared=r1 r2:shared=r3 r3:shared=r2"
	for _, link := range waitFor(pce, links, all).Links {
		far := r[link.To.Name[1]-'1'].Link(link.Name).Attrs().Index
		if link.RemoteID != uint32(far) || len(link.RemoteAddresses) != len(link.LocalAddresses) {
			t.Errorf("%v:%s ends at #%d %v, want #%d", link.From, link.Name, link.RemoteID, link.RemoteAddresses, far)
		}
	}
	mustSay(agents[0], "show interfaces", 0, "r2(lldp),r3(lldp)")

	t.Log("a stop leaves the neighbours' links as they are")
	agents[2].Stop(syscall.SIGTERM)
	mustSay(agents[0], "show interfaces", 0, "r2(lldp),r3(lldp)")
	agents[2].Start()
	waitFor(pce, links, all)

	t.Log("a shutdown frame ends the links long before the TTL")
	rewrite(agents[2], agentConfig(r[2], "interfaces.lldp = 'off'"))
	mustSay(agents[2], "reload", 0)
	waitFor(pce, links, r1r2)
	agents[2].Stop(syscall.SIGTERM)
	rewrite(agents[2], agentConfig(r[2], sendLLDP))
	waitFor(agents[2].Start(), func(v view.Topology) []string { return []string{fmt.Sprint(len(v.Links))} }, "5")
	waitFor(pce, links, all)
}

func TestLLDPD(t *testing.T) {
	needRoot(t)
	l := newLab(t)
	r := routers(l, 2)
	pce := startPCE(l, "")
	wire(r[0], "eth1", "10.0.0.1/24", r[1], "eth1", "10.0.0.2/24")
	socket := l.Bin + "/lldpd.sock" // lldpd drops root, so the folder must be open to it.
	r[1].Command(testenv.Program(t, "lldpd"), "-d", "-u", socket, "-p", l.Dir+"/pid", "-I", "eth1", "-m", "10.0.0.2",
		"-O", l.File("lldpd.conf", "configure lldp tx-interval 1")).Start()
	startAgent(r[0], sendLLDP+"interfaces.lldp_interval = '1s'")
	waitFor(pce, links, "r1:eth1>10.0.0.2")
	lab.Wait(t, "lldpd to learn us", func() error {
		out, _ := r[1].Run(testenv.Program(t, "lldpcli"), "-u", socket, "-f", "keyvalue", "show", "neighbors")
		hasLearned := strings.Contains(out, "chassis.name=r1") && strings.Contains(out, "mgmt-ip=192.0.2.1")
		return lab.Expect(hasLearned, "%s", out)
	})
	t.Log("an agent beside that lldpd adds no second link")
	startAgent(r[1], sendLLDP)
	waitFor(pce, links, "r1:eth1=r2 r2:eth1=r1")
}

func TestWithoutCapNetRaw(t *testing.T) {
	l := newLab(t)
	r := routers(l, 2)
	pce := startPCE(l, "")
	wire(r[0], "eth1", "10.0.0.0/31", r[1], "eth1", "10.0.0.1/31")
	agent := r[0].Daemon("pcc-agent", agentConfig(r[0], sendLLDP))
	// Root of a new user namespace has no capability over the network's.
	agent.Attr = syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER, UidMappings: []syscall.SysProcIDMap{{Size: 1}}}
	agent.Start()
	waitFor(pce, links, "r1:eth1>10.0.0.1")
	if log := agent.Log(); strings.Count(log, "CAP_NET_RAW") != 1 {
		t.Errorf("log is\n%s", log)
	}
}

// waitForLink waits until the link that leaves r1 by an interface has this
// bandwidth, and a load within 10% of this one.
func waitForLink(pce *lab.Process, name, bandwidth string, load linkstate.Bandwidth) {
	pce.Host.Helper()
	lab.Wait(pce.Host, name, func() error {
		topology := pce.Topology()
		for _, link := range topology.Links {
			isTheLink := link.From.Name == "r1" && link.Name == name
			if isTheLink && link.Utilized != nil && fmt.Sprint(link.Bandwidth) == bandwidth &&
				math.Abs(float64(*link.Utilized-load)) <= float64(max(load/10, 100e3)) {
				return nil
			}
		}
		return fmt.Errorf("want %s with a load of %v in\n%s", bandwidth, load, topology.Text())
	})
}

func TestBondVLANAndVRF(t *testing.T) {
	if !inVM(t) {
		return
	}
	l := newLab(t)
	r := routers(l, 2)
	pce := startPCE(l, "")
	for _, name := range []string{"m1", "m2", "s1", "s2", "blue1", "red1"} {
		wire(r[0], name, "", r[1], name, "")
	}
	for i, h := range r {
		addr := func(subnet int) string { return fmt.Sprintf("10.0.%d.%d/24", subnet, i+1) }
		bond := func(name string, mode netlink.BondMode, subnet int, members ...string) {
			link := netlink.NewLinkBond(lab.Attrs(name))
			link.Mode = mode
			link.Miimon = 100
			h.Add(link, addr(subnet))
			for _, member := range members {
				h.Enslave(member, name)
			}
		}
		bond("both", netlink.BOND_MODE_BALANCE_RR, 1, "m1", "m2")
		bond("backup", netlink.BOND_MODE_ACTIVE_BACKUP, 2, "s1", "s2")
		vlan := &netlink.Vlan{LinkAttrs: lab.Attrs("both.7"), VlanId: 7}
		vlan.ParentIndex = h.Link("both").Attrs().Index
		h.Add(vlan, addr(7))
		for table, vrf := range []string{"blue", "red"} {
			device := &netlink.Vrf{LinkAttrs: lab.Attrs(vrf), Table: uint32(10 + table)}
			h.Add(device, fmt.Sprintf("203.0.113.%d/32", i+1))
			h.Enslave(vrf+"1", vrf)
			h.AddAddrs(vrf+"1", addr(10+table))
		}
		const tables = sendLLDP + "utilization.interval = '2s'\ninterface = [{name = '[ms][12]', bandwidth = '10M'}]"
		config := agentConfig(h, tables)
		agent := h.Agent(strings.Replace(config, "'mgmt0'", "'mgmt0', 'red'", 1))
		mustSay(agent, "show interfaces", 0, "part of both", "red1 excluded")
	}
	topology := waitFor(pce, links, "r1:both=r2 r2:both=r1 r1:backup=r2 r2:backup=r1 "+
		"r1:both.7=r2 r2:both.7=r1 r1:blue1=r2 r2:blue1=r1")
	if id := topology.Nodes[0].ID; id != "192.0.2.1" {
		t.Errorf("the router ID is %s", id)
	}
	r[0].Traffic(r[1], "10.0.1.2", 2e6)
	waitForLink(pce, "both", "20M", 2e6)
	waitForLink(pce, "both.7", "20M", 2e6)
	waitForLink(pce, "backup", "10M", 0)

	r[1].SetUp("m1", false)
	r[1].SetUp("s1", false)
	waitForLink(pce, "both", "10M", 2e6)
	waitForLink(pce, "both.7", "10M", 2e6)
	waitForLink(pce, "backup", "10M", 0)
	r[1].SetUp("m1", true)
	waitForLink(pce, "both", "20M", 2e6)
}
