package kernel

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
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
)

// router is a system, an LLDP socket and a sink at one end of a cable. It outlives its collectors.
type router struct {
	oneLink
	collector.Sink
	t        *testing.T
	far      *router
	settings Settings
	link     netif.Link
	addrs    []netif.Addr
	file     string
	probe    func(ProbedInterface) []Measurement
	stop     func()

	mu     sync.Mutex
	frames chan lldp.Packet
	// history has each different set of links that the sink was given, and last the latest in full.
	history []string
	last    []linkstate.Object
}

// cable returns two routers that send LLDP, on a subnet with this prefix length.
func cable(t *testing.T, bits int) (a, b *router) {
	end := func(n byte) *router {
		local := netip.AddrFrom4([4]byte{10, 0, 0, n})
		r := &router{t: t, settings: testSettings(), file: filepath.Join(t.TempDir(), "links")}
		r.settings.Node.RouterID = netip.AddrFrom4([4]byte{192, 0, 2, n})
		r.settings.LLDP.Send = true
		r.link = netif.Link{Index: 2, Names: []string{"eth1"}, Up: true, MAC: net.HardwareAddr{2, 0, 0, 0, 0, n}}
		r.addrs = []netif.Addr{{Index: 2, Local: local, Subnet: netip.PrefixFrom(local, bits).Masked()}}
		return r
	}
	a = end(1)
	b = end(2)
	a.far = b
	b.far = a
	return a, b
}

func (r *router) start() {
	c := New(r, logrus.NewEntry(testenv.Quiet()), r.settings)
	c.StateFile = r.file
	c.Probe = r.probe
	frames := make(chan lldp.Packet, 16)
	c.openLLDP = func() (lldpSocket, error) { return cableEnd{r, frames}, nil }
	r.mu.Lock()
	r.frames = frames
	r.mu.Unlock()

	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = c.Run(ctx, r) })
	r.stop = func() { cancel(); running.Wait() }
	r.t.Cleanup(r.stop)
}

func (r *router) Links() ([]netif.Link, error) { return []netif.Link{r.link}, nil }
func (r *router) Addrs() ([]netif.Addr, error) { return r.addrs, nil }

func (r *router) Replace(snapshots ...collector.Snapshot) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range snapshots {
		if s.Interface == nil {
			continue
		}
		var links []string
		for _, o := range s.Objects {
			if id := o.Key.Identity(); id.Kind == linkstate.Link {
				links = append(links, id.Remote.Addr(linkstate.RouterID).String())
			}
		}
		r.history = slices.Compact(append(r.history, fmt.Sprint(links)))
		r.last = s.Objects
	}
}

func (r *router) expectAfter(d time.Duration, want string) []linkstate.Object {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Join(r.history, " "); got != want {
		r.t.Errorf("the links were %s, want %s", got, want)
	}
	return r.last
}

type cableEnd struct {
	*router
	inbox chan lldp.Packet
}

func (cableEnd) Join(int) error { return nil }

func (e cableEnd) Send(_ int, f *lldp.Frame) error {
	frame, err := lldp.Parse(f.Bytes())
	e.far.mu.Lock()
	defer e.far.mu.Unlock()
	select {
	case e.far.frames <- lldp.Packet{Frame: frame, Port: 2, Source: [6]byte(e.link.MAC)}:
	default:
	}
	return err
}

func (e cableEnd) Receive(handle func(lldp.Packet)) {
	for p := range e.inbox {
		handle(p)
	}
}

func (e cableEnd) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.frames = nil
	close(e.inbox)
}

func TestRestartWithoutAFileLeavesNoTrace(t *testing.T) {
	for _, bits := range []int{24, 30} {
		synctest.Test(t, func(t *testing.T) {
			a, b := cable(t, bits)
			a.file = ""
			a.start()
			b.start()
			time.Sleep(30*time.Second + 2*fastInterval) // The neighbour has just sent a frame.
			a.stop()
			a.start()
			a.expectAfter(time.Hour, "[192.0.2.2]")
			b.expectAfter(0, "[192.0.2.1]")
		})
	}
}

func TestStateFile(t *testing.T) {
	rewrite := func(old, replacement string) func(*router) {
		return func(r *router) {
			text, _ := os.ReadFile(r.file)
			_ = os.WriteFile(r.file, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600)
		}
	}
	for name, meanwhile := range map[string]func(*router){
		"killed":        nil,
		"expired":       func(*router) { time.Sleep(2 * time.Minute) },
		"other MAC":     func(r *router) { r.link.MAC = net.HardwareAddr{2, 0, 0, 0, 0, 9} },
		"other name":    func(r *router) { r.link.Names = []string{"eth2"} },
		"other index":   rewrite(`"index":2`, `"index":3`),
		"other boot":    rewrite(`"namespace":"`, `"namespace":"x`),
		"other version": rewrite(`"version":1`, `"version":2`),
		"damaged":       rewrite("{", ""),
		"open to all":   func(r *router) { _ = os.Chmod(r.file, 0o666) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				a, b := cable(t, 24)
				a.settings.LLDP.Send = false
				a.settings.Node.RouterID = netip.Addr{}
				a.link.HasCounter = true
				a.start()
				synctest.Wait()
				b.start()
				before := a.expectAfter(10*time.Minute, "[] [192.0.2.2]")

				// What a kill leaves is the file as it is before the stop.
				atKill, _ := os.ReadFile(a.file)
				b.stop()
				a.stop()
				_ = os.WriteFile(a.file, atKill, 0o600)
				if meanwhile != nil {
					meanwhile(a)
					a.start()
					a.expectAfter(0, "[] [192.0.2.2] []")
					return
				}

				// A fresh choice of router ID would take the higher address.
				higher := a.addrs[0]
				higher.Local = netip.MustParseAddr("10.0.0.99")
				a.addrs = append(a.addrs, higher)
				a.last = nil
				a.start()
				after := a.expectAfter(0, "[] [192.0.2.2]")
				unchanged := len(after) > 0 && after[0] == before[0]
				if !unchanged || after[0].Attrs.Bandwidths(linkstate.UtilizedBandwidth) == nil {
					t.Errorf("the link went from %v to %v", before, after)
				}
				a.expectAfter(2*time.Minute, "[] [192.0.2.2] []")
			})
		})
	}
}

func TestNeighborThatIsStoppedForGood(t *testing.T) {
	for bits, want := range map[int]string{24: "[192.0.2.1] []", 30: "[192.0.2.1]"} {
		synctest.Test(t, func(t *testing.T) {
			a, b := cable(t, bits)
			a.start()
			b.start()
			time.Sleep(time.Minute)
			a.stop()
			b.expectAfter(time.Minute, "[192.0.2.1]")
			b.expectAfter(time.Hour, want)

			t.Log("it returns under another router ID, twice")
			for _, id := range []string{"192.0.2.8", "192.0.2.9"} {
				a.settings.Node.RouterID = netip.MustParseAddr(id)
				a.start()
				want += " [" + id + "]"
				b.expectAfter(time.Second, want)
				a.stop()
			}
		})
	}
}
