package ted_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

const staleTime = 2 * time.Minute

// expectLinks compares the links, written as "12" for that from r1 to r2, with a "?" if it is stale.
func expectLinks(t *testing.T, db *ted.DB, want string) {
	t.Helper()
	synctest.Wait()

	var got []string
	for _, l := range db.Topology().Links {
		text := fmt.Sprintf("%d%d", l.From.RouterID().As4()[3], l.To.RouterID().As4()[3])
		if l.Stale() != nil {
			text += "?"
		}
		got = append(got, text)
	}
	slices.Sort(got)
	if strings.Join(got, " ") != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

// star is r1 with links to r2 and r3.
func star(m pcetest.Mesh) []linkstate.Object {
	return slices.Concat(m.Nodes(1, 2, 3), m.Link(1, 2, 10), m.Link(1, 3, 10))
}

func inBubble(t *testing.T, test func(*testing.T, *ted.DB)) {
	synctest.Test(t, func(t *testing.T) { test(t, ted.New()) })
}

func TestALostSessionIsStaleUntilItsTime(t *testing.T) {
	inBubble(t, func(t *testing.T, db *ted.DB) {
		pcetest.NewFeeder(t, db, "a").Report(star(pcetest.Agents)...).EndSync().Close(staleTime)
		time.Sleep(staleTime - time.Second)
		expectLinks(t, db, "12? 13? 21? 31?")
		if got := db.Stale("a"); got.Objects != 7 || time.Until(got.Until) != time.Second {
			t.Errorf("got %+v", got)
		}

		time.Sleep(time.Second)
		expectLinks(t, db, "")

		pcetest.NewFeeder(t, db, "a").Report(star(pcetest.Agents)...).EndSync().Close(0)
		expectLinks(t, db, "")
	})
}

func TestANewSyncIsADifference(t *testing.T) {
	for _, m := range []pcetest.Mesh{pcetest.Agents, pcetest.OSPF} {
		inBubble(t, func(t *testing.T, db *ted.DB) {
			pcetest.NewFeeder(t, db, "a").Report(star(m)...).EndSync().Close(staleTime)

			// The objects come under other IDs.
			again := pcetest.NewFeeder(t, db, "a").Report(m.Link(1, 3, 10)...).Report(m.Link(2, 3, 10)...)
			expectLinks(t, db, "12? 13 21? 23 31 32")
			again.EndSync()
			expectLinks(t, db, "13 23 31 32")
			if got := db.Stale("a").Objects; got != 0 {
				t.Errorf("%d objects are still stale", got)
			}
		})
	}
}

func TestAnUnfinishedSyncLeavesNothingOfItsOwn(t *testing.T) {
	inBubble(t, func(t *testing.T, db *ted.DB) {
		m := pcetest.Agents
		pcetest.NewFeeder(t, db, "a").Report(star(m)...).EndSync().Close(staleTime)
		time.Sleep(time.Minute)

		pcetest.NewFeeder(t, db, "a").Report(m.Link(1, 2, 99)...).Report(m.Link(2, 3, 10)...).Close(staleTime)
		expectLinks(t, db, "12? 13? 21? 31?")
		if metric, _ := db.Topology().Links[0].Attrs.Uint(linkstate.TEMetric); metric != 10 {
			t.Errorf("the metric is %d", metric)
		}

		time.Sleep(time.Minute) // Nor has it put the deadline off.
		expectLinks(t, db, "")
	})
}

func TestAFeederThatIsAwayKeepsNoFailedLinkAlive(t *testing.T) {
	inBubble(t, func(t *testing.T, db *ted.DB) {
		m := pcetest.OSPF
		pcetest.NewFeeder(t, db, "a").Report(star(m)...).EndSync().Close(staleTime)
		other := pcetest.NewFeeder(t, db, "b").Report(star(m)...).EndSync()

		time.Sleep(time.Second)
		other.Remove(m.Link(1, 2, 10)...)
		expectLinks(t, db, "13 31")
		other.Close(staleTime)
		expectLinks(t, db, "13? 31?")
	})
}

func TestWhatALostFeedWithdrawsTurnsStale(t *testing.T) {
	inBubble(t, func(t *testing.T, db *ted.DB) {
		m := pcetest.OSPF
		r1 := ted.OriginOf(m.Nodes(1)[0].Key)
		f := pcetest.NewFeeder(t, db, "a").Report(star(m)...).EndSync()

		f.SetRemoteState(ted.RemoteLoading, staleTime)
		f.Remove(m.Link(1, 2, 10)...)
		expectLinks(t, db, "12? 13 21? 31")
		if vouches(db, r1) {
			t.Error("a feed that is being taken away is trusted")
		}

		f.Remove(slices.Concat(m.Link(1, 3, 10), m.Nodes(1, 2, 3))...)
		f.SetRemoteState(ted.RemotePartial, staleTime)
		expectLinks(t, db, "12? 13? 21? 31?")

		f.SetRemoteState(ted.RemoteLoading, staleTime)
		f.Report(m.Nodes(1, 2, 3)...).Report(m.Link(1, 3, 10)...)
		expectLinks(t, db, "12? 13 21? 31")
		f.SetRemoteState(ted.RemoteComplete, staleTime)
		expectLinks(t, db, "13 31")
		if !vouches(db, r1) {
			t.Error("a complete feed is not trusted")
		}
	})
}

func TestAPCCThatSyncsAheadOfItsFeedAndCannotSaySo(t *testing.T) {
	inBubble(t, func(t *testing.T, db *ted.DB) {
		m := pcetest.OSPF
		pcetest.NewFeeder(t, db, "a").Report(star(m)...).EndSync().Close(staleTime)

		f := pcetest.NewFeeder(t, db, "a").EndSync()
		time.Sleep(time.Minute)
		expectLinks(t, db, "12? 13? 21? 31?")

		f.Report(m.Nodes(1, 2, 3)...).Report(m.Link(1, 3, 10)...)
		expectLinks(t, db, "12? 13 21? 31")
		time.Sleep(2 * time.Second)
		expectLinks(t, db, "13 31")
	})
}

func TestStaleObjectsAreBounded(t *testing.T) {
	inBubble(t, func(t *testing.T, db *ted.DB) {
		f := pcetest.NewFeeder(t, db, "a").EndSync()
		f.SetRemoteState(ted.RemoteLoading, staleTime)
		for n := range 3000 {
			f.Report(pcetest.OSPF.Nodes(n + 1)...).Remove(pcetest.OSPF.Nodes(n + 1)...)
		}
		if got := db.Stale("a").Objects; got != 1000 {
			t.Errorf("%d are kept of a PCC that may have 1000", got)
		}
	})
}

func vouches(db *ted.DB, origin ted.Origin) bool {
	j, release := db.Read()
	defer release()
	return j.Vouches(origin)
}
