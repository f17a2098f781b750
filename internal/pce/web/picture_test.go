package web_test

import (
	"testing"
	"time"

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
