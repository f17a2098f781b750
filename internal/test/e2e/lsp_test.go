package e2e

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// diamond is r1 and r4 joined by way of r2, or at a higher cost of r3. It runs no
// IGP. The links of r3 are unnumbered or IPv6 only.
type diamond struct {
	*lab.Lab
	r      []*lab.Host
	agents []*lab.Process
}

const diamondTables = sendLLDP + `utilization = {interval = '1s'}
damping.enabled = false
sr.adjacency_labels = true
interface = [{name = 'r*', bandwidth = '1M'}, {name = 'r3', te_metric = 20}]
`

func newDiamond(l *lab.Lab, head string) *diamond {
	d := &diamond{Lab: l, r: routers(l, 4)}
	r := d.r
	r[3].AddAddrs("lo", "198.51.100.1/32", "2001:db8:4::1/128")
	r[0].AddAddrs("lo", "2001:db8:1::1/128")
	wire(r[0], "r2", "10.0.12.0/31", r[1], "r1", "10.0.12.1/31")
	wire(r[1], "r4", "10.0.24.0/31", r[3], "r2", "10.0.24.1/31")
	wire(r[0], "r3", "", r[2], "r1", "")
	wire(r[2], "r4", "2001:db8:34::/127", r[3], "r3", "2001:db8:34::1/127")
	headConfig := agentConfig(r[0], diamondTables) + "stateful = true\naccept_initiated = true\n" + head
	d.agents = append(d.agents, r[0].Agent(headConfig))
	for _, h := range r[1:] {
		d.agents = append(d.agents, h.Agent(agentConfig(h, diamondTables)+"[[pce]]\naddress = '"+lab.CoreAddr+":4190'"))
	}
	return d
}

// expectPackets waits until datagrams from r1 arrive at an address of r4, having
// come in by one interface.
func (d *diamond) expectPackets(address, by string) {
	d.Helper()
	const (
		burst = 20
		size  = 1000
	)
	var sink, conn *net.UDPConn
	d.r[3].Do(func() (err error) {
		sink, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(address)})
		return err
	})
	defer sink.Close()
	d.r[0].Do(func() (err error) {
		conn, err = net.ListenUDP("udp", nil)
		return err
	})
	defer conn.Close()
	var arrived atomic.Int64
	go func() {
		for b := make([]byte, 2000); ; arrived.Add(1) {
			if _, err := sink.Read(b); err != nil {
				return
			}
		}
	}()

	// The link may have a delay, so each poll judges the burst of the poll before it.
	received := func() uint64 { return d.r[3].Link(by).Attrs().Statistics.RxBytes }
	bytesBefore := received()
	var packetsBefore int64
	lab.Wait(d, "packets to "+address+" by "+by, func() error {
		bytes := received() - bytesBefore
		packets := arrived.Load() - packetsBefore
		if packets >= burst && bytes >= burst*size {
			return nil
		}

		bytesBefore += bytes
		packetsBefore += packets
		for range burst {
			if _, err := conn.WriteTo(make([]byte, size), sink.LocalAddr()); err != nil {
				return err
			}
		}
		return fmt.Errorf("%d arrived, and the link took %d bytes", packets, bytes)
	})
}

func waitForLSP(p *lab.Process, name string, ok func(view.LSP) bool) (found view.LSP) {
	p.Host.Helper()
	lab.Wait(p.Host, "the LSP "+name, func() error {
		all := lab.Ask(p, admin.LSPs, admin.None{})
		at := slices.IndexFunc(all, func(l view.LSP) bool { return l.Name == name && ok(l) })
		if at >= 0 {
			found = all[at]
		}
		return lab.Expect(at >= 0, "\n%s", all.Text())
	})
	return found
}

func upBy(node string) func(view.LSP) bool {
	return func(l view.LSP) bool { return l.State == "up" && l.Pending == nil && slices.Contains(l.Nodes, node) }
}

func prefix(text string) *net.IPNet {
	_, p, _ := net.ParseCIDR(text)
	return p
}

func ourRoutes(h *lab.Host) (list []netlink.Route) {
	for _, family := range []int{unix.AF_INET, unix.AF_INET6, unix.AF_MPLS} {
		routes, err := h.Netlink.RouteListFiltered(family, &netlink.Route{Protocol: 204}, netlink.RT_FILTER_PROTOCOL)
		h.Must(err)
		list = append(list, routes...)
	}
	return list
}

const gold = "[[lsp]]\nname = 'gold'\nendpoint = '192.0.2.4'\n" +
	"steer = ['198.51.100.0/24', '2001:db8:4::/48']\nmax_utilization = 60\n"

func TestPacketsFollowAComputedPath(t *testing.T) {
	if !inVM(t) {
		return
	}
	l := newLab(t)
	pce := startPCE(l, "lsps.hold = '3s'")
	d := newDiamond(l, gold)
	expect := func(by string) {
		t.Helper()
		waitForLSP(pce, "gold", upBy(by))
		d.expectPackets("198.51.100.1", by)
		d.expectPackets("2001:db8:4::1", by)
	}
	expect("r2")
	d.r[1].SetUp("r4", false)
	expect("r3")
	d.r[1].SetUp("r4", true)
	expect("r2")
	stop := d.r[1].Traffic(d.r[3], "10.0.24.1", 850e3)
	expect("r3")
	stop()
	expect("r2")

	// A crash leaves the routes, and the next run takes them over without a gap.
	deleted := watchDeletions(d.r[0])
	d.agents[0].Stop(syscall.SIGKILL)
	d.expectPackets("198.51.100.1", "r2")
	d.agents[0].Start().WaitLog("found routes from an earlier run")
	waitForSession(d.agents[0], "the sync", synced)
	waitForLSP(pce, "gold", func(l view.LSP) bool { return l.State == "up" && l.Stale == nil })
	if deleted.Load() != 0 {
		t.Error("a route was deleted across the restart")
	}

	// Another program's route is neither replaced nor removed.
	theirs := &netlink.Route{
		Dst:      prefix("198.51.100.0/24"),
		Priority: 10,
		Gw:       net.ParseIP("10.0.12.1"),
		Protocol: unix.RTPROT_STATIC,
	}
	l.Must(d.r[0].Netlink.RouteReplace(theirs))
	waitForLSP(d.agents[0], "gold", func(l view.LSP) bool {
		return l.State == "down" && strings.Contains(l.Why, "another program's route")
	})
	waitForLSP(pce, "gold", func(l view.LSP) bool { return l.State == "down" && strings.Contains(l.Why, "preempted") })

	// A stop leaves the two adjacency labels, and cleanup takes them out.
	d.agents[0].Stop(syscall.SIGTERM)
	mustSay(d.agents[0], "cleanup", 0, "metric 10): 2 label ")
	if len(ourRoutes(d.r[0])) != 0 {
		t.Errorf("left behind: %v", ourRoutes(d.r[0]))
	}
	l.Must(d.r[0].Netlink.RouteDel(theirs))
}

// watchDeletions counts the IP routes of ours that the kernel deletes from now on.
func watchDeletions(h *lab.Host) *atomic.Int64 {
	var count atomic.Int64
	updates := make(chan netlink.RouteUpdate)
	done := make(chan struct{})
	h.Do(func() error { return netlink.RouteSubscribe(updates, done) })
	h.Cleanup(func() { close(done) })
	go func() {
		for u := range updates {
			if u.Type == unix.RTM_DELROUTE && u.Protocol == 204 {
				count.Add(1)
			}
		}
	}()
	return &count
}

func TestPacketsFollowAnInitiatedSRv6Path(t *testing.T) {
	if !inVM(t) {
		return
	}
	l := newLab(t)
	pce := startPCE(l, "")
	d := newDiamond(l, "")
	d.r[0].AddAddrs("r3", "2001:db8:13::/127")
	d.r[2].AddAddrs("r1", "2001:db8:13::1/127")
	route := func(h *lab.Host, to, link, via string, encap netlink.Encap) {
		h.Sysctl("net/ipv6/conf/all/forwarding", "1")
		l.Must(h.Netlink.RouteAdd(&netlink.Route{
			Dst:       prefix(to),
			LinkIndex: h.Link(link).Attrs().Index,
			Gw:        net.ParseIP(via),
			Encap:     encap,
		}))
	}
	endX := &netlink.SEG6LocalEncap{Action: nl.SEG6_LOCAL_ACTION_END_X, In6Addr: net.ParseIP("2001:db8:34::1")}
	endDT6 := &netlink.SEG6LocalEncap{Action: nl.SEG6_LOCAL_ACTION_END_DT6, Table: unix.RT_TABLE_LOCAL}
	endX.Flags[nl.SEG6_LOCAL_ACTION] = true
	endX.Flags[nl.SEG6_LOCAL_NH6] = true
	endDT6.Flags[nl.SEG6_LOCAL_ACTION] = true
	endDT6.Flags[nl.SEG6_LOCAL_TABLE] = true
	route(d.r[2], "fc00:3::4/128", "r1", "", endX)
	route(d.r[3], "fc00:4::6/128", "r3", "", endDT6)
	waitForSession(pce, "r1", func(s view.Session) bool { return s.Name == "192.0.2.1" && synced(s) })

	mustSay(pce, "lsp add --pcc r1 --name six --endpoint 2001:db8:4::1 --segments fc00:3::4,fc00:4::6", 0,
		"six 1 2001:db8:4::1 1 down pce self")
	mustSay(d.agents[0], "show lsps", 0, "six: the kernel has no route for fc00:3::4/128")
	route(d.r[0], "fc00:3::/32", "r3", "2001:db8:13::1", nil)
	waitForLSP(pce, "six", func(l view.LSP) bool { return l.State == "up" })
	d.expectPackets("2001:db8:4::1", "r3")

	waitFor(pce, links, "r1:r2=r2 r2:r1=r1 r2:r4=r4 r4:r2=r2 r1:r3=r3 r3:r1=r1 r3:r4=r4 r4:r3=r3")
	mustSay(pce, "lsp add --pcc r1 --name four --endpoint 198.51.100.1", 0, "up pce self", "r1 > r2 > r4")
	d.expectPackets("198.51.100.1", "r2")
	mustSay(pce, "lsp update --pcc r1 --name four --exclude-node 192.0.2.2", 0, "r1 > r3 > r4")
	d.expectPackets("198.51.100.1", "r3")
	mustSay(pce, "lsp update --pcc r1 --name four --bandwidth 1G", 1, "cannot be met: bandwidth 1G")
	mustSay(pce, "lsp delete --pcc r1 --name four", 0)
	mustSay(pce, "lsp delete --pcc r1 --name six", 0)
	isLabelRoute := func(r netlink.Route) bool { return r.MPLSDst != nil }
	if left := slices.DeleteFunc(ourRoutes(d.r[0]), isLabelRoute); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestPrimaryDiesBetweenUpdateAndReport(t *testing.T) {
	if !inVM(t) {
		return
	}
	l := newLab(t)
	primary := startPCE(l, fmt.Sprintf("server.speaker_id = 'primary'\n[[peer]]\naddress = '%s:4190'", lab.CoreAddr))
	backup := l.Core.PCE("lsps.backup = true", "--listen", ":4190")
	const west = "[[pce]]\nname = 'west'\naddress = '" + lab.CoreAddr + ":4190'\nstateful = true\nprecedence = 20\n"
	d := newDiamond(l, west+gold)
	waitForLSP(backup, "gold", func(l view.LSP) bool {
		return upBy("r2")(l) && l.DelegatedTo == "primary" && len(l.HeardFrom) == 2
	})
	waitFor(primary, links, "r1:r2=r2 r2:r1=r1 r2:r4=r4 r4:r2=r2 r1:r3=r3 r3:r1=r1 r3:r4=r4 r4:r3=r3")
	deleted := watchDeletions(d.r[0])

	d.agents[0].Signal(syscall.SIGSTOP)
	l.Core.Command(l.Bin+"/pce", "--socket", primary.Client.Socket,
		"lsp", "update", "--pcc", "r1", "--name", "gold", "--bandwidth", "700k", "--exclude-node", "192.0.2.2").Start()
	holds := func(l view.LSP) bool { return l.Pending != nil && l.Pending.Bandwidth == 700e3 }
	waitForLSP(backup, "gold", holds)
	primary.Stop(syscall.SIGKILL)
	waitForLSP(backup, "gold", func(l view.LSP) bool { return holds(l) && l.DelegatedTo == "" })
	mustSay(d.agents[2], "path --to 192.0.2.4 --bandwidth 400k --max-hops 1", 1, "bandwidth 400k")

	d.agents[0].Signal(syscall.SIGCONT)
	waitForLSP(backup, "gold", func(l view.LSP) bool {
		return l.State == "up" && l.DelegatedTo == "self" && l.Bandwidth == 700e3
	})
	d.expectPackets("198.51.100.1", "r3")
	if deleted.Load() != 0 {
		t.Error("the route was absent for a time")
	}
}

// This kernel may or may not have MPLS. Either way the LSP says what is true.
func TestAnLSPIsUpOnlyWithItsRoute(t *testing.T) {
	l := newLab(t)
	r := routers(l, 2)
	pce := startPCE(l, "")
	wire(r[0], "a", "10.0.1.0/31", r[1], "a", "10.0.1.1/31")
	const lspTable = "[[lsp]]\nname = 'x'\nendpoint = '192.0.2.2'\nsegments = [16002]\nnext_hop = '10.0.1.1'"
	agent := r[0].Agent(agentConfig(r[0], "") + "stateful = true\n" + lspTable)
	lsp := waitForLSP(pce, "x", func(view.LSP) bool { return true })
	ours := &netlink.Route{Protocol: 204}
	routes, err := r[0].Netlink.RouteListFiltered(unix.AF_INET, ours, netlink.RT_FILTER_PROTOCOL)
	l.Must(err)
	if (lsp.State == "up") != (len(routes) == 1) {
		t.Fatalf("%+v with the routes %v", lsp, routes)
	}
	if lsp.State != "up" {
		mustSay(agent, "show lsps", 0, "the kernel has no MPLS")
	}
	mustSay(pce, "lsp add --pcc r1 --name y --endpoint 192.0.2.2", 1, "set accept_initiated = true")
	mustSay(pce, "lsp update --pcc r1 --name x", 1, "not delegated")
	mustSay(pce, "lsp add --pcc r1 --name y --endpoint 192.0.2.2 --segments 3", 2, "want an MPLS label")
}
