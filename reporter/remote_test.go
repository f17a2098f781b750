package reporter

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/collector"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

// noticeNames has each PCNtf as RFC 5440, section 7.14 lays it out.
var noticeNames = map[string]string{
	"2005000c0c1000080000fc03": "loading",
	"2005000c0c1000080000fc04": "partial",
	"2005000c0c1000080000fc05": "complete",
}

func learn(r *Reporter, objects ...linkstate.Object) { r.Learn(objects, nil) }

func TestRemoteStateInTheSync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		learn(r, object(1, "n"))
		asking := Policy{Remote: true, RemoteState: true}
		newTap(t, r, asking).expect("S+n complete ~end")
		r.SetRemoteState(collector.RemotePartial)
		newTap(t, r, asking).expect("S+n partial ~end")

		r.SetRemoteState(collector.RemoteLoading)
		slow := newTap(t, r, asking)
		notAsking := newTap(t, r, Policy{Remote: true})
		localOnly := newTap(t, r, Policy{RemoteState: true})
		learn(r, object(2, "l"))
		r.SetRemoteState(collector.RemoteComplete)
		slow.expect("loading S+n ~end +l complete")
		notAsking.expect("S+n ~end +l")
		localOnly.expect("~end")

		r.SetRemoteState(collector.RemoteComplete)
		slow.expect("")
	})
}

func TestLoadingPrecedesALossThatIsAlreadyOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		link := object(2, "l")
		learn(r, link)
		p := newTap(t, r, Policy{Remote: true, RemoteState: true})
		r.SetRemoteState(collector.RemoteLoading)
		r.Learn(nil, []linkstate.Key{link.Key})
		r.SetRemoteState(collector.RemotePartial)
		p.expect("S+l complete ~end loading -l partial")
	})
}

func TestChurnDoesNotStarveTheEndOfLoading(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		r.SetRemoteState(collector.RemoteLoading)
		p := newTap(t, r, Policy{Remote: true, RemoteState: true, MaxRate: 2})
		p.expect("loading ~end")
		for i := range 10 {
			learn(r, object(3, fmt.Sprint("p", i)))
		}

		// Nodes go before prefixes, and come faster than the limit. A neighbour flaps as well.
		var got []string
		for i := range 150 {
			r.SetRemoteState(collector.RemoteState(i % 2))
			learn(r, object(1, fmt.Sprint("n", i)))
			got = append(got, p.read()...)
			time.Sleep(100 * time.Millisecond)
		}
		last := slices.Index(got, "+p9")
		notice := slices.Index(got, "partial")
		if last < 0 || notice < last || slices.Index(got, "+n3") > last || slices.Contains(got[:notice], "complete") {
			t.Errorf("got %v", got)
		}
	})
}

func TestHeldBackRemoteObjectsMeanLoading(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := New()
		learn(r, object(1, "n"), object(2, "l"))
		policy := Policy{Remote: true, RemoteState: true, MaxObjects: 2}
		p := newTap(t, r, policy)
		p.expect("S+n S+l complete ~end")
		set(r, "a", object(1, "own"))
		p.expect("loading -l +own")
		newTap(t, r, policy).expect("loading S+n S+own ~end")
		set(r, "a")
		p.expect("-own +l complete")
	})
}
