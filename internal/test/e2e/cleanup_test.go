package e2e

import (
	"net"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// The routes are plain ones, so this needs no MPLS. The agent takes them for an earlier run's.
func TestWhatEachStopAndCleanupLeave(t *testing.T) {
	l := newLab(t)
	h := l.Router("r1", "192.0.2.1/32")
	addRoute := func(last byte, protocol netlink.RouteProtocol) {
		route := &netlink.Route{
			Dst:       netlink.NewIPNet(net.IPv4(198, 51, 100, last)),
			LinkIndex: h.Link("lo").Attrs().Index, Protocol: protocol, Priority: 10,
		}
		h.Do(func() error { return netlink.RouteAdd(route) })
	}
	expectRoutes := func(protocol netlink.RouteProtocol, want int) {
		t.Helper()
		h.Do(func() error {
			filter := &netlink.Route{Protocol: protocol}
			routes, err := netlink.RouteListFiltered(netlink.FAMILY_V4, filter, netlink.RT_FILTER_PROTOCOL)
			return lab.Expect(err == nil && len(routes) == want, "protocol %d has %v (%v)", protocol, routes, err)
		})
	}
	addRoute(1, 205)
	addRoute(2, 77)

	agent := h.Agent("sr.route_protocol = 205\n" +
		"[[pce]]\naddress = '127.0.0.1'\nstateful = true\naccept_initiated = true")
	agent.WaitLog("session down")
	out, status := h.Run(filepath.Join(h.Bin, "pcc-agent"), "cleanup", "--socket", agent.Client.Socket+"2")
	testenv.Contains(t, out, "an agent is running")
	if status != 1 {
		t.Errorf("cleanup beside an agent exited with %d", status)
	}

	if status := agent.Stop(syscall.SIGUSR2); status != 0 {
		t.Errorf("a restart exited with %d", status)
	}
	expectRoutes(205, 1)
	agent.Start().Stop(syscall.SIGTERM)
	expectRoutes(205, 0)

	// The state file tells what a broken config cannot.
	addRoute(1, 205)
	out, status = agent.CLI("cleanup", "--config", l.File("broken.toml", "[sr"))
	testenv.Contains(t, out, "Assuming the default", "198.51.100.1/32", ".lsps.state")
	if files, _ := filepath.Glob(agent.Client.Socket + "*"); status != 0 || len(files) > 0 {
		t.Errorf("cleanup exited with %d and left %v", status, files)
	}
	expectRoutes(205, 0)
	expectRoutes(77, 1)
}
