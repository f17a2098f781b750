package reporter

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/linkstate"
)

func TestLinkWithANewFarEndIsReplacedInOneMessage(t *testing.T) {
	linkTo := func(far string, attr linkstate.Type) linkstate.Object {
		o := object(linkstate.Link, "l", attr)
		id := o.Key.Identity()
		id.Remote = linkstate.TLVs("").With(linkstate.RouterID, far)
		o.Key = id.Key()
		return o
	}
	synctest.Test(t, func(t *testing.T) {
		r := New()
		set(r, "a", linkTo("address", 1))
		limited := newTap(t, r, Policy{MaxRate: 1, MaxObjects: 1})
		stalled := newTap(t, r, Policy{MaxRate: 1})
		limited.expect("S+l:1 ~end")

		set(r, "a", linkTo("router", 2)) // The allowance is used up.
		limited.expect("-l +l:2")
		if limited.count != 1 {
			t.Errorf("it took %d messages", limited.count)
		}
		set(r, "a", linkTo("other", 3))
		stalled.expect("S+l:1 ~end -l +l:3")
		time.Sleep(time.Minute)
		stalled.expect("")
		if stalled.Stats().Links != 1 {
			t.Errorf("stats are %+v", stalled.Stats())
		}
	})
}
