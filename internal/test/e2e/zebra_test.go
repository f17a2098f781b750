package e2e

import (
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// One LSP steers its own first hop, as on an unnumbered link, and a second goes by way of that address.
func TestBesideZebraInTheMainTable(t *testing.T) {
	h := newHeadEnd(newLab(t))
	neighbor := netip.MustParseAddr("192.0.2.4")
	h.far.AddAddrs("lo", "192.0.2.4/32")
	h.addLSP("192.0.2.4/32", neighbor)
	h.addLSP("198.51.100.0/24", neighbor)

	_, start := startZebra(t, h.Host, "")
	start("staticd", "ip route 192.0.2.4/32 192.0.2.4 a onlink\nip route 198.51.100.0/24 10.2.0.2\n")
	expectZebraRoutes := func(want int) {
		t.Helper()
		const staticd = 196
		lab.Wait(t, "zebra's routes", func() error {
			filter := &netlink.Route{Protocol: staticd}
			routes, err := h.Netlink.RouteListFiltered(unix.AF_INET, filter, netlink.RT_FILTER_PROTOCOL)
			return lab.Expect(err == nil && len(routes) == want, "got %v, %v", routes, err)
		})
	}
	expectZebraRoutes(2)

	deleted := watchDeletions(h.Host)
	h.start(t)
	expectZebraRoutes(0)
	h.agent.Stop(syscall.SIGUSR2)
	h.agent.Start()
	h.waitForAll("the restart", func(l view.LSP) bool { return l.State == "up" })
	if deleted.Load() != 0 || strings.Contains(h.agent.Log(), "LSP down") {
		t.Fatalf("%d routes were deleted:\n%s", deleted.Load(), h.agent.Log())
	}

	// The kernel drops both routes with no event.
	h.SetUp("a", false)
	expectZebraRoutes(1)
	h.waitForLink("198.51.100.1", h.Link("b").Attrs().Index)
	h.SetUp("a", true)
	h.waitForAll("the link", func(l view.LSP) bool { return l.State == "up" })
	expectZebraRoutes(0)

	// It does so again while no agent runs.
	h.agent.Stop(syscall.SIGUSR2)
	h.SetUp("a", false)
	h.SetUp("a", true)
	mustSay(h.agent, "cleanup", 0)
	expectZebraRoutes(2)
}
