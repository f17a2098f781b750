package reporter

import "container/list"

// ranks counts the priorities under the amount limit. Rank 0 is the best: local
// nodes, links, prefixes and SIDs come first, and then the remote ones.
const ranks = 2 * stages

func rankOf(e *entry, allowed view) int {
	if allowed.remote {
		return stages + stageOf(e.kind)
	}
	return stageOf(e.kind)
}

// quota chooses which objects are admitted under Policy.MaxObjects.
type quota struct {
	limit         int
	admittedCount int
	candidates    map[*entry]*candidate
	// admitted and waiting hold *candidate by rank, each list in order of arrival.
	admitted, waiting [ranks]list.List
}

// candidate is an object that the policy allows. It is admitted, or it waits for room.
type candidate struct {
	entry    *entry
	rank     int
	admitted bool
	// element is its place in quota.admitted or quota.waiting.
	element *list.Element
}

func newQuota(limit int) *quota {
	return &quota{limit: limit, candidates: map[*entry]*candidate{}}
}

func (q *quota) admits(e *entry) bool {
	c := q.candidates[e]
	return c != nil && c.admitted
}

// heldBack counts the candidates that wait.
func (q *quota) heldBack() int { return len(q.candidates) - q.admittedCount }

// holdsBackRemote says whether any remote object waits.
func (q *quota) holdsBackRemote() bool {
	for rank := stages; rank < ranks; rank++ {
		if q.waiting[rank].Len() > 0 {
			return true
		}
	}
	return false
}

// update records what the policy allows of an entry. Call rebalance afterwards.
func (q *quota) update(e *entry, allowed view) {
	rank := rankOf(e, allowed)
	old := q.candidates[e]
	unchanged := old != nil && allowed.present && old.rank == rank
	if unchanged {
		return
	}

	wasAdmitted := old != nil && old.admitted
	if old != nil {
		q.unlist(old)
		delete(q.candidates, e)
	}

	// An object whose rank has changed stays admitted until it is displaced.
	if allowed.present {
		c := &candidate{entry: e, rank: rank, admitted: wasAdmitted}
		q.candidates[e] = c
		q.enlist(c)
	}
}

// rebalance admits waiting candidates, best first, while there is room or one of
// a worse rank to displace. It makes each move through toggle, which must call
// q.toggle, so that a feed can look at the object before and after.
func (q *quota) rebalance(toggle func(*candidate)) {
	for rank := range q.waiting {
		waiting := &q.waiting[rank]
		for waiting.Len() > 0 {
			if q.admittedCount == q.limit {
				displaced := q.worstAdmittedBelow(rank)
				if displaced == nil {
					return
				}
				toggle(displaced)
			}
			toggle(waiting.Front().Value.(*candidate))
		}
	}
}

// worstAdmittedBelow returns the admitted candidate to displace for one of the
// given rank: the latest of the worst rank. It returns nil if none ranks worse.
func (q *quota) worstAdmittedBelow(rank int) *candidate {
	for worst := ranks - 1; worst > rank; worst-- {
		if latest := q.admitted[worst].Back(); latest != nil {
			return latest.Value.(*candidate)
		}
	}
	return nil
}

// toggle admits a waiting candidate, or makes an admitted one wait.
func (q *quota) toggle(c *candidate) {
	q.unlist(c)
	c.admitted = !c.admitted
	q.enlist(c)
}

func (q *quota) enlist(c *candidate) {
	if c.admitted {
		c.element = q.admitted[c.rank].PushBack(c)
		q.admittedCount++
	} else {
		c.element = q.waiting[c.rank].PushBack(c)
	}
}

func (q *quota) unlist(c *candidate) {
	if c.admitted {
		q.admitted[c.rank].Remove(c.element)
		q.admittedCount--
	} else {
		q.waiting[c.rank].Remove(c.element)
	}
}
