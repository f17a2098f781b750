package lspdb

import (
	"cmp"
	"container/heap"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// urgency orders reviews. None starts while a more urgent one waits.
type urgency uint8

const (
	notAsked urgency = iota
	// background looks for a cheaper path.
	background
	// routine places an LSP, or checks its path.
	routine
	// repair takes an LSP off a path that has failed.
	repair
)

// agenda is the reviews that are due, and the times at which more will be.
type agenda struct {
	queues [repair + 1]reviewQueue
	timers timers
}

// reviewQueue hands LSPs out in rounds, so that one which is asked for again and again holds up no other.
type reviewQueue struct {
	// round is in reverse order. An LSP in it counts only while its urgency is the queue's.
	round   []*lsp
	waiting lspSet
}

// appointment is an LSP's place on the agenda.
type appointment struct {
	urgency urgency
	// due is zero unless the LSP has a timer, which is at timerIndex.
	due        time.Time
	timerIndex int
}

// ask puts an LSP's review on the agenda, if it is ours to act on.
func (db *DB) ask(l *lsp, u urgency) {
	isOurs := l.headEnd.isReady() && (l.isControlled() || l.creation != nil)
	if !isOurs || u <= l.urgency {
		return
	}

	delete(db.agenda.queues[l.urgency].waiting, l)
	l.urgency = u

	q := &db.agenda.queues[u]
	if q.waiting == nil {
		q.waiting = lspSet{}
	}
	q.waiting[l] = struct{}{}
	task.Wake(db.wake)
}

// askAsNeeded asks for a review, as a repair if the LSP's path has failed.
func (db *DB) askAsNeeded(l *lsp) {
	if l.report.hasPath() && db.follow(l, l.report).Verdict == compute.Broken {
		db.ask(l, repair)
	} else {
		db.ask(l, routine)
	}
}

// reconsider follows a change under an LSP's path.
func (db *DB) reconsider(l *lsp) {
	l.best = nil
	db.askAsNeeded(l)
}

// searchAgain follows a change that may give an LSP a better path.
func (db *DB) searchAgain(l *lsp) {
	l.best = nil
	if l.report.hasPath() {
		db.ask(l, background)
	} else {
		db.ask(l, routine)
	}
}

// next takes an LSP off the agenda, unless none is as urgent as the least given.
func (a *agenda) next(least urgency) (*lsp, urgency) {
	for u := repair; u >= least; u-- {
		if l := a.queues[u].next(u); l != nil {
			return l, u
		}
	}
	return nil, notAsked
}

func (q *reviewQueue) next(u urgency) *lsp {
	for len(q.round) > 0 || len(q.waiting) > 0 {
		if len(q.round) == 0 {
			q.startRound()
		}

		last := len(q.round) - 1
		l := q.round[last]
		q.round[last] = nil
		q.round = q.round[:last]

		if _, askedAnew := q.waiting[l]; l.urgency == u && !askedAnew {
			l.urgency = notAsked
			return l
		}
	}
	return nil
}

// startRound gives the better setup priority the first choice of bandwidth (RFC 3209, section 4.7).
func (q *reviewQueue) startRound() {
	for l := range q.waiting {
		q.round = append(q.round, l)
	}
	q.waiting = nil

	slices.SortFunc(q.round, func(a, b *lsp) int {
		if byPriority := cmp.Compare(b.priorities().Setup, a.priorities().Setup); byPriority != 0 {
			return byPriority
		}
		return byName(b, a)
	})
}

// hasPassed says whether a time has come. If it has not, the LSP is looked at then.
func (db *DB) hasPassed(l *lsp, deadline time.Time) bool {
	if !deadline.After(time.Now()) {
		return true
	}

	db.lookAt(l, deadline)
	return false
}

// lookAt sets an LSP's timer, unless that is set for earlier. What it is set for must ask again when it ends.
func (db *DB) lookAt(l *lsp, deadline time.Time) {
	all := &db.agenda.timers
	switch {
	case l.due.IsZero():
		l.due = deadline
		heap.Push(all, l)
	case deadline.Before(l.due):
		l.due = deadline
		heap.Fix(all, l.timerIndex)
	default:
		return
	}

	if l.timerIndex == 0 {
		task.Wake(db.wake)
	}
}

func (a *agenda) stopTimer(l *lsp) {
	if !l.due.IsZero() {
		heap.Remove(&a.timers, l.timerIndex)
		l.due = time.Time{}
	}
}

// timers is a heap of LSPs, the first due first.
type timers []*lsp

func (t timers) Len() int { return len(t) }

func (t timers) Less(i, j int) bool { return t[i].due.Before(t[j].due) }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].timerIndex = i
	t[j].timerIndex = j
}

func (t *timers) Push(item any) {
	l := item.(*lsp)
	l.timerIndex = len(*t)
	*t = append(*t, l)
}

func (t *timers) Pop() any {
	last := len(*t) - 1
	l := (*t)[last]
	(*t)[last] = nil
	*t = (*t)[:last]
	return l
}
