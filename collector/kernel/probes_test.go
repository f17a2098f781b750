package kernel

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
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
			r.Relabel(2)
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
		r.Relabel(2)
		time.Sleep(time.Hour)
		r.expect("")
		if state := r.Interfaces()[0].State; state != "up" {
			t.Errorf("one neighbor of a shared segment has made its interface %s", state)
		}
	})
}
