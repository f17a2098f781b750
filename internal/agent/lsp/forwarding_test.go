package lsp

import (
	"errors"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

const pathMTUTLV pcep.TLVType = 65519

var (
	onEth0         = fib.Neighbor{Link: 1, Addr: neighbor}
	backupNeighbor = netip.MustParseAddr("10.0.0.2")
)

// collect plays the kernel collector, and returns the label that it advertises for neighbor.
func (r *rig) collect() *atomic.Uint32 {
	advertised := new(atomic.Uint32)
	advertised.Store(r.label)
	r.relabel.Store(new(func(link int) { advertised.Store(r.Label(link, "eth0", []netip.Addr{neighbor})[0]) }))
	r.pass(time.Second)
	return advertised
}

func (r *rig) expectLabel(advertised *atomic.Uint32, want uint32) {
	r.t.Helper()
	if got := advertised.Load(); got != want || want != 0 && !r.kernel.HasLabel(want) {
		r.t.Fatalf("the label is %d, want %d, and that in the kernel", got, want)
	}
}

func (r *rig) expectWhy(want string) {
	r.t.Helper()
	if why := r.LSPs()[0].Why; !strings.Contains(why, want) {
		r.t.Fatalf("the reason is %q, want %q", why, want)
	}
}

// startProtected gives r4 a primary LSP by neighbor that pushes 16, and a backup that pushes 17.
func (r *rig) startProtected() {
	primary := staticLSP("primary", r4, 16)
	primary.Preference = 200
	backup := staticLSP("backup", r4, 17)
	backup.NextHop = backupNeighbor
	r.start(primary, backup)
}

func (r *rig) failNeighbor() {
	r.kernel.SetSilent(onEth0, true)
	r.kernel.SetEntry(onEth0, fib.Failed)
	r.pass(2 * confirmTime)
}

func TestAFailedNeighborLosesItsLabelAndLSPsUntilItAnswers(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startProtected()
		advertised := r.collect()

		r.failNeighbor()
		r.pass(time.Hour)
		r.expectLabel(advertised, 0)
		r.expectRoutes("192.0.2.4 [17]")
		r.expectWhy("does not answer ARP")

		r.kernel.SetSilent(onEth0, false)
		r.pass(2 * solicitInterval)
		r.expectLabel(advertised, r.label)
		r.expectRoutes("192.0.2.4 [16]")
	})
}

func TestAnIdleOrFlushedEntryIsNoFailure(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startProtected()
		advertised := r.collect()

		r.withoutWrites(func() {
			for _, resolution := range []fib.Resolution{fib.Resolved, fib.Unasked, fib.Incomplete, fib.Failed} {
				r.kernel.SetEntry(onEth0, resolution)
				r.pass(time.Hour)
			}
		})
		r.expectLabel(advertised, r.label)
	})
}

func TestARestartDoesNotAdvertiseAFailedNeighbor(t *testing.T) {
	withRig(t, func(r *rig) {
		r.startProtected()
		r.collect()
		r.failNeighbor()
		r.stop(KeepRoutes)

		r.withoutWrites(r.startProtected)
		if r.label != 0 {
			t.Errorf("got the label %d", r.label)
		}
	})
}

func TestAFailedNeighborThatNothingUsesIsForgotten(t *testing.T) {
	withRig(t, func(r *rig) {
		r.config.AdjacencyLabels = false
		r.startProtected()
		r.pass(time.Second)
		r.failNeighbor()

		r.reload()
		r.pass(2 * sweepInterval)
		r.kernel.SetEntry(onEth0, fib.Unasked)
		r.pass(time.Hour)
		if r.kernel.Resolution(onEth0) != fib.Unasked {
			t.Error("it is still solicited")
		}
	})
}

func TestALinkThatCannotCarryMPLSHasNoLabelAndNoLSP(t *testing.T) {
	withRig(t, func(r *rig) {
		r.kernel.SetLink(1, fib.Link{MTU: 1420, IPOnly: "ipip"})
		r.start(staticLSP("a", r4, 16))
		advertised := r.collect()
		r.expectLabel(advertised, 0)
		r.expectRoutes("")
		r.expectWhy("ipip interface cannot carry MPLS")

		r.kernel.SetLink(1, fib.Link{MTU: 1420})
		r.pass(time.Second)
		r.expectRoutes("192.0.2.4 [16]")
		if advertised.Load() == 0 {
			t.Error("no label once the link carries MPLS")
		}
	})
}

func TestALabelIsAdvertisedOnlyWhileTheKernelTakesLabels(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		advertised := r.collect()

		r.kernel.RefuseLabels(errors.New("read-only file system"))
		r.kernel.Announce(fib.LinkEvent{Kind: fib.InputChanged, Link: 1})
		r.pass(time.Second)
		r.expectLabel(advertised, 0)

		r.kernel.RefuseLabels(nil)
		r.pass(2 * retryInterval)
		r.expectLabel(advertised, r.label)
	})
}

func TestALabelThatAnotherProgramTakesIsReplaced(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		advertised := r.collect()

		r.kernel.Meddle(func(ours, theirs map[fib.Key]fib.Route) {
			delete(ours, fib.Key{Label: r.label})
			theirs[fib.Key{Label: r.label}] = fib.Route{Link: 2, Via: backupNeighbor}
		})
		r.kernel.Announce(fib.LinkEvent{Kind: fib.LabelChanged, Label: r.label})
		r.pass(time.Second)
		if label := advertised.Load(); label == r.label || !r.kernel.HasLabel(label) {
			t.Errorf("the label was %d, and is %d", r.label, label)
		}
	})
}

func withMTU(_ *fakePCE, s *Session) { s.PathMTU = pathMTUTLV }

func (q request) mtu(mtu uint32) request {
	q.LSP.TLVs = pcep.TLVs{pcep.Uint32TLV(pathMTUTLV, mtu)}
	return q
}

func (r *rig) expectMTU(to netip.Addr, want uint32) {
	r.t.Helper()
	r.pass(time.Second)
	routes, _ := r.kernel.List()
	if route := routes[fib.Key{Prefix: netip.PrefixFrom(to, to.BitLen())}]; route.IsDead() || route.MTU != want {
		r.t.Fatalf("the route is %+v, want the MTU %d", route, want)
	}
}

func TestTheRouteHasThePathsMTU(t *testing.T) {
	withRig(t, func(r *rig) {
		d := delegatedLSP("a", r4)
		r.start(d)
		p := r.connect("east", withMTU)
		p.heard()

		p.update(1, path(r.label, 16).mtu(1400))
		r.expectMTU(r4, 1400)
		if echoed, _ := p.heard()[0].LSP.TLVs.Uint32(pathMTUTLV); echoed != 1400 {
			t.Errorf("reported the MTU %d", echoed)
		}

		r.stop(KeepRoutes)
		r.withoutWrites(func() { r.start(d) })
		p = r.connect("east", withMTU)

		// The smallest counts, of the PCE's, the operator's and the link's own.
		d.MTU = 1300
		r.reload(d)
		r.expectMTU(r4, 1300)
		r.kernel.SetLink(1, fib.Link{MTU: 1280})
		r.expectMTU(r4, 0)
		r.kernel.SetLink(1, fib.Link{MTU: 1500})
		r.reload(delegatedLSP("a", r4))
		r.expectMTU(r4, 1400)

		p.update(1, path(r.label, 17))
		r.expectMTU(r4, 0)
	})
}

func TestAnMTUIsTakenOnlyIfAdvertisedAndLeavesRoomForIPv6(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		r.connect("plain").initiate("a", r4, path(r.label, 16).mtu(1400))
		r.expectMTU(r4, 0)

		six := netip.MustParseAddr("2001:db8::4")
		d := staticLSP("b", r5, 16)
		d.Steer = []netip.Prefix{netip.PrefixFrom(six, six.BitLen())}
		d.MTU = 576
		r.reload(d)
		r.expectMTU(six, minMTUv6+labelLen)
	})
}
