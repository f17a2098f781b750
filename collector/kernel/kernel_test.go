package kernel

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/collector/kernel/internal/lldp"
	"github.com/pcc-agent/pcc-agent/internal/netif"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/reporter"
)

func testSettings() Settings {
	return Settings{
		Node:        collector.Node{RouterID: netip.MustParseAddr("192.0.2.1"), Name: "r1"},
		LLDP:        LLDP{Enabled: true, Interval: 30 * time.Second, MaxNeighbors: 3},
		Utilization: Utilization{Enabled: true, Interval: 10 * time.Second, Threshold: 5, Floor: 100e3},
		// From MaxPenalty to Reuse takes six half-lives, which is a minute.
		Damping: Damping{Enabled: true, HalfLife: 10 * time.Second, Suppress: 4, Reuse: 2, MaxPenalty: 128},
	}
}

func TestMeter(t *testing.T) {
	const mbit = 1e6 / 8 * 10 // The bytes that 1 Mbit/s sends in an interval.
	c := testSettings().Utilization
	now := time.Now()
	c.MinInterval = 15 * time.Second
	var m meter
	var counter uint64 = 1e12
	for i, step := range []struct {
		sent uint64
		want string
	}{
		{0, "unknown"},
		{0, "0bps"},
		{1000, "0bps"},
		{50 * mbit, "50M"},
		{80 * mbit, "50M"},
		{80 * mbit, "80M"},
		{82 * mbit, "80M"},
		{77 * mbit, "80M"},
		{1<<64 - 1e12, "80M"},
		{20 * mbit, "20M"},
		{20 * mbit, "20M"},
		{900 * mbit, "100M"},
	} {
		counter += step.sent
		now = now.Add(c.Interval)
		m.sample(c, 100e6, counter, now)

		got := "unknown"
		if m.known {
			got = m.rate.String()
		}
		if got != step.want {
			t.Fatalf("step %d: %s, want %s", i, got, step.want)
		}
	}
}

// RFC 8233, section 3.2: LRBU is utilized - (residual - available), here zero.
func TestLoadAttributesAddUp(t *testing.T) {
	for want, d := range map[string]description{
		"[1G 700M 300M]": {bandwidth: 1e9, load: new(linkstate.Bandwidth(3e8))},
		"[1G 0bps 1G]":   {bandwidth: 1e9, load: new(linkstate.Bandwidth(2e9))},
		"[300M]":         {load: new(linkstate.Bandwidth(3e8))},
		"[]":             {bandwidth: 1e9},
	} {
		var got []linkstate.Bandwidth
		for typ := linkstate.ResidualBandwidth; typ <= linkstate.UtilizedBandwidth; typ++ {
			got = append(got, d.attributes().Bandwidths(typ)...)
		}
		if fmt.Sprint(got) != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

// oneLink is a system with one interface, whose events the test sends.
type oneLink struct{ events chan netif.Event }

func (s oneLink) Watch(context.Context) (<-chan netif.Event, error) { return s.events, nil }
func (oneLink) Speed(int) linkstate.Bandwidth                       { return 0 }
func (oneLink) Links() ([]netif.Link, error) {
	return []netif.Link{{Index: 2, Names: []string{"eth1"}, Up: true}}, nil
}

func (oneLink) Addrs() ([]netif.Addr, error) {
	addr := netif.Addr{Index: 2, Local: netip.MustParseAddr("10.0.0.1"), Subnet: netip.MustParsePrefix("10.0.0.0/24")}
	return []netif.Addr{addr}, nil
}

type rig struct {
	*Collector
	oneLink
	t  testing.TB
	db *reporter.Reporter
}

func newRig(t testing.TB) rig {
	r := rig{oneLink: oneLink{make(chan netif.Event)}, t: t, db: reporter.New()}
	r.Collector = New(r.oneLink, logrus.NewEntry(testenv.Quiet()), testSettings())
	r.openLLDP = func() (lldpSocket, error) { return nil, os.ErrPermission } // The test calls hear.
	var running sync.WaitGroup
	running.Go(func() { _ = r.Run(t.Context(), r.db) })
	t.Cleanup(running.Wait)
	<-r.Ready()
	return r
}

func (r rig) expect(want string) {
	r.t.Helper()
	synctest.Wait()
	var got []string
	for _, record := range r.db.Records(func(k linkstate.Key) bool { return k.Kind() == linkstate.Link }) {
		neighbor := record.Key.Identity().Remote.Addr(linkstate.RouterID)
		got = append(got, fmt.Sprint(neighbor, "@", record.Ends().Remote[0]))
	}
	slices.Sort(got)
	if strings.Join(got, " ") != want {
		r.t.Fatalf("links are %q, want %q", got, want)
	}
}

func (r rig) setUp(up bool) {
	r.events <- netif.Event{Link: &netif.Link{Index: 2, Names: []string{"eth1"}, Up: up}}
}

func hello(n byte, ttl time.Duration) lldp.Packet {
	return lldp.Packet{Port: 2, Source: [6]byte{n}, Frame: lldp.Frame{
		ChassisID: fmt.Sprint(n), PortID: "p", TTL: ttl, FromAgent: true,
		Addrs: []netip.Addr{netip.AddrFrom4([4]byte{192, 0, 2, n}), netip.AddrFrom4([4]byte{10, 0, 0, n})},
	}}
}

func TestNeighborsComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		lldpd := hello(9, time.Hour)
		lldpd.FromAgent = false
		lldpd.Source = [6]byte{2}
		packets := []lldp.Packet{
			hello(1, time.Hour),          // Our own frame.
			lldpd, hello(2, time.Minute), // Two from one router.
			hello(3, time.Hour), // A second router.
			hello(4, time.Hour), // One too many.
		}
		for _, p := range packets {
			r.hear(p)
		}
		r.expect("192.0.2.2@10.0.0.2 192.0.2.3@10.0.0.3")
		r.hear(hello(3, 0))
		time.Sleep(time.Minute - time.Second)
		r.expect("192.0.2.2@10.0.0.2")
		time.Sleep(time.Second)
		r.expect("192.0.2.9@10.0.0.9")
		r.setUp(false)
		r.setUp(true)
		r.expect("")
	})
}

func TestFlappingLinkIsHeldDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		flap := func(want string) {
			t.Helper()
			r.setUp(false)
			r.expect("")
			r.setUp(true)
			synctest.Wait()
			r.hear(hello(2, time.Hour))
			r.expect(want)
		}
		for range 4 {
			flap("192.0.2.2@10.0.0.2")
		}
		flap("")
		// From 5 to 2 takes log2(2.5) half-lives of 10 s.
		held := r.Interfaces()[0]
		status := fmt.Sprintf("%s, penalty %.1f, %s", held.State, held.Penalty, held.Why)
		testenv.Contains(t, status, "damped", "penalty 5.0", "for 13s")
		time.Sleep(13 * time.Second)
		r.expect("")
		time.Sleep(time.Second)
		r.expect("192.0.2.2@10.0.0.2")
		for range 500 {
			r.setUp(false)
			r.setUp(true)
		}
		synctest.Wait()
		r.hear(hello(2, time.Hour))
		time.Sleep(time.Minute) // The longest hold-down.
		r.expect("192.0.2.2@10.0.0.2")
	})
}

// FuzzLLDP takes a frame from the wire to the reported links.
func FuzzLLDP(f *testing.F) {
	seed := hello(2, time.Minute)
	f.Add(seed.Bytes())
	f.Fuzz(func(t *testing.T, payload []byte) {
		frame, err := lldp.Parse(payload)
		if err != nil {
			return
		}
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t)
			r.hear(lldp.Packet{Frame: frame, Port: 2})
			synctest.Wait()
			for _, record := range r.db.Records(func(linkstate.Key) bool { return true }) {
				id := record.Key.Identity()
				if id.Kind == linkstate.Link && !id.Remote.Addr(linkstate.RouterID).IsValid() {
					t.Fatalf("a link to nobody from %x", payload)
				}
			}
		})
	})
}
