package web_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/pce/web"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
)

func TestThePictureIsDrawnOnlyWhenItWouldDiffer(t *testing.T) {
	db := ted.New()
	wire := pcetest.Agents.Link(1, 2, 10)
	feeder := pcetest.NewFeeder(t, db, "feed").Report(pcetest.Agents.Nodes(1, 2)...).Report(wire...).EndSync()

	var p web.Picture
	now := time.Now()
	expect := func(step string, wait time.Duration, redrawn bool, links int) {
		t.Helper()
		now = now.Add(wait)
		if got := p.Refresh(db, now); got != redrawn || p.Links() != links {
			t.Fatalf("%s: redrawn is %v, with %d links", step, got, p.Links())
		}
	}

	expect("first view", 0, true, 2)
	copied := p.Topology()
	expect("no change", time.Second, false, 2)
	expect("no change for long", time.Hour, false, 2)
	if p.Topology() != copied {
		t.Error("an unchanged topology was copied again")
	}

	feeder.Remove(wire...)
	expect("cut", time.Second, true, 2)
	expect("still down", web.DownLinkTime-time.Second, false, 2)
	expect("down for long", time.Second, true, 0)
	expect("gone", time.Second, false, 0)

	feeder.Close(time.Hour)
	defer db.Forget("feed")
	expect("stale", time.Second, true, 0)
	expect("stale for longer", time.Second, true, 0)
}

func TestAFailureShowsThoughNobodyWasLooking(t *testing.T) {
	for _, openedEarlier := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			db := ted.New()
			db.SetHistory(new(events.History))
			go db.RecordLinks(t.Context())

			cut := pcetest.Agents.Link(1, 2, 10)
			feeder := pcetest.NewFeeder(t, db, "feed").Report(pcetest.Agents.Nodes(1, 2, 3)...)
			feeder.Report(cut...).Report(pcetest.Agents.Link(2, 3, 10)...).EndSync()

			var p web.Picture
			if openedEarlier {
				p.Refresh(db, time.Now())
			}
			time.Sleep(time.Hour)
			feeder.Remove(cut...)
			since := "down since " + time.Now().Format("Jan 2 15:04:05")
			time.Sleep(8 * time.Hour)

			p.Refresh(db, time.Now())
			down, wires := p.Down()
			if p.Links() != 4 || wires != 1 || strings.Count(strings.Join(down, " "), since) != 2 {
				t.Errorf("of %d links, these are down on %d wires: %q", p.Links(), wires, down)
			}

			var late web.Picture
			late.Refresh(db, time.Now().Add(web.DownLinkTime))
			if late.Links() != 2 {
				t.Errorf("long after the failure there are %d links", late.Links())
			}

			feeder.Report(cut...)
			p.Refresh(db, time.Now())
			if down, _ := p.Down(); p.Links() != 4 || len(down) > 0 {
				t.Errorf("after the repair, of %d links these are down: %q", p.Links(), down)
			}
		})
	}
}
