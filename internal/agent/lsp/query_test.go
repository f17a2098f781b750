package lsp

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// fakeComputer answers path requests by a function that the test can replace.
type fakeComputer struct {
	detach func()

	mu       sync.Mutex
	answer   func(pcep.Request) *pcep.Reply // nil is no reply
	requests []pcep.Request
	refusals int
}

func (r *rig) computer(name string, precedence uint8, answer func(pcep.Request) *pcep.Reply) *fakeComputer {
	c := &fakeComputer{answer: answer}
	c.detach = r.AttachComputer(RequestSession{
		Name: name, Precedence: precedence, Setups: []pcep.SetupType{pcep.SetupSRMPLS}, Ask: c.ask, Send: c.refused,
	})
	r.pass(0)
	return c
}

func (c *fakeComputer) ask(ctx context.Context, request pcep.Request) (pcep.Reply, error) {
	c.mu.Lock()
	c.requests = append(c.requests, request)
	reply := c.answer(request)
	c.mu.Unlock()

	if reply == nil {
		<-ctx.Done()
		return pcep.Reply{}, context.Cause(ctx)
	}
	return *reply, nil
}

func (c *fakeComputer) refused(pcep.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.refusals++
}

func (c *fakeComputer) set(answer func(pcep.Request) *pcep.Reply) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.answer = answer
}

// asked returns the requests since the last call.
func (c *fakeComputer) asked() []pcep.Request {
	c.mu.Lock()
	defer c.mu.Unlock()
	requests := c.requests
	c.requests = nil
	return requests
}

// via gives a path of node segments, the first of which is the neighbour's.
func via(labels ...uint32) func(pcep.Request) *pcep.Reply {
	var segments []pcep.Segment
	for _, label := range labels {
		node := netip.AddrFrom4([4]byte{192, 0, 2, byte(label)})
		segments = append(segments, pcep.Segment{Setup: pcep.SetupSRMPLS, Label: label, Remote: node})
	}
	segments[0].Remote = neighbor
	return func(pcep.Request) *pcep.Reply {
		return &pcep.Reply{Paths: []pcep.Path{{Hops: pcep.SegmentHops(segments)}}}
	}
}

func noPath(why pcep.NoPath) func(pcep.Request) *pcep.Reply {
	return func(pcep.Request) *pcep.Reply { return &pcep.Reply{NoPath: &why} }
}

func silence(pcep.Request) *pcep.Reply { return nil }

func passive(_ *fakePCE, s *Session) { s.Negotiated.Flags = 0 }

func boundedLSP() Definition {
	d := delegatedLSP("a", r4)
	d.Attributes.Utilizations = []pcep.Utilization{{Flags: pcep.Flags{Process: true}, Type: pcep.LBU, Percent: 70}}
	return d
}

func (r *rig) expectReason(parts ...string) {
	r.t.Helper()
	testenv.Contains(r.t, r.LSPs()[0].Why, parts...)
}

func (r *rig) expectRequests(c *fakeComputer, want int) []pcep.Request {
	r.t.Helper()
	requests := c.asked()
	if len(requests) != want {
		r.t.Fatalf("got %d requests, want %d", len(requests), want)
	}
	return requests
}

func TestRequestedPathIsReportedAndThenDelegated(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		r.expectReason("no session with a PCE that can be asked for an sr-mpls path")

		east := r.connect("east", passive)
		east.expect("a down []")
		c := r.computer("east", 1, via(r.label, 500))
		east.expect("a up [adj 500]")
		first := r.expectRequests(c, 1)[0]
		if first.LSP == nil || first.Reoptimize || first.TLVs.SetupType() != pcep.SetupSRMPLS {
			t.Fatalf("got %+v", first)
		}

		c.set(via(r.label, 501))
		r.pass(70 * time.Second)
		east.expect("a up [adj 501]")
		if again := r.expectRequests(c, 1)[0]; !again.Reoptimize || len(again.Recorded.Hops) != 2 {
			t.Fatalf("got %+v", again)
		}

		var west *fakePCE
		r.withoutWrites(func() {
			west = r.connect("west")
			west.expect("a up [adj 501] D")
			r.pass(time.Hour)
		})
		r.expectRequests(c, 0)
		west.update(1, path(r.label, 502))

		// The orphan's path stays, as there is a PCE to ask.
		c.set(via(r.label, 502))
		r.withoutWrites(func() {
			west.Detach()
			r.pass(time.Hour)
		})
		c.set(via(r.label, 503))
		r.pass(70 * time.Second)
		r.expectRoutes("192.0.2.4 [503]")
	})
}

func TestNothingButAnotherPathEndsARequestedOne(t *testing.T) {
	for _, delegate := range []bool{true, false} {
		withRig(t, func(r *rig) {
			d := boundedLSP()
			d.Delegate = delegate
			r.start(d)
			c := r.computer("east", 1, via(r.label, 500))
			if request := r.expectRequests(c, 1)[0]; request.LSP != nil {
				t.Fatal("a stateless PCE got the LSP object")
			}

			r.withoutWrites(func() {
				for why, answer := range map[string]func(pcep.Request) *pcep.Reply{
					"does not know the destination": noPath(pcep.NoPath{UnknownDestination: true}),
					"found no way":                  noPath(pcep.NoPath{}),
					"no reply in 10s":               silence,
					"label 3":                       via(r.label, 3),
					"new path cannot be used":       via(r.label+1, 500),
				} {
					c.set(answer)
					r.pass(3 * time.Minute)
					r.expectReason("keeping its path", why)
				}
				c.detach()
				r.pass(time.Hour)

				r.stop(KeepRoutes)
				r.start(d)
				r.pass(time.Hour)

				// A PCE that has just come is not trusted with a path that works.
				c = r.computer("east", 1, via(r.label, 501))
				r.pass(59 * time.Second)
				r.expectRequests(c, 0)
			})
			r.expectRoutes("192.0.2.4 [500]")

			d.Attributes.Bandwidth = &pcep.Bandwidth{Rate: 800}
			r.reload(d)
			r.pass(0)
			r.expectRoutes("192.0.2.4 [501]")
		})
	}
}

func TestUndelegatedPathOutlivesItsStateFile(t *testing.T) {
	withRig(t, func(r *rig) {
		d := delegatedLSP("a", r4)
		d.Delegate = false
		r.start(d)
		r.computer("east", 1, via(r.label, 500))

		r.withoutWrites(func() {
			r.stop(KeepRoutes)
			r.must(os.Remove(r.config.StateFile))
			r.start(d)
			r.pass(time.Hour)
		})
		r.expectRoutes("192.0.2.4 [500]")
	})
}

func TestRequestsBackOffAndFollowABreak(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		c := r.computer("east", 1, noPath(pcep.NoPath{}))
		r.pass(2 * time.Minute)
		r.expectRequests(c, 9) // At 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 61.5 and 91.5 s.
		r.expectReason("no path; east: the PCE found no way there; asking again in")

		c.set(via(r.label, 500))
		r.pass(maxBackoff)
		r.expectRoutes("192.0.2.4 [500]")

		other := r.Label(2, "eth1", []netip.Addr{netip.MustParseAddr("10.0.1.1")})[0]
		c.asked()
		r.Label(1, "eth0", nil)
		r.pass(time.Second)
		r.expectRequests(c, 2) // The PCE has yet to hear of it.

		c.set(via(other, 501))
		r.pass(time.Second)
		r.expectRoutes("192.0.2.4 [501]")
	})
}

func TestRequestedPathLeavesABusyLinkAndDoesNotSwing(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(boundedLSP())
		other := r.Label(2, "eth1", []netip.Addr{netip.MustParseAddr("10.0.1.1")})[0]
		short := via(r.label, 500)
		long := via(other, 501)
		c := r.computer("east", 1, short)

		c.set(long)
		r.NoteLoad(1, 70)
		r.NoteLoad(2, 90)
		r.pass(time.Second)
		r.expectRoutes("192.0.2.4 [500]")
		r.NoteLoad(1, 90)
		r.pass(time.Second)
		r.expectRoutes("192.0.2.4 [501]")

		// The traffic has moved along, so the short path looks idle.
		r.NoteLoad(1, 0)
		check := func(ifChecked func(pcep.Request) *pcep.Reply) {
			c.set(func(request pcep.Request) *pcep.Reply {
				if request.Include != nil && request.Utilizations == nil {
					return ifChecked(request)
				}
				return short(request)
			})
		}
		check(long)
		r.withoutWrites(func() { r.pass(minPathHoldDown / 2) })
		r.expectReason("held down")

		check(noPath(pcep.NoPath{UnknownDestination: true}))
		r.withoutWrites(func() { r.pass(time.Minute) })
		check(noPath(pcep.NoPath{Constraints: true}))
		r.pass(time.Minute)
		r.expectRoutes("192.0.2.4 [500]")
	})
}

func TestPathHoldDownGrowsAndIsBounded(t *testing.T) {
	now := time.Now()
	label := func(n int) []pcep.Segment { return []pcep.Segment{{Setup: pcep.SetupSRMPLS, Label: uint32(n)}} }

	var left leftPaths
	for _, want := range []time.Duration{15 * time.Minute, time.Hour, 4 * time.Hour, 16 * time.Hour, 24 * time.Hour} {
		left = left.with(label(100), now)
		if got := left.holdDownLeft(label(100), maxPathHoldDown, now); got != want {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
	for n := range 2 * maxLeftPaths {
		left = left.with(label(n), now)
	}
	if len(left) != maxLeftPaths || left.holdDownLeft(label(999), maxPathHoldDown, now) != minPathHoldDown {
		t.Fatalf("got %v", left)
	}
}

func manyRequestingLSPs(n int) []Definition {
	var all []Definition
	for i := range n {
		all = append(all, delegatedLSP(fmt.Sprint(i), netip.AddrFrom4([4]byte{198, 18, byte(i >> 8), byte(i)})))
	}
	return all
}

func TestRequestsInFlightAreBounded(t *testing.T) {
	withRig(t, func(r *rig) {
		r.config.StateFile = ""
		r.start(manyRequestingLSPs(1000)...)
		east := r.computer("east", 1, silence)
		west := r.computer("west", 2, via(r.label, 500))
		r.expectRequests(east, 16)

		// The silent PCE is then asked last.
		r.pass(11 * time.Second)
		r.expectRequests(east, 0)
		r.expectRequests(west, 1000)
		if slices.ContainsFunc(r.LSPs(), func(s Status) bool { return s.Why != "" }) {
			t.Fatal("an LSP is not up")
		}
	})
}

func TestOneRequestForBandwidthAtATime(t *testing.T) {
	withRig(t, func(r *rig) {
		all := manyRequestingLSPs(3)
		for i := range all {
			all[i].Attributes.Bandwidth = &pcep.Bandwidth{Rate: 800}
		}
		r.start(all...)
		r.expectRequests(r.computer("east", 1, silence), 1)
	})
}

func TestLSPsAreSpreadOverEqualPCEs(t *testing.T) {
	withRig(t, func(r *rig) {
		r.config.Requests.Spread = true
		r.start()
		east := r.computer("east", 1, via(r.label, 500))
		west := r.computer("west", 1, via(r.label, 500))
		spare := r.computer("spare", 2, via(r.label, 500))

		r.reload(manyRequestingLSPs(10)...)
		r.pass(0)
		r.expectRequests(east, 5)
		r.expectRequests(west, 5)
		r.expectRequests(spare, 0)
	})
}
