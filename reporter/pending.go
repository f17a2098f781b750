package reporter

import "container/list"

// pendingReport marks an object that differs from what the PCE holds. The report
// is built only when it is sent, so any number of changes merge into one.
type pendingReport struct {
	entry *entry
	// atPCE is what the PCE holds, or will once the sync is over.
	atPCE view
	// queue and element are its place in Feed.queues.
	queue   int
	element *list.Element
	// barrier is remoteNotice.barrier when the report was made.
	barrier uint64
	// removedFrom is the scope that last dropped the object, if that is a local link.
	removedFrom string
}

// Reports are sent in steps: removals of SIDs, prefixes, links and nodes, and then
// additions and updates in the opposite order. That way the PCE never
// holds a link or a prefix without its node. Each step has two queues, the first
// for local objects and the second for remote ones.
const (
	removalSteps  = stages
	updateSteps   = stages
	queuesPerStep = 2
	queueCount    = (removalSteps + updateSteps) * queuesPerStep

	// noQueue is the queue of a report that has just been made.
	noQueue = -1
)

// queueFor returns the queue for a report that takes the PCE to the wanted view.
func queueFor(report *pendingReport, wanted view) int {
	stage := stageOf(report.entry.kind)
	if wanted.present {
		return queueOfStep(removalSteps+stage, wanted.remote)
	}
	return queueOfStep(sidStage-stage, report.atPCE.remote)
}

func queueOfStep(step int, remote bool) int {
	if remote {
		return step*queuesPerStep + 1
	}
	return step * queuesPerStep
}

func holdsRemovals(queue int) bool { return queue/queuesPerStep < removalSteps }

// holdsLocalRemovals says whether a queue is for removals of local objects. These
// tell of a failure on this router, so they never wait for the rate limit.
func holdsLocalRemovals(queue int) bool {
	isLocal := queue%queuesPerStep == 0
	return holdsRemovals(queue) && isLocal
}

// updatePending makes, moves or cancels the pending report of an entry, given the
// feed's view of it before a change.
func (f *Feed) updatePending(e *entry, before view) {
	wanted := f.viewOf(e)
	if wanted == before {
		return
	}

	report := f.pending[e]
	if report == nil {
		report = &pendingReport{entry: e, atPCE: before, queue: noQueue, barrier: f.notice.barrier}
		f.pending[e] = report
		e.refs++
	} else {
		f.stats.Merged++
	}

	// A report that stays in its queue keeps its place, so that an object which
	// changes all the time still gets its turn.
	if queue := queueFor(report, wanted); queue != report.queue {
		if report.queue != noQueue {
			f.queues[report.queue].Remove(report.element)
		}
		report.queue = queue
		if f.notice.awaits(report) { // Awaited reports stand first in every queue.
			report.element = f.queues[queue].PushFront(report)
		} else {
			report.element = f.queues[queue].PushBack(report)
		}
	}

	pceIsUpToDate := wanted.present == report.atPCE.present && wanted.attrs == report.atPCE.attrs
	if pceIsUpToDate {
		f.removePending(report)
	}
	f.wakeSender()
}

// removePending forgets a report that has been encoded or is no longer needed.
func (f *Feed) removePending(report *pendingReport) {
	if f.notice.awaits(report) {
		f.notice.awaited--
	}
	f.queues[report.queue].Remove(report.element)
	delete(f.pending, report.entry)
	f.db.release(report.entry)
}
