package lspdb

import (
	"reflect"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxBlocked bounds the links that are on file for one LSP. Past it, room on any link brings a new search.
const maxBlocked = 64

// findings is what a review has learned that spares the next ones work.
type findings struct {
	searched bool
	// best is a path that no other is better than, or nil.
	best  []pcep.Hop
	waits waits
	// wantsOptimizing says that the search for a cheaper path was put off.
	wantsOptimizing bool
}

// waits is what would change the outcome of a review, besides a new or cheaper link.
type waits struct {
	// blocked holds the links that had too little room or too much load.
	blocked     []int32
	knowledge   bool
	fewerRoutes bool
}

func (w *waits) isAny() bool { return len(w.blocked) > 0 || w.knowledge || w.fewerRoutes }

// bestPath is the outcome of a search, and what was asked for.
type bestPath struct {
	hops    []pcep.Hop
	request *pcep.Request
}

func (b *bestPath) is(hops []pcep.Hop, job *compute.Job) bool {
	return b != nil && sameHops(b.hops, hops) && reflect.DeepEqual(b.request, &job.List[0])
}

func (db *DB) noteFindings(l *lsp, a *assessment) {
	if a.wantsOptimizing {
		db.ask(l, background)
	}
	if a.isBest && !a.searched && !a.waits.isAny() { // The earlier findings stand.
		return
	}

	l.best = nil
	if a.best != nil && !a.isRestricted {
		l.best = &bestPath{hops: a.best, request: &a.job.List[0]}
	}
	db.noteWaits(l, &a.waits)
}

func (db *DB) noteWaits(l *lsp, w *waits) {
	var ports []int32
	for _, link := range w.blocked {
		ports = append(ports, db.network.Port(link))
	}
	slices.Sort(ports)
	ports = slices.Compact(ports)

	var triggers []trigger
	if len(ports) > maxBlocked {
		ports = nil
		triggers = append(triggers, roomAnywhere)
	}
	if w.knowledge {
		triggers = append(triggers, newKnowledge)
	}
	if w.fewerRoutes {
		triggers = append(triggers, fewerRoutes)
	}

	db.depends.blockedAt.set(l, slices.Clone(ports))
	db.depends.reviewOn.set(l, triggers)
}
