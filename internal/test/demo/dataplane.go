package main

import (
	"fmt"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// dataPlane is what carries the LSP, by its name in the config.
type dataPlane string

const (
	noDataPlane dataPlane = ""
	mpls        dataPlane = "sr-mpls"
	srv6        dataPlane = "srv6"
)

// findDataPlane asks the kernel. Most have SRv6 built in, so whoever has loaded MPLS wants that.
func findDataPlane(l *lab.Lab) dataPlane {
	if _, err := os.Stat("/proc/sys/net/mpls"); err == nil {
		return mpls
	}

	end := &netlink.SEG6LocalEncap{Action: nl.SEG6_LOCAL_ACTION_END}
	end.Flags[nl.SEG6_LOCAL_ACTION] = true
	_, anySID, _ := net.ParseCIDR("fc00::/128")
	route := &netlink.Route{Dst: anySID, LinkIndex: l.Core.Link("mgmt").Attrs().Index, Encap: end}
	if err := l.Core.Netlink.RouteAdd(route); err != nil {
		return noDataPlane
	}
	l.Must(l.Core.Netlink.RouteDel(route))
	return srv6
}

// describe tells the user what to expect.
func (p dataPlane) describe() string {
	switch p {
	case mpls:
		return "\nr1 has an SR-MPLS LSP to r4. There is no IGP, and no static route.\n"
	case srv6:
		return "\nr1 has an SRv6 LSP to r4. There is no IGP, and no static route.\n"
	}
	return "\nThis kernel has neither SRv6 nor MPLS, so there are no LSPs. " +
		"Try: sudo modprobe -a mpls_router mpls_iptunnel\n"
}

// prepare does the operator's part. The outer header of SRv6 needs a source, and
// the agent cannot supply one in a user namespace.
func (p dataPlane) prepare(router *lab.Host, n int) {
	if p == srv6 {
		router.Sysctl("net/ipv6/conf/all/forwarding", "1")
		router.AddAddrs("lo", fmt.Sprintf("2001:db8::%d/128", n))
	}
}

const statefulConfig = `[[pce]]
name = 'pce'
address = %q
stateful = true
accept_initiated = true
`

// headEndConfig gives r1 an LSP that avoids loaded links.
const headEndConfig = `[[lsp]]
name = 'to-r4'
endpoint = '192.0.2.4'
max_utilization = 70
setup = %q
`

// agentConfig gives a router its segments and a stateful session, and r1 its LSP.
func (p dataPlane) agentConfig(router int) string {
	var config string
	switch p {
	case mpls:
		config = "sr.adjacency_labels = true\n"
	case srv6:
		config = fmt.Sprintf("sr.locator = 'fc00:0:%d::/48'\n", router)
	}

	config += fmt.Sprintf(statefulConfig, lab.CoreAddr)
	if router == 1 && p != noDataPlane {
		config += fmt.Sprintf(headEndConfig, p)
	}
	return config
}
