package ted_test

import (
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/linkstate"
)

func TestALinkToAnAddressFailsOnce(t *testing.T) {
	nodes := pcetest.Agents.Nodes(1, 2)
	half := func(side int) linkstate.Object {
		near := pcetest.Interface(0, side)
		far := pcetest.Interface(0, 1-side)
		id := nodes[side].Key.Identity()
		id.Kind = linkstate.Link
		id.Remote = id.Remote.WithAddr(linkstate.RouterID, 0, far)
		id.Descriptors = id.Descriptors.WithAddr(linkstate.InterfaceV4, 0, near).WithAddr(linkstate.NeighborV4, 0, far)
		return linkstate.Object{Key: id.Key()}
	}

	var history events.History
	db := ted.New()
	db.SetHistory(&history)
	feeder := pcetest.NewFeeder(t, db, "feed").Report(nodes...).Report(half(0), half(1)).EndSync()
	db.Topology()

	for _, first := range []int{0, 1, 0} {
		for _, side := range []int{first, 1 - first} {
			feeder.Remove(half(side))
			if failures := db.Failures(); len(failures) != 1 {
				t.Fatalf("there are %d failures after:\n%s", len(failures), history.List(events.EventFilter{}).Text())
			}
		}
		for _, side := range []int{first, 1 - first} {
			feeder.Report(half(side))
			db.Topology()
		}
	}

	var changes []string
	for _, e := range history.List(events.EventFilter{}) {
		changes = append(changes, string(e.Change))
	}
	if got := strings.Join(changes, " "); got != "down up down up down up" || len(db.Failures()) > 0 {
		t.Errorf("the events are %q, and %d failures are left", got, len(db.Failures()))
	}
}
