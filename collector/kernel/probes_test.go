package kernel

import (
	"net/netip"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

func TestConfiguredFiguresWin(t *testing.T) {
	m := Measurement{Known: true, Delay: 5e6, MinDelay: 4e6, MaxDelay: 6e6, Loss: 90}
	attrs := withMeasurement("", InterfaceSettings{}, m)
	want := linkstate.TLVs("").
		WithUints(linkstate.Delay, 5000).
		WithUints(lsattr.MinMaxDelay, 4000, 6000).
		WithUints(linkstate.DelayVariation, 1).
		WithUints(linkstate.Loss, 0xfffffe)
	if attrs != want {
		t.Errorf("got %x, want %x", attrs, want)
	}

	configured := InterfaceSettings{Delay: new(time.Second), Jitter: new(time.Second), Loss: new(1.0)}
	if attrs := withMeasurement("", configured, m); attrs != "" {
		t.Errorf("got %x beside configured figures", attrs)
	}
}

func TestFailedProbesAreDamped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		settings := testSettings()
		settings.Interface = func([]string) InterfaceSettings {
			return InterfaceSettings{RemoteRouterID: netip.MustParseAddr("192.0.2.2")}
		}
		r.Configure(settings)

		var unreachable []netip.Prefix
		expect := func(failed bool, want string) {
			t.Helper()
			r.mu.Lock()
			r.Probe = func(ProbedInterface) []Measurement { return []Measurement{{Failed: failed}} }
			r.OnFailed = func(_ int, nextHops []netip.Prefix) { unreachable = nextHops }
			r.mu.Unlock()
			r.Refresh(2)
			synctest.Wait()

			status := r.Interfaces()[0]
			r.mu.Lock()
			defer r.mu.Unlock()
			isUp := want == "up"
			if status.State != want || (len(status.Neighbors) == 1) != isUp || (unreachable == nil) != isUp {
				t.Fatalf("got %+v with %v unreachable, want %s", status, unreachable, want)
			}
		}

		for range 4 {
			expect(true, "down")
			expect(false, "up")
		}
		expect(true, "down")
		expect(false, "damped")

		time.Sleep(15 * time.Second)
		synctest.Wait()
		r.mu.Lock()
		defer r.mu.Unlock()
		if unreachable != nil {
			t.Error("the hold-down did not end")
		}
	})
}

func TestFailedLinkOutlastsLLDP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		settings := testSettings()
		settings.Interface = func([]string) InterfaceSettings {
			return InterfaceSettings{RemoteRouterID: netip.MustParseAddr("192.0.2.2")}
		}
		r.Configure(settings)
		r.hear(hello(2, time.Minute))
		r.expect("192.0.2.2@10.0.0.2")

		r.mu.Lock()
		r.Probe = func(i ProbedInterface) []Measurement {
			return []Measurement{{Failed: i.Neighbors[0] == netip.MustParseAddr("10.0.0.2")}}
		}
		r.mu.Unlock()
		r.Refresh(2)
		time.Sleep(time.Hour)
		r.expect("")
		if state := r.Interfaces()[0].State; state != "up" {
			t.Errorf("one neighbor of a shared segment has made its interface %s", state)
		}
	})
}

// RFC 8571, sections 2.1 to 2.4. RFC 7471, section 4 has a figure that is too large sent as the largest.
func TestTheBytesOfAMeasurement(t *testing.T) {
	const long = 17 * time.Second
	for want, m := range map[string]Measurement{
		"045a0004 00001388 045b0008 00000fa0 00001770 045c0004 000000fa 045d0004 00196e6a": {
			Known: true, Delay: 5e6, MinDelay: 4e6, MaxDelay: 6e6, Variation: 250e3, Loss: 5,
		},
		"045a0004 00ffffff 045b0008 00ffffff 00ffffff 045c0004 00ffffff 045d0004 00fffffe": {
			Known: true, Delay: long, MinDelay: long, MaxDelay: long, Variation: long, Loss: 100,
		},
	} {
		if got := withMeasurement("", InterfaceSettings{}, m); got != linkstate.TLVs(testenv.Hex(want)) {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}

// cutCable returns a router whose configured far end has failed its probes, for longer than LLDP's TTL.
func cutCable(t *testing.T) (a *router, cut *atomic.Bool) {
	a, b := cable(t, 24)
	cut = new(atomic.Bool)
	a.settings.Interface = func([]string) InterfaceSettings {
		return InterfaceSettings{RemoteRouterID: b.settings.Node.RouterID}
	}
	a.probe = func(i ProbedInterface) []Measurement {
		return []Measurement{{Failed: cut.Load() && i.Neighbors[0] == b.addrs[0].Local}}
	}
	a.start()
	b.start()
	a.expectAfter(time.Minute, "[192.0.2.2]")

	b.stop()
	cut.Store(true)
	a.expectAfter(time.Hour, "[192.0.2.2] []")
	return a, cut
}

func TestFailedLinkStaysFailedThroughARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := cutCable(t)
		atKill := testenv.Read(t, a.file)
		a.stop()
		if err := os.WriteFile(a.file, []byte(atKill), 0o600); err != nil {
			t.Fatal(err)
		}

		a.start()
		a.expectAfter(time.Hour, "[192.0.2.2] []")
	})
}

func TestRepairedLinkKeepsItsKeyUntilLLDPIsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, cut := cutCable(t)
		cut.Store(false)

		// The link is described anew with each frame that it sends.
		link := a.expectAfter(3*a.settings.LLDP.Interval, "[192.0.2.2] [] [192.0.2.2]")[0]
		if far := link.Ends().Remote[ipv4]; far != a.far.addrs[0].Local {
			t.Errorf("the link leads to %v", far)
		}
	})
}
