package ted

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/events"
)

// Failure is a link whose last event is that it went down.
type Failure struct {
	// Link has only its Ends, its Reverse, and the IDs and names of its nodes. It is no part of the join,
	// and never changes.
	Link  *Link
	Since time.Time
}

// Failures returns the links that are recorded as down, in no order.
func (db *DB) Failures() []Failure {
	_, release := db.Read()
	defer release()

	var failures []Failure
	for _, parallel := range db.recorder.wires {
		for _, known := range parallel {
			if known.last == events.Down {
				failures = append(failures, known.failure)
			}
		}
	}
	return failures
}

func newFailure(w wire, since time.Time) Failure {
	l := w.bareLink()
	l.Reverse = w.reversed().bareLink()
	l.Reverse.Reverse = l
	return Failure{Link: l, Since: since}
}

func (w wire) bareLink() *Link {
	return &Link{
		From: &Node{ID: w.from.id, Name: w.from.name},
		To:   &Node{ID: w.to.id, Name: w.to.name},
		Ends: w.ends,
	}
}
