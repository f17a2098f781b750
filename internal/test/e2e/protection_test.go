package e2e

import (
	"fmt"
	"net"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// probedSquare is a head end, r1, with a primary LSP to r4 by r2 and a backup by r3. No PCE runs.
// The link r2-r4 can drop everything with its carrier up, and r4's route back to r1 leads over it.
type probedSquare struct {
	*diamond
	head, tail *lab.Process
	// transit and far are the addresses of r2 and r4 on that link.
	transit, far string
}

func routeVia(h *lab.Host, to, via string) {
	h.Must(h.Netlink.RouteAdd(&netlink.Route{Dst: prefix(to), Gw: net.ParseIP(via)}))
}

// newProbedMPLSSquare steers 198.51.100.0/24, and takes keys for the head end's [protection].
func newProbedMPLSSquare(l *lab.Lab, keys string) *probedSquare {
	r := routers(l, 4)
	p := &probedSquare{diamond: &diamond{Lab: l, r: r}, transit: "10.0.24.0", far: "10.0.24.1"}
	r[3].AddAddrs("lo", "198.51.100.1/32")
	r[0].Sysctl("net/mpls/platform_labels", "20000")

	for _, n := range []int{2, 3} {
		transit := r[n-1]
		wire(r[0], transit.Name, fmt.Sprintf("10.0.1%d.0/31", n), transit, "r1", fmt.Sprintf("10.0.1%d.1/31", n))
		wire(transit, "r4", fmt.Sprintf("10.0.%d4.0/31", n), r[3], transit.Name, fmt.Sprintf("10.0.%d4.1/31", n))

		transit.Sysctl("net/ipv4/ip_forward", "1")
		transit.Sysctl("net/mpls/platform_labels", "20000")
		transit.Sysctl("net/mpls/conf/r1/input", "1")
		l.Must(transit.Netlink.RouteAdd(&netlink.Route{
			MPLSDst:   new(16004),
			LinkIndex: transit.Link("r4").Attrs().Index,
			Via:       &netlink.Via{AddrFamily: netlink.FAMILY_V4, Addr: net.IPv4(10, 0, byte(10*n+4), 1).To4()},
		}))
		routeVia(transit, "192.0.2.1/32", fmt.Sprintf("10.0.1%d.0", n))
	}
	routeVia(r[3], "192.0.2.1/32", p.transit)

	const lsp = "endpoint = '192.0.2.4'\nsteer = ['198.51.100.0/24']\nsegments = [16004]\n"
	p.start(keys, "192.0.2.1/32", lsp+"next_hop = '10.0.12.1'", lsp+"next_hop = '10.0.13.1'")
	return p
}

func (p *probedSquare) start(keys, headEnd, primary, backup string) {
	const config = "interfaces.exclude = ['mgmt0']\n[protection]\n"
	const lsp = "\n[[lsp]]\n"

	p.tail = p.r[3].Agent(config + fmt.Sprintf("answer_from = [%q]\n", headEnd))
	p.head = p.r[0].Agent(config + keys +
		lsp + "name = 'primary'\npreference = 200\nprobe = true\n" + primary +
		lsp + "name = 'backup'\n" + backup + "\n")
	p.awaitPrimary()
}

func (p *probedSquare) awaitPrimary() {
	p.Helper()
	waitForLSP(p.head, "primary", probedAs("up", "up"))
	waitForLSP(p.head, "backup", probedAs("down", "up"))
}

func probedAs(state, probes string) func(view.LSP) bool {
	return func(l view.LSP) bool { return l.State == state && l.Probes == probes }
}

// misaddressed returns the entry that makes a router send a neighbour's frames to nobody.
func misaddressed(h *lab.Host, link, neighbor string) *netlink.Neigh {
	return &netlink.Neigh{
		LinkIndex:    h.Link(link).Attrs().Index,
		IP:           net.ParseIP(neighbor),
		HardwareAddr: net.HardwareAddr{2, 0, 0, 0, 0, 1},
		State:        netlink.NUD_PERMANENT,
	}
}

func (p *probedSquare) cut() {
	p.Must(p.r[1].Netlink.NeighSet(misaddressed(p.r[1], "r4", p.far)))
	p.Must(p.r[3].Netlink.NeighSet(misaddressed(p.r[3], "r2", p.transit)))
}

func (p *probedSquare) mend() {
	p.Must(p.r[1].Netlink.NeighDel(misaddressed(p.r[1], "r4", p.far)))
	p.Must(p.r[3].Netlink.NeighDel(misaddressed(p.r[3], "r2", p.transit)))
}
