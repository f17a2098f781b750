package e2e

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/test/bgptest"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
)

// startGoBGP runs Debian's gobgpd with one link-state neighbour.
func startGoBGP(t testing.TB, h *lab.Host, neighbor, key string, passive bool) *lab.Process {
	config := h.File(h.Name+"-gobgpd.toml", fmt.Sprintf(`
global.config = {as = 65000, router-id = "192.0.2.200"}
[[neighbors]]
config = {neighbor-address = %q, peer-as = 65000, auth-password = %q}
transport.config = {passive-mode = %t}
timers.config = {connect-retry = 1}
afi-safis = [{config = {afi-safi-name = "ls"}}]
`, neighbor, key, passive))
	program := testenv.Program(t, "gobgpd")
	return h.Command(program, "-f", config, "--api-hosts", "127.0.0.1:50051", "--pprof-disable").Start()
}

func waitForBGP(agent *lab.Process, ok func(command.BGPNeighbor) bool) {
	agent.Host.Helper()
	lab.Wait(agent.Host, "BGP", func() error {
		all := lab.Ask(agent, command.ShowBGP, admin.None{})
		return lab.Expect(len(all) > 0 && ok(all[0]), "neighbors are %+v", all)
	})
}

func established(n command.BGPNeighbor) bool { return n.State == "established" }

// md5Drops returns how many segments the host has refused for their signature.
func md5Drops(h *lab.Host) (n int) {
	var text []byte
	h.Do(func() (err error) {
		text, err = os.ReadFile("/proc/thread-self/net/netstat")
		return err
	})
	lines := strings.Split(string(text), "\n")
	for i, name := range strings.Fields(lines[0]) {
		if strings.HasPrefix(name, "TCPMD5") {
			count, _ := strconv.Atoi(strings.Fields(lines[1])[i])
			n += count
		}
	}
	return n
}

func TestGoBGPPeersInBothDirections(t *testing.T) {
	for _, c := range []struct {
		name, ours, theirs, key string
		agentListens, accepted  bool
	}{
		{"agent connects", "10.0.0.0", "10.0.0.1", "secret", false, true},
		{"agent connects over IPv6", "2001:db8::", "2001:db8::1", "secret", false, true},
		{"agent listens", "10.0.0.0", "10.0.0.1", "secret", true, true},
		{"agent listens on IPv6", "2001:db8::", "2001:db8::1", "secret", true, true},
		{"no key", "10.0.0.0", "10.0.0.1", "", true, false},
		{"wrong key", "10.0.0.0", "10.0.0.1", "wrong", true, false},
		{"no key where we connect", "10.0.0.0", "10.0.0.1", "", false, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			l := newLab(t)
			r1 := l.Router("r1", "192.0.2.1/32")
			rr := l.Host("rr")
			wire(r1, "eth1", "10.0.0.0/31 2001:db8::/127", rr, "eth1", "10.0.0.1/31 2001:db8::1/127")
			gobgpd := startGoBGP(t, rr, c.ours, c.key, !c.agentListens)
			var listen string
			if c.agentListens {
				listen = ":179"
			}
			const tables = "[bgp]\nasn = 65000\nlisten = %q\n" +
				"[[bgp.neighbor]]\naddress = %q\npassive = %t\nmd5_key_file = %q"
			agent := startAgent(r1, fmt.Sprintf(tables, listen, c.theirs, c.agentListens, l.File("key", "secret\n")))
			if !c.accepted {
				lab.Wait(t, "a refused segment", func() error {
					return lab.Expect(md5Drops(r1)+md5Drops(rr) > 0, "none")
				})
				waitForBGP(agent, func(n command.BGPNeighbor) bool {
					return n.State == "listening" || n.State == "connecting"
				})
				return
			}
			waitForBGP(agent, established)
			mustSay(agent, "show bgp", 0, "65000 established")
			gobgpd.WaitLog("Peer Up")
			agent.Stop(syscall.SIGTERM)
			gobgpd.WaitLog("notification-received code 6(cease)")
		})
	}
}

// When both sides connect at once, exactly one connection must survive.
func TestBGPCollision(t *testing.T) {
	for name, id := range map[string]uint32{"we are higher": 1, "they are higher": 0xc00002c8} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t)
			r1 := l.Router("r1", "192.0.2.1/32")
			listener := listenIn(r1, "127.0.0.1:1790")
			agent := startAgent(r1, "[bgp]\nasn = 65000\nlisten = '127.0.0.1'\n"+
				"[[bgp.neighbor]]\naddress = '127.0.0.1'\nport = 1790")
			conn, err := listener.Accept()
			routers := []*bgptest.Router{
				bgptest.NewRouter(t, conn, err),
				bgptest.NewRouter(t, dialIn(r1, "127.0.0.1:179"), nil),
			}
			for _, router := range routers {
				router.Await(1)
				router.Send(bgptest.Open{ID: id}.Bytes())
			}
			if id != 1 {
				slices.Reverse(routers)
			}
			if got := routers[1].Await(3); got[0] != 6 || got[1] != 7 {
				t.Errorf("the loser got NOTIFICATION %x", got)
			}
			routers[0].Await(4)
			routers[0].Send(bgptest.Message(4))
			waitForBGP(agent, established)
		})
	}
}

func listenIn(h *lab.Host, address string) (l net.Listener) {
	h.Do(func() (err error) {
		l, err = net.Listen("tcp", address)
		return err
	})
	h.Cleanup(func() { _ = l.Close() })
	return l
}

func dialIn(h *lab.Host, address string) (conn net.Conn) {
	lab.Wait(h, "a connection to "+address, func() error {
		return h.Try(func() (err error) {
			conn, err = net.Dial("tcp", address)
			return err
		})
	})
	h.Cleanup(func() { _ = conn.Close() })
	return conn
}
