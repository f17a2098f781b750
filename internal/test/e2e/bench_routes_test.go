package e2e

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/config"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// settleTime is how long after a change the agent's CPU still counts towards it.
const settleTime = 300 * time.Millisecond

// headEnd is a router with links a and b. A scripted PCE gives each of its LSPs one adjacency,
// which makes a route on any kernel.
type headEnd struct {
	*lab.Host
	far        *lab.Host
	agent      *lab.Process
	configFile string
	// steer and firstHop hold each LSP's prefix and neighbour.
	steer    []string
	firstHop []netip.Addr
}

func newHeadEnd(l *lab.Lab) *headEnd {
	h := &headEnd{Host: l.Router("r1", "192.0.2.1/32"), far: l.Host("far")}
	wire(h.Host, "a", "10.1.0.1/16", h.far, "a", "10.1.0.2/16")
	wire(h.Host, "b", "10.2.0.1/16", h.far, "b", "10.2.0.2/16")
	h.far.AddAddrs("lo", "10.1.0.3/16") // With this it answers ARP for every first hop.
	return h
}

func (h *headEnd) addLSP(steer string, firstHop netip.Addr) {
	h.steer = append(h.steer, steer)
	h.firstHop = append(h.firstHop, firstHop)
}

func (h *headEnd) writeConfig() {
	var text strings.Builder
	text.WriteString("[[pce]]\naddress = '127.0.0.1'\nreport = 'none'\nstateful = true\n")
	for i, steer := range h.steer {
		fmt.Fprintf(&text, "[[lsp]]\nname = 'x%d'\nendpoint = '192.0.2.4'\ncolor = %d\nsteer = [%q]\n", i, i+1, steer)
	}
	h.configFile = h.File("head.toml", text.String())
}

// start runs the agent, and returns when all its LSPs are up.
func (h *headEnd) start(tb testing.TB) {
	listener := listenIn(h.Host, "127.0.0.1:4189")
	defer listener.Close()
	h.writeConfig()
	h.agent = h.Agent("", "--config", h.configFile)

	conn, err := listener.Accept()
	h.Must(err)
	pce := testenv.NewPeer(tb, conn)
	stateful := pcep.Stateful{Enabled: true, Flags: pcep.CanUpdate, Setups: []pcep.SetupType{pcep.SetupSRMPLS}}
	pce.Next()
	pce.Send(pcep.Open{TLVs: pcep.DefaultDialect().StatefulTLVs(stateful)}.Message())
	pce.Say(testenv.Keepalive)
	h.Must(conn.SetDeadline(time.Time{}))
	go func() { _, _ = io.Copy(io.Discard, conn) }()

	h.waitForAll("the delegations", func(l view.LSP) bool { return l.DelegatedTo != "" })
	for i, neighbor := range h.firstHop {
		hop := pcep.Segment{
			Setup:  pcep.SetupSRMPLS,
			Label:  24001,
			Local:  netip.MustParseAddr("10.1.0.1"),
			Remote: neighbor,
		}
		update := pcep.State{
			SRP: &pcep.SRP{ID: uint32(i + 1), Setup: pcep.SetupSRMPLS},
			LSP: &pcep.LSP{ID: uint32(i + 1), Delegate: true, Admin: true},
			ERO: &pcep.Route{Hops: []pcep.Hop{hop.Hop()}},
		}
		pce.Send(update.Message(pcep.MsgUpdate))
	}
	h.waitForAll("the routes", func(l view.LSP) bool { return l.State == "up" })
}

func (h *headEnd) waitForAll(what string, ok func(view.LSP) bool) {
	lab.Wait(h, what, func() error {
		all := lab.Ask(h.agent, admin.LSPs, admin.None{})
		for _, l := range all {
			if !ok(l) {
				return fmt.Errorf("got %+v", l)
			}
		}
		return lab.Expect(len(all) == len(h.steer), "%d LSPs", len(all))
	})
}

// waitForLink waits until the kernel sends an address out of a link.
func (h *headEnd) waitForLink(address string, link int) {
	lab.Wait(h, "the route to "+address, func() error {
		routes, err := h.Netlink.RouteGet(net.ParseIP(address))
		return lab.Expect(err == nil && routes[0].LinkIndex == link, "got %v, %v", routes, err)
	})
}

// cost returns the agent's CPU time for a change.
func (h *headEnd) cost(change func()) time.Duration {
	before := usageOf(h.agent).cpu
	change()
	time.Sleep(settleTime)
	return usageOf(h.agent).cpu - before
}

// loadTable adds /24s from all over unicast space as BGP would, and returns the writer's CPU time.
func (h *headEnd) loadTable(tb testing.TB, routes int) time.Duration {
	const (
		first = 11 << 16
		last  = 192 << 16
	)
	var batch strings.Builder
	for i := range routes {
		n := first + i*(last-first-1<<16)/routes
		if n >= 127<<16 {
			n += 1 << 16
		}
		fmt.Fprintf(&batch, "route add %d.%d.%d.0/24 via 10.2.0.2 proto bgp metric 20\n", n>>16, n>>8&255, n&255)
	}

	writer := exec.Command(testenv.Program(tb, "ip"), "-batch", h.File("table", batch.String()))
	h.Do(writer.Run)
	return writer.ProcessState.UserTime() + writer.ProcessState.SystemTime()
}

func (h *headEnd) hostRoute(to netip.Addr, link string) *netlink.Route {
	return &netlink.Route{Dst: netlink.NewIPNet(to.AsSlice()), LinkIndex: h.Link(link).Attrs().Index, Priority: 20}
}

func BenchmarkFullTable(b *testing.B) {
	for _, routes := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(routes), func(b *testing.B) {
			h := newHeadEnd(newLab(b))
			for _, steer := range []string{
				"0.0.0.0/0", "10.1.0.2/32", "198.51.100.0/24", "20.1.0.0/16", "100.64.0.0/10", "170.170.0.0/16",
			} {
				h.addLSP(steer, netip.MustParseAddr("10.1.0.2"))
			}
			h.start(b)
			time.Sleep(settleTime)
			empty := usageOf(h.agent).peak

			var writer time.Duration
			loading := h.cost(func() { writer = h.loadTable(b, routes) })
			unrelated := medianMS(11, func(i int) time.Duration {
				route := h.hostRoute(netip.AddrFrom4([4]byte{203, 0, 113, byte(i)}), "b")
				return h.cost(func() { h.Must(h.Netlink.RouteAdd(route)) })
			})
			linkDown := h.cost(func() {
				h.SetUp("a", false)
				h.waitForAll("the failure", func(l view.LSP) bool { return l.State == "down" })
			})
			h.SetUp("a", true)
			h.waitForAll("the repair", func(l view.LSP) bool { return l.State == "up" })
			peak := usageOf(h.agent).peak

			h.agent.Stop(syscall.SIGUSR2)
			h.start(b)
			compare(b, "load-s", loading.Seconds(), "writer", writer.Seconds())
			compare(b, "peak-MiB", max(peak, usageOf(h.agent).peak), "empty", empty)
			b.ReportMetric(unrelated, "unrelated-ms")
			b.ReportMetric(linkDown.Seconds()*1e3, "link-down-ms")
		})
	}
}

func BenchmarkManyLSPs(b *testing.B) {
	for _, lsps := range []int{1_000, 10_000} {
		b.Run(fmt.Sprint(lsps), func(b *testing.B) {
			h := newHeadEnd(newLab(b))
			alone := netip.MustParseAddr("10.1.9.9")
			h.addLSP("198.51.100.0/24", alone)
			for i := 1; i < lsps; i++ {
				steered := fmt.Sprintf("100.%d.%d.0/24", 64+i>>8, i&255)
				h.addLSP(steered, netip.AddrFrom4([4]byte{10, 1, 1, byte(i % 100)}))
			}
			h.start(b)
			time.Sleep(time.Second)

			moved := medianMS(11, func(i int) time.Duration {
				route := h.hostRoute(alone, []string{"b", "a"}[i%2])
				return h.cost(func() {
					h.Must(h.Netlink.RouteReplace(route))
					h.waitForLink("198.51.100.1", route.LinkIndex)
				})
			})
			reload := medianMS(11, func(i int) time.Duration {
				h.steer[0] = fmt.Sprintf("198.51.100.%d/32", i)
				h.writeConfig()
				return h.cost(func() { lab.Ask(h.agent, admin.Reload, admin.None{}) })
			})
			reading := medianMS(11, func(int) time.Duration {
				before := testenv.OwnCPU()
				h.Must(tomlfile.Load(h.configFile, new(config.Agent)))
				return testenv.OwnCPU() - before
			})
			h.waitForAll("the end", func(l view.LSP) bool { return l.State == "up" })

			compare(b, "reload-ms", reload, "reading", reading)
			b.ReportMetric(moved, "route-ms")
		})
	}
}
