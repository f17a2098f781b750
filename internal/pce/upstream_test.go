package pce_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/lsattr"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/lab"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/internal/test/testenv"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// named returns the config of a PCE that waits for no PCC, and reports to some others.
func named(name string, upstreams ...string) string {
	text := fmt.Sprintf("server = {speaker_id = %q, settle_time = '0s'}\n", name)
	for _, address := range upstreams {
		text += fmt.Sprintf("[[pce]]\naddress = %q\n", address)
	}
	return text
}

func twoRouters() []linkstate.Object {
	return append(pcetest.Agents.Nodes(1, 2), pcetest.Agents.Link(1, 2, 10)...)
}

// expectHeld waits until the reports that count at a PCE are of just these objects.
func expectHeld(t *testing.T, p *pcetest.PCE, objects ...linkstate.Object) {
	t.Helper()
	want := map[linkstate.Object]bool{}
	for _, o := range objects {
		want[linkstate.Object{Key: o.Key, Attrs: o.Attrs.Canonical()}] = true
	}
	lab.Wait(t, "the TED", func() error {
		got := map[linkstate.Object]bool{}
		for _, r := range p.TED.Held() {
			got[r.Object] = true
		}
		return lab.Expect(maps.Equal(got, want), "it has %d objects, want %d", len(got), len(want))
	})
}

func TestAWithdrawnObjectDiesInACycle(t *testing.T) {
	for _, size := range []int{2, 3} {
		var ring []*pcetest.PCE
		first := pcetest.Listen(t)
		next := first.Addr().String()
		for i := range size - 1 {
			ring = append(ring, pcetest.Start(t, named(fmt.Sprint("pce", i), next)))
			next = ring[i].Address
		}
		origin := pcetest.StartOn(t, first, named("origin", next))

		objects := append(twoRouters(), pcetest.OSPF.Nodes(3)...)
		agent := pcetest.NewFeeder(t, origin.TED, "agent").Report(objects...).EndSync()
		lab.Wait(t, "the objects to come back", func() error {
			return lab.Expect(origin.TED.Objects() == 2*len(objects), "%d objects", origin.TED.Objects())
		})
		if held := origin.TED.Held(); len(held) != len(objects) {
			t.Errorf("%d reports count, want only the agent's %d", len(held), len(objects))
		}

		agent.Remove(objects[2:]...)
		for _, p := range append(ring, origin) {
			expectHeld(t, p, objects[:2]...)
		}
	}
}

func TestTwoChildrenWithTheSameObjects(t *testing.T) {
	parent := pcetest.Start(t, named("parent"))
	east := pcetest.Start(t, named("east", parent.Address))
	west := pcetest.Start(t, named("west", parent.Address))
	objects := twoRouters()
	toEast := pcetest.NewFeeder(t, east.TED, "agent").Report(objects...).EndSync()
	toWest := pcetest.NewFeeder(t, west.TED, "agent").Report(objects...).EndSync()
	expectLinks := func(links, reports int) {
		t.Helper()
		lab.Wait(t, "the parent", func() error {
			got := parent.TED.Topology()
			count := len(slices.Collect(got.Reports()))
			isComplete := len(got.Links) == links && count == reports
			return lab.Expect(isComplete, "%d links, %d reports", len(got.Links), count)
		})
	}
	expectLinks(2, 8)

	t.Log("what a child holds as stale stays, but hides no failure that the other reports")
	toEast.Close(time.Hour)
	down := objects[0]
	down.Attrs = lsattr.WithDownInterface(down.Attrs, objects[2].Ends().Local[0])
	toWest.Report(down).Remove(objects[2])
	expectLinks(1, 6)

	east.TED.Forget("agent")
	expectHeld(t, parent, down, objects[1], objects[3])
}

func TestAChildThatHasJustStartedTakesNothingAway(t *testing.T) {
	parent := pcetest.Start(t, named("parent"))
	settled := named("child", parent.Address)
	child := pcetest.Start(t, settled)
	objects := twoRouters()
	pcetest.NewFeeder(t, child.TED, "agent").Report(objects...).EndSync()
	expectHeld(t, parent, objects...)
	lab.Wait(t, "the end marker, without which nothing is kept", func() error {
		return lab.Expect(parent.Sessions()[0].Sync == "synced", "%+v", parent.Sessions())
	})
	child.Stop()
	waitForListing(t, parent, "child", "stale", "")

	child = pcetest.Start(t, strings.Replace(settled, "0s", "1h", 1))
	pcetest.NewFeeder(t, child.TED, "agent").Report(objects[0]).EndSync()
	lab.Wait(t, "the new sync", func() error {
		all := parent.Sessions()
		synced := len(all) == 1 && all[0].State == "up" && all[0].Nodes == 1 && all[0].Sync == "synced"
		return lab.Expect(synced, "%+v", all)
	})
	expectHeld(t, parent, objects...)
	join, release := parent.TED.Read()
	if join.Vouches(ted.OriginOf(objects[0].Key)) {
		t.Error("the parent takes the child's word that r1 has no links")
	}
	release()

	reconfigure(t, child, settled)
	expectHeld(t, parent, objects[0])
	if row := child.Upstreams()[0]; row.Established != 1 {
		t.Errorf("the reload disturbed the session: %+v", row)
	}

	reconfigure(t, child, named("child"))
	lab.Wait(t, "the session to end", func() error {
		return lab.Expect(parent.Sessions()[0].State == "stale" && child.Upstreams() == nil, "%+v", parent.Sessions())
	})
}

func TestAForeignParentGetsASettledSyncAndNothingPrivate(t *testing.T) {
	l := pcetest.Listen(t)
	settled := named("child", l.Addr().String())
	child := pcetest.Start(t, strings.Replace(settled, "0s", "1h", 1))
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	dialect := pcep.DefaultDialect()
	parent := testenv.NewPeer(t, conn)
	parent.Handshake(dialect.CapabilityTLV(pcep.LS, true))
	lab.Wait(t, "the sync to be held", func() error {
		return lab.Expect(strings.Contains(child.Upstreams()[0].Why, "settle_time"), "%+v", child.Upstreams())
	})

	want := twoRouters()
	private := slices.Clone(want)
	private[0].Attrs = lsattr.WithDownInterface(private[0].Attrs, pcetest.Interface(99, 1))
	private[2].Attrs = private[2].Attrs.WithMTU(1500)
	pcetest.NewFeeder(t, child.TED, "agent").Report(private...).EndSync()
	reconfigure(t, child, settled)

	got := map[linkstate.Key]pcep.Report{}
	for len(got) < len(want) {
		for _, o := range parent.Await(dialect.LSMessage).Objects {
			if r, err := dialect.ParseReport(pcep.LS, o); err == nil && !r.IsEndOfSync() {
				got[r.Key] = r
			}
		}
	}
	for _, o := range want {
		if r := got[o.Key]; r.Attrs != o.Attrs.Canonical() || r.ID != o.Key.Hash() {
			t.Errorf("got %+v, want the attributes %x and the agent's ID", r, o.Attrs)
		}
	}
}
