package agent

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func TestDefaultDampingShowsInInterfaces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := newFakeKernel()
		link := ethernet(2, "eth1")
		k.setLink(link, true)
		k.setAddr(2, "10.0.0.0/31", true)
		a := startAgent(t, k, "", nil)
		flap := func(times int) {
			for range 2 * times {
				synctest.Wait()
				link.Up = !link.Up
				k.setLink(link, true)
			}
			synctest.Wait()
		}

		flap(5)
		testenv.Contains(t, a.interfaces().Text(), "damped", "penalty 5.0", "for 13s")

		flap(200)
		if held := a.interfaces()[0].HeldFor; held != 60 {
			t.Errorf("held for %v, want max_hold", held)
		}
		time.Sleep(time.Minute)
		testenv.Contains(t, a.interfaces().Text(), "10.0.0.1(address)")
	})
}

func TestFirstSyncHasTheLabelsOfTheRunBefore(t *testing.T) {
	k := newFakeKernel()
	k.setLink(ethernet(2, "eth1"), true)
	k.setAddr(2, "10.0.0.0/31", true)

	var syncs []string
	for _, run := range []string{"first", "second"} {
		t.Run(run, func(t *testing.T) {
			pce := newScriptedPCE(t)
			startAgent(t, k, r1+"[sr]\nadjacency_labels = true"+pce.section(""), nil)
			peer := pce.accept()
			peer.Handshake(lsLocal)
			link, _ := dialect.ParseReport(pcep.LS, peer.Await(252).Objects[1])
			if _, labeled := link.Attrs.Get(1099); !labeled {
				t.Errorf("the link is %+v", link)
			}
			syncs = append(syncs, fmt.Sprintf("%+v", link))
		})
	}
	if len(syncs) != 2 || syncs[0] != syncs[1] {
		t.Errorf("the links were %q", syncs)
	}
}
