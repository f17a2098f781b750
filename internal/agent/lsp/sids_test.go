package lsp

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	logtest "github.com/sirupsen/logrus/hooks/test"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/srv6"
	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const sidLink = 2

var (
	linkLocalNeighbor = netip.MustParseAddr("fe80::2")
	tailEndSID        = netip.MustParseAddr("fc00:0:4:e000::")
)

func (r *rig) setLocator(text string) {
	r.config.Locator = srv6.Locator{Prefix: netip.MustParsePrefix(text)}
}

// collectSIDs does what the kernel collector does, and returns the link's SID.
func (r *rig) collectSIDs() lsattr.SRv6SID {
	r.NodeSIDs()
	return r.EndXSIDs(sidLink, "eth1", []netip.Addr{linkLocalNeighbor})[0]
}

// startWithSIDs starts the manager, and then gives it an LSP that leaves by its End.X SID.
func (r *rig) startWithSIDs() (endX lsattr.SRv6SID, d Definition) {
	r.setLocator("fc00:0:1::/48")
	r.start()
	endX = r.collectSIDs()

	d = staticLSP("six", r4, 0)
	d.Setup = pcep.SetupSRv6
	d.Segments = []pcep.Segment{{Setup: pcep.SetupSRv6, SID: endX.Addr}, {Setup: pcep.SetupSRv6, SID: tailEndSID}}
	r.reload(d)
	return endX, d
}

func (r *rig) expectSIDRoutes(want int) {
	r.t.Helper()
	routes, _ := r.kernel.List()
	got := 0
	for key, route := range routes {
		if srv6.IsOwn(key, route) {
			got++
		}
	}
	if got != want {
		r.t.Fatalf("%d routes of SIDs, want %d: %v", got, want, routes)
	}
}

// expectPushed compares the SIDs in the route to r4.
func (r *rig) expectPushed(want ...any) {
	r.t.Helper()
	routes, _ := r.kernel.List()
	if got := routes[addressKey(r4)].SIDs; fmt.Sprint(got) != fmt.Sprintf("%v", want) {
		r.t.Fatalf("the route has %v, want %v", got, want)
	}
}

func TestSIDsOutlastARestartAndComeBackTheSame(t *testing.T) {
	withRig(t, func(r *rig) {
		endX, d := r.startWithSIDs()
		r.expectPushed("fc00:0:1::", endX.Addr, tailEndSID)

		r.withoutWrites(func() {
			r.stop(KeepRoutes)
			r.open()
			r.NodeSIDs() // The neighbour is not yet known.
			r.reload(d)
			r.running = task.Go(r.t.Context(), r.Run)
			r.t.Cleanup(r.running.Stop)
			r.pass(time.Second)
			if again := r.collectSIDs(); again != endX {
				t.Errorf("got %v, want %v", again, endX)
			}
			r.pass(time.Hour)
		})

		r.kernel.Meddle(func(ours, _ map[fib.Key]fib.Route) { clear(ours) })
		r.pass(time.Second)
		r.expectSIDRoutes(4)
		r.expectPushed("fc00:0:1::", endX.Addr, tailEndSID)

		r.stop(RemoveRoutes)
		r.expectSIDRoutes(4)
		r.expectPushed()
	})
}

func TestAnLSPFollowsItsOwnEndXSID(t *testing.T) {
	withRig(t, func(r *rig) {
		endX, _ := r.startWithSIDs()

		r.EndXSIDs(sidLink, "", nil)
		r.pass(time.Second)
		r.expectSIDRoutes(2)
		r.expectPushed()
		if why := r.LSPs()[0].Why; !strings.Contains(why, "no live adjacency") {
			t.Errorf("the LSP is down for %q", why)
		}

		r.collectSIDs()
		r.pass(time.Second)
		r.expectPushed("fc00:0:1::", endX.Addr, tailEndSID)
	})
}

func TestSIDsFollowAReload(t *testing.T) {
	withRig(t, func(r *rig) {
		endX, d := r.startWithSIDs()

		r.setLocator("fc00:0:1:1::/64")
		r.reload(d)
		if moved := r.collectSIDs(); !r.config.Locator.Contains(moved.Addr) {
			t.Errorf("%v is not in the new locator", moved.Addr)
		}
		r.pass(time.Second)
		r.expectSIDRoutes(8)
		r.expectPushed("fc00:0:1:1::", endX.Addr, tailEndSID)

		r.pass(minSegmentHold)
		r.expectSIDRoutes(4)

		r.config.Locator = srv6.Locator{}
		r.reload(d)
		r.expectSIDRoutes(0)
	})
}

func TestRefusedSIDsAreTriedAgain(t *testing.T) {
	withRig(t, func(r *rig) {
		r.kernel.RefuseSIDs(errors.New("no forwarding"))
		r.setLocator("fc00:0:1::/48")
		r.start()
		if sid := r.collectSIDs(); sid.Addr.IsValid() || r.NodeSIDs().Locator.IsValid() {
			t.Error("a SID is reported that the kernel refused")
		}
		r.expectSIDRoutes(0)

		r.relabel.Store(new(func(int) { r.collectSIDs() }))
		r.kernel.RefuseSIDs(nil)
		r.pass(2 * retryInterval)
		r.expectSIDRoutes(4)
	})
}

func TestAnLSPCannotSteerASID(t *testing.T) {
	withRig(t, func(r *rig) {
		_, d := r.startWithSIDs()
		d.Steer = []netip.Prefix{netip.MustParsePrefix("fc00:0:1:e000::/128")}
		r.withoutWrites(func() { r.collectSIDs() })

		r.reload(d)
		if why := r.LSPs()[0].Why; !strings.Contains(why, "is a SID of this router") {
			t.Errorf("the LSP is down for %q", why)
		}
		r.reload()
		r.expectSIDRoutes(4)
	})
}

func TestANeighborWithNoAddressIsWarnedOfOnlyIfLLDPStaysSilent(t *testing.T) {
	for heard, want := range map[netip.Addr]int{linkLocalNeighbor: 0, {}: 1} {
		withRig(t, func(r *rig) {
			r.setLocator("fc00:0:1::/48")
			r.start()
			log := logtest.NewLocal(r.log.Logger)
			collect := func(neighbor netip.Addr) { r.EndXSIDs(sidLink, "eth1", []netip.Addr{neighbor}) }

			collect(netip.Addr{})
			r.pass(20 * time.Second)
			if entry := log.LastEntry(); entry != nil {
				t.Errorf("before LLDP could be heard: %s", entry.Message)
			}

			collect(heard)
			r.pass(time.Hour)
			if got := len(log.AllEntries()); got != want {
				t.Errorf("with the address %v, got %d warnings, want %d", heard, got, want)
			}
		})
	}
}
