package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	b "github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// The endpoint behaviours of RFC 8986 and RFC 9800.
const (
	behaviorEnd     = 1
	behaviorEndX    = 5
	behaviorEndDT6  = 18
	behaviorEndNext = 43
)

// srv6Wires join r1 to r4 by way of r2, and at twice the metric by way of r3.
var srv6Wires = []struct{ a, b, metric int }{{1, 2, 10}, {2, 4, 10}, {1, 3, 20}, {3, 4, 20}}

// Router n has the locator fc00:0:n::/48, and in it these SIDs.
func locatorOf(n int) string     { return fmt.Sprintf("fc00:0:%d::", n) }
func endOf(n int) string         { return fmt.Sprintf("fc00:0:%d:e000::", n) }
func endXOf(n, to int) string    { return fmt.Sprintf("fc00:0:%d:e00%d::", n, to) }
func deliveringOf(n int) string  { return fmt.Sprintf("fc00:0:%d:d006::", n) }
func addressOn(n, to int) string { return fmt.Sprintf("2001:db8:%d%d::%d", min(n, to), max(n, to), n) }

func addressBytes(text string) []byte { return netip.MustParseAddr(text).AsSlice() }

// The path must avoid r2, so packets that followed the IGP would come in by the wrong link.
func TestPacketsFollowAComputedSRv6Path(t *testing.T) {
	if !inVM(t) {
		return
	}
	l := newLab(t)
	pce := startPCE(l, "")
	d := newSRv6Diamond(l)
	head := d.r[0]
	listener := listenIn(head, "127.0.0.1:1790")

	// The packets come from a host behind r1, which forwards them into the path.
	client := l.Host("client")
	wire(client, "r1", "2001:db8:100::2/64", head, "client", "2001:db8:100::1/64")
	l.Must(client.Netlink.RouteAdd(&netlink.Route{Dst: prefix("2001:db8:4::/64"), Gw: net.ParseIP("2001:db8:100::1")}))
	fromClient := &diamond{Lab: l, r: append([]*lab.Host{client}, d.r[1:]...)}

	byAdjacencies := endXOf(1, 3) + " " + endXOf(3, 4) + " " + deliveringOf(4)
	for _, c := range []struct {
		name     string
		msd      int
		feed     []byte
		segments string
	}{
		{name: "adjacencies", msd: 8, feed: srv6Feed(true, false), segments: byAdjacencies},
		{name: "nodes", msd: 8, feed: srv6Feed(false, false), segments: endOf(3) + " " + deliveringOf(4)},
		{name: "compressed", msd: 1, feed: srv6Feed(false, true), segments: "fc00:0:3:4:d006::"},
	} {
		const neighbor = "bgp.asn = 65000\nbgp.neighbor = [{address = '127.0.0.1', port = 1790}]"
		tables := fmt.Sprintf("sr.msd = %d\n%s", c.msd, neighbor)
		agent := head.Agent(agentConfig(head, tables) + "stateful = true\naccept_initiated = true\n")
		conn, err := listener.Accept()
		b.NewRouter(t, conn, err).Handshake(b.Open{}).Send(c.feed, b.Withdraw())
		waitForSession(pce, "the whole feed", func(s view.Session) bool {
			return synced(s) && s.SIDs == 2*len(d.r) && s.Why == ""
		})

		name := " --pcc r1 --name " + c.name
		mustSay(pce, "lsp add --endpoint 2001:db8:4::1 --setup srv6 --exclude-node 192.0.2.2"+name, 0)
		var got string
		waitForLSP(pce, c.name, func(lsp view.LSP) bool {
			got = strings.Join(lsp.Segments, " ")
			return lsp.State == "up"
		})
		if got != c.segments {
			t.Errorf("%s: the segments are %s, want %s", c.name, got, c.segments)
		}
		fromClient.expectPackets("2001:db8:4::1", "r3")

		mustSay(pce, "lsp delete"+name, 0)
		agent.Stop(syscall.SIGTERM)
		lab.Wait(t, "the session to end", func() error {
			isUp := func(s view.Session) bool { return s.State == "up" }
			return lab.Expect(!slices.ContainsFunc(pce.Sessions(), isUp), "it is up")
		})
	}
}

// newSRv6Diamond gives each router's kernel its SIDs, and the routes that an IGP would.
func newSRv6Diamond(l *lab.Lab) *diamond {
	d := &diamond{Lab: l, r: routers(l, 4)}
	route := func(n int, to string, neighbor int, via string, encap netlink.Encap) {
		h := d.r[n-1]
		index := h.Link(fmt.Sprint("r", neighbor)).Attrs().Index
		l.Must(h.Netlink.RouteAdd(&netlink.Route{
			Dst:       prefix(to),
			LinkIndex: index,
			Gw:        net.ParseIP(via),
			Encap:     encap,
		}))
	}

	for _, w := range srv6Wires {
		wire(d.r[w.a-1], fmt.Sprint("r", w.b), addressOn(w.a, w.b)+"/64",
			d.r[w.b-1], fmt.Sprint("r", w.a), addressOn(w.b, w.a)+"/64")
		for _, ends := range [][2]int{{w.a, w.b}, {w.b, w.a}} {
			n := ends[0]
			to := ends[1]
			route(n, locatorOf(to)+"/48", to, addressOn(to, n), nil)

			endX := localSID(nl.SEG6_LOCAL_ACTION_END_X)
			endX.In6Addr = net.ParseIP(addressOn(to, n))
			endX.Flags[nl.SEG6_LOCAL_NH6] = true
			route(n, endXOf(n, to)+"/128", to, "", endX)
		}
	}
	route(1, locatorOf(4)+"/48", 2, addressOn(2, 1), nil)

	for i, neighbor := range []int{2, 1, 1, 2} {
		n := i + 1
		d.r[i].Sysctl("net/ipv6/conf/all/forwarding", "1")
		d.r[i].AddAddrs("lo", fmt.Sprintf("2001:db8:%d::1/128", n))

		endDT6 := localSID(nl.SEG6_LOCAL_ACTION_END_DT6)
		endDT6.Table = unix.RT_TABLE_LOCAL
		endDT6.Flags[nl.SEG6_LOCAL_TABLE] = true
		route(n, deliveringOf(n)+"/128", neighbor, "", endDT6)
		route(n, endOf(n)+"/128", neighbor, "", localSID(nl.SEG6_LOCAL_ACTION_END))
		route(n, locatorOf(n)+"/48", neighbor, "", nextCSID{localSID(nl.SEG6_LOCAL_ACTION_END)})
	}
	return d
}

func localSID(action int) *netlink.SEG6LocalEncap {
	encap := &netlink.SEG6LocalEncap{Action: action}
	encap.Flags[nl.SEG6_LOCAL_ACTION] = true
	return encap
}

// nextCSID adds the flavour of Linux 6.1, with its default lengths: a block of 32 bits and uSIDs of 16.
type nextCSID struct{ *netlink.SEG6LocalEncap }

func (e nextCSID) Encode() ([]byte, error) {
	// From linux/seg6_local.h.
	const (
		attrFlavors       = 11
		attrOperation     = 1
		operationNextCSID = 4
	)
	flavors := nl.NewRtAttr(attrFlavors|unix.NLA_F_NESTED, nil)
	flavors.AddRtAttr(attrOperation, nl.Uint32Attr(1<<operationNextCSID))

	encoded, err := e.SEG6LocalEncap.Encode()
	return append(encoded, flavors.Serialize()...), err
}

// srv6Feed is the diamond in BGP-LS. Each router has an End SID, plain or compressible, and an End.DT6.
func srv6Feed(withEndX, compressible bool) (updates []byte) {
	announce := func(nlri []byte, attrs ...[]byte) {
		updates = append(updates, b.Announce(slices.Concat(attrs...), nlri)...)
	}
	plainStructure := b.TLV(1252, []byte{32, 16, 16, 0})

	for n := 1; n <= 4; n++ {
		node := b.TLV(256, b.System(uint32(n)))
		announce(b.Node(uint32(n)), b.TLV(1026, fmt.Append(nil, "r", n)),
			b.TLV(1028, []byte{192, 0, 2, byte(n)}), b.TLV(1029, addressBytes(fmt.Sprintf("2001:db8:%d::1", n))))
		announce(b.NLRI(4, 2, 0, node, b.TLV(265, []byte{48}, addressBytes(locatorOf(n))[:6])),
			b.TLV(1155, b.U32(0)), b.TLV(1162, b.U32(0, 0)))

		sid := func(addr string, behavior byte, structure []byte) {
			nlri := b.NLRI(6, 2, 0, node, b.TLV(518, addressBytes(addr)))
			announce(nlri, b.TLV(1250, []byte{0, behavior, 0, 0}), structure)
		}
		sid(deliveringOf(n), behaviorEndDT6, plainStructure)
		if compressible {
			sid(locatorOf(n), behaviorEndNext, b.TLV(1252, []byte{32, 16, 0, 80}))
		} else {
			sid(endOf(n), behaviorEnd, plainStructure)
		}
	}

	for _, w := range srv6Wires {
		for _, ends := range [][2]int{{w.a, w.b}, {w.b, w.a}} {
			n := ends[0]
			to := ends[1]
			attrs := b.TLV(1095, []byte{0, 0, byte(w.metric)})
			if withEndX {
				header := []byte{0, behaviorEndX, 0, 0, 0, 0}
				attrs = append(attrs, b.TLV(1106, header, addressBytes(endXOf(n, to)), plainStructure)...)
			}

			local := b.TLV(261, addressBytes(addressOn(n, to)))
			remote := b.TLV(262, addressBytes(addressOn(to, n)))
			announce(b.Link(uint32(n), uint32(to), local, remote), attrs)
		}
	}
	return updates
}
