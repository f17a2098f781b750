package ted_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/test/pcetest"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Read brings the join up to date only if the version has grown. So it must have grown by the time that a report
// can be seen, or a PCC that is shown as synced could get a path from a join that lacks its reports.
func TestWhoeverSeesAReportSeesItsVersion(t *testing.T) {
	// A message holds the lock for so long that the lock then goes straight to whoever waits for it.
	const (
		messages        = 12
		nodesPerMessage = 1000
	)

	var network pcetest.Network
	for n := range messages * nodesPerMessage {
		network.Node(n + 1)
	}
	var objects []pcep.Object
	for _, m := range network.Reports() {
		objects = append(objects, m.Objects...)
	}

	db := ted.New()
	feeder := pcetest.NewFeederOf(t, db, "a", len(objects))
	before := db.Version()

	var reporting sync.WaitGroup
	defer reporting.Wait()
	reporting.Go(func() {
		for part := range slices.Chunk(objects, nodesPerMessage) {
			if err := feeder.Receive(pcep.LS, pcep.Message{Objects: part}); err != nil {
				t.Error(err)
			}
		}
	})

	for seen := uint64(0); seen < messages && !t.Failed(); {
		seen = feeder.Stats().Reports / nodesPerMessage
		if announced := db.Version() - before; announced < seen {
			t.Errorf("%d messages can be seen, and %d are announced", seen, announced)
		}
	}
}
