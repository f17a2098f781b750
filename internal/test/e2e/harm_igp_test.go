package e2e

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
)

// span is a link between two routers, by their numbers. The lower is nearer to the head end.
type span struct{ near, far int }

func routerName(number int) string { return fmt.Sprint("r", number) }

func routerID(number int) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, byte(number)}) }

// address is that of a router on the link.
func (s span) address(router int) netip.Addr {
	near := netip.AddrFrom4([4]byte{10, byte(s.near), byte(s.far), 0})
	if router == s.near {
		return near
	}
	return near.Next()
}

// igpLink is one direction of a link, at a router that has no agent.
type igpLink struct {
	span
	from, to int
}

// label is the link's Adj-SID.
func (l igpLink) label() int { return 1000 + 10*l.from + l.to }

// The TLVs of RFC 9552 and RFC 9085 that the IGP sends.
const (
	tlvInterfaceAddress = 259
	tlvNeighborAddress  = 260
	tlvNodeName         = 1026
	tlvLocalRouterID    = 1028
	tlvRemoteRouterID   = 1030
	tlvMaxBandwidth     = 1089
	tlvAdjacencySID     = 1099
)

func (l igpLink) nlri() []byte {
	return bgptest.Link(uint32(l.from), uint32(l.to),
		bgptest.TLV(tlvInterfaceAddress, l.address(l.from).AsSlice()),
		bgptest.TLV(tlvNeighborAddress, l.address(l.to).AsSlice()))
}

func (l igpLink) announcement() []byte {
	const (
		bytesPerSecond  = 125e6
		flagsLocalLabel = 0x30
	)
	label := bgptest.U32(uint32(l.label()))[1:]
	attribute := slices.Concat(
		bgptest.TLV(tlvLocalRouterID, routerID(l.from).AsSlice()),
		bgptest.TLV(tlvRemoteRouterID, routerID(l.to).AsSlice()),
		bgptest.TLV(tlvMaxBandwidth, bgptest.U32(math.Float32bits(bytesPerSecond))),
		bgptest.TLV(tlvAdjacencySID, []byte{flagsLocalLabel, 0, 0, 0}, label),
	)
	return bgptest.Announce(attribute, l.nlri())
}

// playedIGP stands for the IGP of the routers that have no agent: it installs their labels, and
// describes them to the feeding agent by BGP-LS.
type playedIGP struct {
	feeder  *lab.Host
	routers []int
	links   []igpLink
	cut     span
	// session is nil while BGP is down.
	session *bgptest.Router
}

// addLink makes a router forward the link's label.
func (g *playedIGP) addLink(h *lab.Host, link igpLink) {
	name := routerName(link.to)
	h.Sysctl("net/mpls/platform_labels", "2000")
	h.Sysctl("net/mpls/conf/"+name+"/input", "1")
	h.Must(h.Netlink.RouteAdd(&netlink.Route{
		MPLSDst:   new(link.label()),
		LinkIndex: h.Link(name).Attrs().Index,
		Via:       &netlink.Via{AddrFamily: netlink.FAMILY_V4, Addr: net.IP(link.address(link.to).AsSlice())},
	}))

	g.links = append(g.links, link)
	if !slices.Contains(g.routers, link.from) {
		g.routers = append(g.routers, link.from)
	}
}

// The router's OPEN, with and without graceful restart. With no hold time it need send no keepalives.
var (
	withGracefulRestart    = bgptest.Open{Restart: 3600, Preserved: true}
	withoutGracefulRestart = bgptest.Open{}
)

// sendNodes opens the session and sends the nodes. Until sendLinks they seem to have lost every link.
func (g *playedIGP) sendNodes(open bgptest.Open) {
	g.session = bgptest.NewRouter(g.feeder, dialIn(g.feeder, "127.0.0.1:179"), nil).Handshake(open)
	for _, number := range g.routers {
		attribute := slices.Concat(
			bgptest.TLV(tlvNodeName, []byte(routerName(number))),
			bgptest.TLV(tlvLocalRouterID, routerID(number).AsSlice()),
		)
		g.session.Send(bgptest.Announce(attribute, bgptest.Node(uint32(number))))
	}
}

// sendLinks sends the links that are up, and End-of-RIB.
func (g *playedIGP) sendLinks() {
	for _, link := range g.links {
		if link.span != g.cut {
			g.session.Send(link.announcement())
		}
	}
	g.session.Send(bgptest.Withdraw())
}

func (g *playedIGP) disconnect() {
	_ = g.session.Close()
	g.session = nil
}

// setCut tells of the one link that is down. The zero span says that all are up.
func (g *playedIGP) setCut(cut span) {
	restored := g.cut
	g.cut = cut
	if g.session == nil {
		return
	}

	for _, link := range g.links {
		switch link.span {
		case cut:
			g.session.Send(bgptest.Withdraw(link.nlri()))
		case restored:
			g.session.Send(link.announcement())
		}
	}
}
