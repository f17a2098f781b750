package reporter

import "container/list"

// quota chooses which objects fit under Policy.MaxObjects.
type quota struct {
	limit, used int
	seats       map[*entry]*seat
	// admitted and waiting hold *seat by rank, best first, each in order of arrival.
	admitted, waiting [2 * stages]list.List
}

type seat struct {
	entry    *entry
	rank     int
	admitted bool
	element  *list.Element
}

func (q *quota) admits(e *entry) bool {
	s := q.seats[e]
	return s != nil && s.admitted
}

func (q *quota) heldBack() int { return len(q.seats) - q.used }

func (q *quota) join(s *seat, admitted bool) {
	if s.admitted = admitted; admitted {
		s.element = q.admitted[s.rank].PushBack(s)
		q.used++
	} else {
		s.element = q.waiting[s.rank].PushBack(s)
	}
}

func (q *quota) leave(s *seat) {
	if s.admitted {
		q.admitted[s.rank].Remove(s.element)
		q.used--
	} else {
		q.waiting[s.rank].Remove(s.element)
	}
}

// update records whether the policy wants an entry. Call balance afterwards.
func (q *quota) update(e *entry, wanted view) {
	rank := stageOf(e.kind)
	if wanted.remote {
		rank += stages
	}
	s := q.seats[e]
	if s != nil && wanted.present && s.rank == rank {
		return
	}
	admitted := s != nil && s.admitted
	if s != nil {
		q.leave(s)
		delete(q.seats, e)
	}
	if wanted.present {
		s = &seat{entry: e, rank: rank}
		q.seats[e] = s
		q.join(s, admitted)
	}
}

// balance fills free seats and lets a better rank displace a worse one. It
// leaves the moving to the caller, who needs to look before and after.
func (q *quota) balance(move func(e *entry, do func())) {
	reseat := func(s *seat) {
		move(s.entry, func() { q.leave(s); q.join(s, !s.admitted) })
	}
	for best := range q.waiting {
		for q.waiting[best].Len() > 0 {
			for worst := len(q.admitted) - 1; q.used == q.limit; worst-- {
				if worst <= best {
					return
				}
				if last := q.admitted[worst].Back(); last != nil {
					reseat(last.Value.(*seat))
				}
			}
			reseat(q.waiting[best].Front().Value.(*seat))
		}
	}
}
