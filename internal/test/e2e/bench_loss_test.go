package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

const (
	lossCuts = 9
	// lossRest lets the hold-downs run out that follow a link's return.
	lossRest = 300 * time.Millisecond

	// With its default timers OSPF originates an LSA once in 5 s at most (MinLSInterval, RFC 2328,
	// appendix B). A cut within that time would measure the wait, so these cuts are slow, and few.
	defaultOSPFCuts = 3
	defaultOSPFRest = 5500 * time.Millisecond
)

// frrTimers is lines for zebra's config, and for ospfd's under "router ospf".
type frrTimers struct{ zebra, ospf string }

var fastestTimers = frrTimers{
	zebra: "zebra work-queue 0\n", // By default zebra holds a new route for 10 ms.
	ospf:  " timers throttle spf 0 0 0\n timers throttle lsa all 0\n timers lsa min-arrival 0\n",
}

// BenchmarkLoss counts the packets that are lost when a link is cut where the head end cannot see it.
// Each way of repairing that has the same network, and the machine to itself.
func BenchmarkLoss(b *testing.B) {
	var fastestOSPF, oneLSP float64

	b.Run("floor", func(b *testing.B) {
		n := newTwoLANs(b)
		n.followCarrier()
		n.measure(lossCuts, func() { time.Sleep(lossRest) })
	})
	b.Run("ospf-default", func(b *testing.B) {
		n := newTwoLANs(b)
		n.startOSPF(frrTimers{})
		n.measure(defaultOSPFCuts, func() { time.Sleep(defaultOSPFRest) })
	})
	b.Run("ospf-fastest", func(b *testing.B) {
		n := newTwoLANs(b)
		n.startOSPF(fastestTimers)
		fastestOSPF = n.measure(lossCuts, func() { time.Sleep(lossRest) })
	})
	b.Run("one-lsp", func(b *testing.B) {
		n := newTwoLANs(b)
		pce, _ := n.startLSP()
		oneLSP = n.measure(lossCuts, func() { awaitIdle(pce) })
		reportRatio(b, oneLSP, "ospf-fastest", fastestOSPF)
	})
	b.Run("10000-others", func(b *testing.B) {
		n := newTwoLANs(b)
		pce, igp := n.startLSP()
		addOtherLSPs(b, pce, igp)
		crowded := n.measure(lossCuts, func() { awaitIdle(pce) })
		reportRatio(b, crowded, "ospf-fastest", fastestOSPF)
		reportRatio(b, crowded, "one-lsp", oneLSP)
	})
}

// reportRatio leaves out a comparison with something that was not run.
func reportRatio(b *testing.B, packets float64, other string, theirs float64) {
	if theirs > 0 {
		b.ReportMetric(packets/theirs, "of-"+other)
	}
}

// lan is one of the two ways from the head end to the tail end. Both routers name their interface after it.
type lan struct {
	name       string
	metric     uint32
	head, tail netip.Addr
}

var (
	primaryLAN = lan{
		name:   "primary",
		metric: 10,
		head:   netip.MustParseAddr("203.0.113.1"),
		tail:   netip.MustParseAddr("203.0.113.2"),
	}
	backupLAN = lan{
		name:   "backup",
		metric: 20,
		head:   netip.MustParseAddr("203.0.113.5"),
		tail:   netip.MustParseAddr("203.0.113.6"),
	}
	bothLANs = []lan{primaryLAN, backupLAN}
)

func (l lan) headPort() string { return l.name + "-head" }

func (l lan) tailPort() string { return l.name + "-tail" }

// The routers' numbers.
const (
	lossHead = 1
	lossTail = 2
)

// twoLANs is two routers with a switch on each way between them:
//
//	   primary ─✂─
//	 ╱             ╲
//	r1              r2
//	 ╲             ╱
//	   backup ─────
//
// Only r2 loses carrier at the cut, so r1 has to be told. An LSP here is one Adj-SID of the head end, which
// is spent by choosing the next hop. Its route pushes nothing, so the kernel needs neither MPLS nor SRv6.
type twoLANs struct {
	*lab.Lab
	b                    *testing.B
	head, tail, switches *lab.Host
}

func newTwoLANs(b *testing.B) *twoLANs {
	l := newLab(b)
	r := routers(l, 2)
	n := &twoLANs{Lab: l, b: b, head: r[0], tail: r[1], switches: l.Host("switches")}

	for _, way := range bothLANs {
		n.switches.Add(&netlink.Bridge{LinkAttrs: lab.Attrs(way.name)})
		wire(n.head, way.name, way.head.String()+"/30", n.switches, way.headPort(), "")
		wire(n.tail, way.name, way.tail.String()+"/30", n.switches, way.tailPort(), "")
		n.switches.Enslave(way.headPort(), way.name)
		n.switches.Enslave(way.tailPort(), way.name)
	}

	// The kernel puts off news of a lost carrier for up to a second, unless the peer has another index.
	if n.tail.Link(primaryLAN.name).Attrs().Index == n.switches.Link(primaryLAN.tailPort()).Attrs().Index {
		b.Fatal("both ends of the link to cut have the same index")
	}
	return n
}

// measure cuts the primary way again and again, each time after a rest. It reports the medians, and
// returns that of the packets.
func (n *twoLANs) measure(cuts int, rest func()) float64 {
	var lost []int
	var stalls []time.Duration
	ms := medianMS(cuts, func(int) time.Duration {
		n.switches.SetUp(primaryLAN.tailPort(), true)
		n.awaitRouteBy(primaryLAN)
		rest()

		outage := n.head.Outage(n.tail, routerID(lossTail), func() {
			n.Must(n.checkRouteBy(primaryLAN))
			n.switches.SetUp(primaryLAN.tailPort(), false)
		})
		n.Must(n.checkRouteBy(backupLAN))

		lost = append(lost, outage.Lost)
		stalls = append(stalls, outage.Stall)
		return outage.Duration
	})

	slices.Sort(lost)
	packets := float64(lost[cuts/2])
	n.b.ReportMetric(0, "ns/op")
	n.b.ReportMetric(ms, "ms")
	n.b.ReportMetric(medianMS(cuts, func(i int) time.Duration { return stalls[i] }), "ms-stall")
	n.b.ReportMetric(packets, "packets")
	n.b.ReportMetric(float64(lost[0]), "packets-least")
	n.b.ReportMetric(float64(lost[cuts-1]), "packets-most")
	return packets
}

func (n *twoLANs) checkRouteBy(way lan) error {
	routes, err := n.head.Netlink.RouteGet(routerID(lossTail).AsSlice())
	if err != nil {
		return fmt.Errorf("the head end has no route: %w", err)
	}
	return lab.Expect(routes[0].Gw.Equal(way.tail.AsSlice()), "the route is %v, want the %s way", routes[0], way.name)
}

func (n *twoLANs) awaitRouteBy(way lan) {
	lab.Wait(n, "the route", func() error { return n.checkRouteBy(way) })
}

// followCarrier moves the head end's route as soon as the tail end's kernel tells of its carrier. No
// protocol can lose less: what this loses is the time that the kernel takes.
func (n *twoLANs) followCarrier() {
	routeBy := func(way lan) error {
		destination := prefix(routerID(lossTail).String() + "/32")
		return n.head.Netlink.RouteReplace(&netlink.Route{Dst: destination, Gw: way.tail.AsSlice()})
	}
	n.Must(routeBy(primaryLAN))

	updates := make(chan netlink.LinkUpdate)
	done := make(chan struct{})
	n.tail.Do(func() error { return netlink.LinkSubscribe(updates, done) })
	n.Cleanup(func() { close(done) })

	// A route that cannot be written shows as packets that do not arrive.
	go func() {
		for update := range updates {
			switch {
			case update.Attrs().Name != primaryLAN.name:
			case update.Flags&unix.IFF_LOWER_UP != 0:
				_ = routeBy(primaryLAN)
			default:
				_ = routeBy(backupLAN)
			}
		}
	}()
}

// startOSPF runs FRR on both routers.
//
// Hellos and retransmissions are always fast. That brings the link back sooner, and has no part in a repair that
// starts with a lost carrier. The head end is the designated router, so that the cut calls for no election.
func (n *twoLANs) startOSPF(timers frrTimers) {
	const interfaceConfig = `interface %s
 ip ospf area 0
 ip ospf cost %d
 ip ospf priority %d
 ip ospf hello-interval 1
 ip ospf dead-interval 4
 ip ospf retransmit-interval 1
`
	start := func(h *lab.Host, number, priority int) {
		config := "interface lo\n ip ospf area 0\n"
		for _, way := range bothLANs {
			config += fmt.Sprintf(interfaceConfig, way.name, way.metric, priority)
		}
		config += fmt.Sprintf("router ospf\n ospf router-id %v\n%s", routerID(number), timers.ospf)
		startOSPFDaemons(n.b, h, timers.zebra, config)
	}
	start(n.head, lossHead, 1)
	start(n.tail, lossTail, 0)

	// Only the backup way's adjacency can give the head end this route.
	n.switches.SetUp(primaryLAN.tailPort(), false)
	n.awaitRouteBy(backupLAN)
}

func startOSPFDaemons(t testing.TB, h *lab.Host, zebraConfig, ospfConfig string) {
	needRoot(t)
	dir, err := os.MkdirTemp("", "ospf")
	h.Must(err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	h.Must(os.Chmod(dir, 0o777))

	zserv := filepath.Join(dir, "zserv")
	start := func(name, config string) {
		base := filepath.Join(dir, name)
		h.Must(os.WriteFile(base+".conf", []byte(config), 0o644))
		h.Command(testenv.Program(t, name), "-f", base+".conf", "-i", base+".pid", "-z", zserv,
			"--vty_socket", dir, "-P", "0", "--log", "stdout").Start()
	}

	start("zebra", zebraConfig)
	lab.Wait(t, "zebra's socket", func() error {
		_, err := os.Stat(zserv)
		return err
	})
	start("ospfd", ospfConfig)
}
