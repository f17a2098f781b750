package ted_test

import (
	"sync"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
)

// A PCC that is shown as synced must not then get a path from a join that lacks its reports.
func TestWhoeverSeesAReportFindsItInTheJoin(t *testing.T) {
	const nodes = 1000
	db := ted.New()
	feeder := pcetest.NewFeeder(t, db, "a")

	var reporting sync.WaitGroup
	defer reporting.Wait()
	reporting.Go(func() {
		for n := range nodes {
			feeder.Report(pcetest.Agents.Nodes(n + 1)...)
		}
	})

	for seen := 0; seen < nodes && !t.Failed(); {
		seen = int(feeder.Stats().Reports)

		join, release := db.Read()
		if len(join.Nodes) < seen {
			t.Errorf("the session has taken %d nodes, and the join has %d", seen, len(join.Nodes))
		}
		release()
	}
}
