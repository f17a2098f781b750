package agent

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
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
