package kernel

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"
	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

// host is a collector that the test drives by hand, with no goroutine.
type host struct {
	*Collector
	db  *reporter.Reporter
	log *logtest.Hook
}

// tenGig is a system on which every interface claims 10G.
type tenGig struct{ netif.System }

func (tenGig) Speed(int) linkstate.Bandwidth { return 10e9 }

func newHost(t *testing.T, exclude ...string) host {
	settings := testSettings()
	settings.Node.RouterID = netip.Addr{}
	settings.Include = func(names []string) bool { return !slices.Contains(exclude, names[0]) }

	log, hook := logtest.NewNullLogger()
	h := host{Collector: New(tenGig{}, logrus.NewEntry(log), settings), db: reporter.New(), log: hook}
	h.openLLDP = func() (lldpSocket, error) { return nil, context.Canceled }
	t.Cleanup(h.stop)
	return h
}

func device(index int, name string, typ netif.Type) netif.Link {
	return netif.Link{Index: index, Names: []string{name}, Type: typ, Up: true}
}

func address(index int, text string) netif.Addr {
	text, flag, _ := strings.Cut(text, " ")
	prefix := netip.MustParsePrefix(text)
	return netif.Addr{
		Index: index, Local: prefix.Addr(), Subnet: prefix.Masked(),
		Secondary: flag == "secondary", Deprecated: flag == "deprecated", HostScope: flag == "host",
	}
}

func (h host) add(link netif.Link, addrs ...string) {
	h.applyEvent(netif.Event{Link: &link})
	for _, text := range addrs {
		h.applyEvent(netif.Event{Addr: new(address(link.Index, text))})
	}
}

func (h host) logged() string {
	var lines strings.Builder
	for _, entry := range h.log.AllEntries() {
		lines.WriteString(entry.Message + "\n")
	}
	return lines.String()
}

func TestChoiceOfRouterID(t *testing.T) {
	lo := device(1, "lo", netif.Loopback)
	dummy := device(3, "dummy0", netif.Dummy)
	bridge := func(name, port string, typ netif.Type) func(host) {
		return func(h host) {
			h.add(device(3, name, netif.Bridge), "172.17.0.1/16")
			member := device(4, port, typ)
			member.Master = 3
			h.add(member)
		}
	}
	bothLoopbacks := func(h host) {
		h.add(lo, "192.0.2.1/32")
		h.add(dummy, "192.0.2.9/32")
	}

	for name, c := range map[string]struct {
		build   func(host)
		exclude []string
		want    string
	}{
		"docker0":          {build: bridge("docker0", "c1", netif.Veth), want: "10.0.0.1"},
		"bridge of veths":  {build: bridge("apps", "veth3f", netif.Veth), want: "10.0.0.1"},
		"bridge of taps":   {build: bridge("vms", "vnet0", netif.Tap), want: "10.0.0.1"},
		"bridge on a wire": {build: bridge("docker0", "eth1", netif.Plain), want: "172.17.0.1"},
		"bridge in a lab":  {build: bridge("br0", "eth1", netif.Veth), want: "172.17.0.1"},
		"docker0 alone": {
			build:   bridge("docker0", "c1", netif.Veth),
			exclude: []string{"eth0"},
			want:    "172.17.0.1",
		},
		"dummy":              {build: bothLoopbacks, want: "192.0.2.9"},
		"excluded dummy":     {build: bothLoopbacks, exclude: []string{"dummy0"}, want: "192.0.2.1"},
		"only links allowed": {build: bothLoopbacks, exclude: []string{"dummy0", "lo"}, want: "192.0.2.9"},
		"down dummy": {want: "10.0.0.1", build: func(h host) {
			down := dummy
			down.Up = false
			h.add(down, "192.0.2.9/32")
		}},
		"host scope": {want: "192.0.2.1", build: func(h host) { h.add(lo, "192.0.2.1/32", "192.0.2.9/32 host") }},
		"virtual addresses": {want: "10.0.0.1", build: func(h host) {
			h.add(device(2, "eth0", netif.Plain), "10.0.0.254/24 secondary", "10.0.0.253/32")
			h.add(vrrpDevice(), "10.0.0.252/24")
		}},
	} {
		h := newHost(t, c.exclude...)
		h.add(device(2, "eth0", netif.Plain), "10.0.0.1/24")
		c.build(h)
		if got := h.chooseRouterID().String(); got != c.want {
			t.Errorf("%s: chose %s, want %s", name, got, c.want)
		}
	}
}

func vrrpDevice() netif.Link {
	link := device(9, "vrrp4", netif.Stacked)
	link.Parent = 2
	link.MAC = net.HardwareAddr{0, 0, 0x5e, 0, 1, 7}
	return link
}

func TestFurtherAddressesChangeNoLink(t *testing.T) {
	further := []string{
		"10.0.0.1/24 secondary", "10.0.0.2/32", "2001:db8::1/64 deprecated", "2001:db8::2/64", "2001:db8::3/128",
	}
	synctest.Test(t, func(t *testing.T) {
		a, b := cable(t, 24)
		a.addrs = []netif.Addr{address(2, "10.0.0.11/24"), address(2, "2001:db8::11/64")}
		b.addrs = []netif.Addr{address(2, "10.0.0.12/24"), address(2, "2001:db8::12/64")}
		a.events = make(chan netif.Event)
		a.start()
		b.start()
		links := func() [2]linkstate.Key {
			fromA := a.expectAfter(time.Minute, "[192.0.2.2]")[0].Key
			fromB := b.expectAfter(0, "[192.0.2.1]")[0].Key
			return [2]linkstate.Key{fromA, fromB}
		}
		before := links()

		for _, text := range further {
			a.addrs = append(a.addrs, address(2, text))
			a.events <- netif.Event{Addr: new(address(2, text))}
			if links() != before {
				t.Fatalf("%s changed a link", text)
			}
		}

		a.stop()
		a.addrs = append(a.addrs, address(2, "2001:db8::4/64"))
		a.start()
		if links() != before {
			t.Error("the restart changed a link")
		}
	})
}

func TestNeighborsFurtherAddressChangesNoLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		lldpd := hello(2, time.Hour)
		lldpd.FromAgent = false
		r.hear(lldpd)
		lldpd.Addrs = append([]netip.Addr{netip.MustParseAddr("10.0.0.254")}, lldpd.Addrs...)
		r.hear(lldpd)
		r.expect("192.0.2.2@10.0.0.2")

		r.events <- netif.Event{Link: new(vrrpDevice())}
		synctest.Wait()
		onVRRP := hello(3, time.Hour)
		onVRRP.Port = vrrpDevice().Index
		r.hear(onVRRP)
		r.expect("192.0.2.2@10.0.0.2")
	})
}

func TestLLDPCapabilities(t *testing.T) {
	const link = "10.0.0.2@10.0.0.2"
	for capabilities, want := range map[string]string{
		"":               link,
		"0e04 0010 0010": link, // A router.
		"0e04 009c 0014": link, // lldpd on a router that has a bridge.
		"0e04 009c 0080": link, // lldpd that has not seen forwarding.
		"0e04 0004 0004": "",   // A switch.
		"0e04 0014 0004": "",   // A switch with routing off.
		"0e04 0024 0024": "",   // A telephone.
		"0e04 0080 0080": "",   // A host.
	} {
		synctest.Test(t, func(t *testing.T) {
			frame, err := lldp.Parse(testenv.Hex(
				"0202 0763  0403 056531  0602 0078" + capabilities + "100c 05010a000002 0200000001 00"))
			if err != nil {
				t.Fatal(err)
			}
			r := newRig(t)
			r.hear(lldp.Packet{Frame: frame, Port: 2})
			r.expect(want)
			if want == "" {
				testenv.Contains(t, r.Interfaces()[0].Why, "no router")
			}
		})
	}
}

func TestNeighborWithOurRouterID(t *testing.T) {
	h := newHost(t)
	eth := device(2, "eth0", netif.Plain)
	eth.MAC = net.HardwareAddr{1, 0, 0, 0, 0, 0}
	h.add(eth, "192.0.2.1/24")
	h.publish(h.db)

	frame := hello(1, time.Hour)
	h.hear(frame)
	if strings.Contains(h.logged(), "collide") {
		t.Error("our own frame is a collision")
	}

	frame.Source = [6]byte{2}
	h.hear(frame)
	testenv.Contains(t, h.logged(), "two routers collide")
	testenv.Contains(t, h.Interfaces()[0].Why, "two routers collide", "192.0.2.1")
}

func TestStackedDevicesShareTheirParentsLoad(t *testing.T) {
	h := newHost(t)
	vxlan := device(3, "vxlan0", netif.Stacked)
	vxlan.Parent = 2
	vxlan.Master = 4
	for _, link := range []netif.Link{
		device(2, "eth0", netif.Plain), vxlan, device(4, "br0", netif.Bridge), device(5, "foreign", netif.Stacked),
	} {
		h.add(link)
		h.ifaces[link.Index].meter.known = true
	}
	h.ifaces[2].speed = 1e9
	h.ifaces[2].meter.rate = 9e8

	var got []string
	for _, status := range h.Interfaces() {
		got = append(got, fmt.Sprint(status.Bandwidth, status.Utilized))
	}
	if want := []string{"1G 900M", "1G 900M", "1G 900M", "10G <nil>"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestContainersDoNotFillTheLog(t *testing.T) {
	h := newHost(t)
	h.add(device(1, "lo", netif.Loopback), "192.0.2.1/32")
	h.publish(h.db)

	churn := func(addrs ...string) int {
		h.log.Reset()
		for index := 10; index < 110; index++ {
			veth := device(index, fmt.Sprint("veth", index), netif.Veth)
			h.add(veth, addrs...)
			h.publish(h.db)
			h.applyEvent(netif.Event{Link: &veth, Gone: true})
			h.publish(h.db)
		}
		return len(h.log.AllEntries())
	}
	if lines := churn(); lines != 0 {
		t.Errorf("veths without a link logged %d lines", lines)
	}
	if lines := churn("10.9.0.0/31"); lines != newVethLines {
		t.Errorf("veths with a link logged %d lines", lines)
	}

	h.log.Reset()
	h.add(device(2, "eth0", netif.Plain))
	h.publish(h.db)
	testenv.Contains(t, h.logged(), "interface changed")
}
