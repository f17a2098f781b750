package lsp

import (
	"testing"
	"time"
)

func TestIntent(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		east := r.connect("east")
		west := r.connect("west", withoutIntent)
		east.update(1, path(16).intent("pin"))
		east.update(1, path().intent("pin").bandwidth())
		east.update(1, path(16))
		east.update(1, path(16).intent("pin"))
		east.giveBack(1)
		east.expect("a down [] D; a up [16] D pin; a down [] D pin 500; a up [16] D 500; " +
			"a up [16] D pin 500; a up [16] pin 500; a up [16] pin 500")
		west.expect("a down []; a up [16]; a down [] 500; a up [16] 500; a up [16] 500; a up [16] 500; a up [16] D 500")

		west.update(1, path(16))
		west.update(1, path(17).intent("echo"))
		east.expect("a up [16] pin 500; a up [17] 500")
	})
}

func TestTheStateTimeoutEndsAnIntentWithoutAPath(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start(delegatedLSP("a", r4))
		east := r.connect("east")
		east.update(1, path().intent("pin").bandwidth())
		east.Detach()
		r.pass(time.Minute)
		r.connect("east").expect("a down [] D")
	})
}

func TestTheStateTimeoutRunsInFullFromEachLoss(t *testing.T) {
	withRig(t, func(r *rig) {
		r.start()
		east := r.connect("east")
		east.initiate("made", r4, path(r.label, 16))
		for range 3 {
			east.Detach()
			r.pass(time.Minute - time.Second)
			r.expectRoutes("192.0.2.4 [16]")
			east = r.connect("east")
		}

		// Offers that come straight back do not put it off.
		east.giveBack(1)
		r.pass(time.Second)
		r.expectRoutes("")
	})
}
