package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

func ids(t view.Topology) (list []string) {
	add := func(o view.Object) {
		for _, r := range o.Reports {
			list = append(list, fmt.Sprint(r.Source, "/", r.LSID, "/", r.TEID))
		}
	}
	for _, n := range t.Nodes {
		add(n.Object)
	}
	for _, l := range t.Links {
		add(l.Object)
	}
	for _, p := range t.Prefixes {
		add(p.Object)
	}
	return list
}

func TestLifeOfALink(t *testing.T) {
	for _, form := range []string{"ls", "te"} {
		t.Run(form, func(t *testing.T) { lifeOfALink(newLab(t), form) })
	}
}

func lifeOfALink(l *lab.Lab, form string) {
	r1 := l.Router("r1", "192.0.2.1/32", "2001:db8::1/128")
	r2 := l.Router("r2", "192.0.2.2/32")
	wire(r1, "eth1", "10.0.0.0/31 2001:db8:1::/127", r2, "eth1", "10.0.0.1/31 2001:db8:1::1/127")
	pce := startPCE(l, "")
	agent := r1.Agent(agentConfig(r1, "") + "report = '" + form + "'")
	r2.Agent(agentConfig(r2, "") + "report = '" + form + "'")

	l.Logf("sync")
	if form == "ls" {
		waitFor(pce, prefixes, "r1:192.0.2.1/32 r1:2001:db8::1/128 r1:10.0.0.0/31 r1:2001:db8:1::/127 "+
			"r2:192.0.2.2/32 r2:10.0.0.0/31 r2:2001:db8:1::/127")
	}
	before := strings.Join(ids(waitFor(pce, links, "r1:eth1=r2 r2:eth1=r1")), " ")
	mustSay(pce, "show topology", 0, "r1 r2 eth1 10.0.0.0,2001:db8:1:: 10.0.0.1,2001:db8:1::1 yes 10G")
	mustSay(agent, "show sessions", 0, "east 198.18.0.1:4189 up", form+",remote synced")

	l.Logf("carrier loss and return")
	r2.SetUp("eth1", false)
	waitFor(pce, links, "")
	r2.SetUp("eth1", true)
	r2.AddAddrs("eth1", "2001:db8:1::1/127") // Linux drops IPv6 addresses with the link.
	waitFor(pce, ids, before)

	l.Logf("PCE restart")
	pce.Stop(syscall.SIGKILL)
	waitForSession(agent, "a retry", func(s view.Session) bool { return s.NextRetry != nil && s.LastError != "" })
	waitFor(pce.Start(), ids, before)

	l.Logf("agent restart")
	if status := agent.Stop(syscall.SIGTERM); status != 0 {
		l.Errorf("exit status %d", status)
	}
	pce.WaitLog("received Close")
	waitFor(pce, staleLinks, "r1:eth1=r2(stale) r2:eth1=r1")
	agent.Start()
	waitFor(pce, staleLinks, "r1:eth1=r2 r2:eth1=r1")
	waitFor(pce, ids, before)

	l.Logf("rename")
	r1.Rename("eth1", "uplink")
	r1.AddAddrs("uplink", "2001:db8:1::/127")
	waitFor(pce, links, "r1:uplink=r2 r2:eth1=r1")
	waitFor(pce, ids, before)

	l.Logf("address change")
	r1.DelAddr("uplink", "10.0.0.0/31")
	r1.DelAddr("uplink", "2001:db8:1::/127")
	r1.AddAddrs("uplink", "10.5.0.1>10.5.9.9")
	waitFor(pce, links, "r1:uplink>10.5.9.9 r2:eth1>10.0.0.0")
	r2.AddAddrs("eth1", "10.5.9.9>10.5.0.1")
	r2.DelAddr("eth1", "10.0.0.1/31")
	waitFor(pce, links, "r1:uplink=r2 r2:eth1=r1")
}

func TestTwoPCEsSeeTheSameIDs(t *testing.T) {
	l := newLab(t)
	r1 := l.Router("r1", "192.0.2.1/32")
	r2 := l.Host("r2")
	east := startPCE(l, "")
	west := r1.PCE("", "--listen", "[::1]:4190")
	agent := r1.Agent(agentConfig(r1, "") + "[[pce]]\naddress = '[::1]:4190'\nsource_port = 4189")
	waitForSession(west, "the sync", func(s view.Session) bool { return synced(s) && s.Address == "[::1]:4189" })
	wire(r1, "late", "10.0.0.1/30", r2, "eth1", "")
	wire(r1, "lan", "10.0.1.1/24", r2, "eth2", "")
	waitFor(east, prefixes, "r1:192.0.2.1/32 r1:10.0.0.0/30 r1:10.0.1.0/24")
	waitFor(west, ids, strings.Join(ids(waitFor(east, links, "r1:late>10.0.0.2")), " "))
	mustSay(agent, "show interfaces", 0, "10.0.0.2(address)", "set remote_router_id", "mgmt0 excluded")
}

func TestPortLeavingABridgeIsStillALink(t *testing.T) {
	l := newLab(t)
	r1 := l.Router("r1", "192.0.2.1/32")
	pce := startPCE(l, "")
	wire(r1, "eth1", "10.0.0.0/31", l.Host("r2"), "eth1", "")
	r1.Add(&netlink.Bridge{LinkAttrs: lab.Attrs("br0")}, "10.0.1.0/31")
	r1.Enslave("eth1", "br0")
	startAgent(r1, "")
	waitFor(pce, links, "r1:br0>10.0.1.1")
	l.Must(r1.Netlink.LinkSetNoMaster(r1.Link("eth1")))
	waitFor(pce, links, "r1:eth1>10.0.0.1")
}

// The stopped agent's netlink socket overflows, and it must notice.
func TestThousandInterfacesWhileStopped(t *testing.T) {
	l := newLab(t)
	r1 := l.Router("r1", "192.0.2.1/32")
	far := l.Host("far")
	pce := startPCE(l, "")
	for _, h := range []*lab.Host{r1, far} {
		h.Sysctl("net/ipv6/conf/default/disable_ipv6", "1")
	}
	wire(r1, "old", "10.200.0.0/31", far, "old", "")
	agent := startAgent(r1, "")
	waitFor(pce, links, "r1:old>10.200.0.1")
	agent.Signal(syscall.SIGSTOP)
	l.Must(r1.Netlink.LinkDel(r1.Link("old")))
	wantLinks := []string{}
	wantPrefixes := []string{"r1:192.0.2.1/32"}
	for i := range 1000 {
		name := fmt.Sprint("v", i)
		subnet := fmt.Sprintf("10.%d.%d.", i/250, i%250)
		wire(r1, name, subnet+"0/31", far, name, "")
		local := 0
		switch i % 10 {
		case 1:
			far.SetUp(name, false)
			continue
		case 2:
			r1.Rename(name, "w"+name)
			name = "w" + name
		case 3:
			r1.DelAddr(name, subnet+"0/31")
			r1.AddAddrs(name, subnet+"8/31")
			local = 8
		}
		wantLinks = append(wantLinks, fmt.Sprintf("r1:%s>%s%d", name, subnet, local+1))
		wantPrefixes = append(wantPrefixes, fmt.Sprintf("r1:%s%d/31", subnet, local))
	}
	agent.Signal(syscall.SIGCONT)
	linksAndPrefixes := func(t view.Topology) []string { return append(links(t), prefixes(t)...) }
	waitFor(pce, linksAndPrefixes, strings.Join(slices.Concat(wantLinks, wantPrefixes), " "))
	agent.WaitLog("netlink events were lost")
}

func TestNoConfigAndDefaultSockets(t *testing.T) {
	l := newLab(t)
	h := l.Host("alone")
	pce := h.Command(l.Bin + "/pce").Start()
	agent := h.Command(l.Bin+"/pcc-agent", "--pce", "127.0.0.1").Start()
	agent.WaitLog("waiting for an address")
	h.AddAddrs("lo", "192.0.2.9/32")
	agent.WaitLog("link state synchronized")
	lab.Wait(t, "the prefix", func() error {
		out, _ := h.Run(l.Bin+"/pce", "show", "topology", "--json", "--kind", "prefix")
		return lab.Expect(strings.Contains(out, `"prefix": "192.0.2.9/32"`), "%s", out)
	})
	out, status := l.Core.Run(l.Bin+"/pce", "show", "sessions")
	if status != 1 || !strings.Contains(out, "not running in this network namespace") {
		t.Errorf("from another namespace: %d %s", status, out)
	}
	agent.Stop(syscall.SIGTERM)
	pce.Stop(syscall.SIGTERM)
}

func TestExitStatus(t *testing.T) {
	l := newLab(t)
	pce := startPCE(l, "")
	agent := l.Core.Daemon("pcc-agent", "")
	bad := l.File("bad.toml", "[node]\nlabel = 'r1'")
	mustSay(agent, "check --config "+bad, 2, bad+":2: node.label: unknown key")
	mustSay(agent, "--config "+bad, 2, "allowed here")
	mustSay(agent, "--pce a:b:c", 2, "--pce")
	mustSay(agent, "show everything", 2, "sessions")
	mustSay(agent, "show topology --kind route", 2, "link, node, prefix")
	mustSay(agent, "show sessions", 1, "is it running?")
	mustSay(agent, "decode "+l.File("close.hex", "2007000c0f10000800000002"), 0, "dead timer expired")
	mustSay(agent, "decode "+l.File("short.hex", "2007000c"), 1, "cut short")
	mustSay(agent, "version --json", 0, `"program": "pcc-agent"`)
	mustSay(pce, "--listen 127.0.0.1:1", 1, "already running")
}
