package ted

import (
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// amount is a number of objects and their size.
type amount struct {
	objects, bytes int
}

func amountOf(r *Report) amount {
	if r == nil {
		return amount{}
	}
	return amount{objects: 1, bytes: sizeOf(r.Object)}
}

func (a amount) plus(b amount) amount {
	return amount{objects: a.objects + b.objects, bytes: a.bytes + b.bytes}
}

func (a amount) minus(b amount) amount {
	return amount{objects: a.objects - b.objects, bytes: a.bytes - b.bytes}
}

// SetLimit bounds the objects of all PCCs together; 0 means no bound. What is already there stays.
func (db *DB) SetLimit(objects int) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.limit = amount{objects: objects, bytes: baseBytes + objects*bytesPerObject}
}

// Total returns the number of objects that count against the limit. It is Objects, except that a PCC
// which is syncing again counts with its new objects or its stale ones, whichever are more.
func (db *DB) Total() int {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.total().objects
}

func (db *DB) total() amount { return db.store.held.minus(db.overlap) }

func (s *Session) held() amount {
	return amount{objects: len(s.objects[pcep.LS]) + len(s.objects[pcep.TE]), bytes: s.bytes}
}

func (set *staleSet) held() amount { return amount{objects: len(set.objects), bytes: set.bytes} }

// countOverlap notes how much the source holds twice, as it does from a new session until its end marker.
func (s *source) countOverlap() {
	var overlap amount
	if s.session != nil && !s.session.stats.Synced {
		fresh := s.session.held()
		stale := s.stale.held()
		overlap = amount{objects: min(fresh.objects, stale.objects), bytes: min(fresh.bytes, stale.bytes)}
	}

	s.db.overlap = s.db.overlap.minus(s.overlap).plus(overlap)
	s.overlap = overlap
}

// checkTotal refuses a report that would take the sum over all PCCs past the limit. One that does not
// raise the sum always passes.
func (s *Session) checkTotal(key linkstate.Key, added amount) *pcep.Error {
	db := s.source.db
	if db.limit.objects == 0 {
		return nil
	}

	s.source.countOverlap()
	room := db.limit.minus(db.total())
	if added.objects <= room.objects && added.bytes <= room.bytes {
		return nil
	}

	isOverfull := room.objects < 0 || room.bytes < 0
	growth := added.minus(s.replaceable(key, isOverfull))
	refusal := s.negotiated.Dialect.ErrResourceLimit
	switch {
	case growth.objects > max(0, room.objects):
		return refusal.Fatalf("more objects from all PCCs than server.max_total_objects, %d", db.limit.objects)
	case growth.bytes > max(0, room.bytes):
		return refusal.Fatalf("the objects of all PCCs take more memory than server.max_total_objects, %d, allows",
			db.limit.objects)
	default:
		return nil
	}
}

// replaceable returns how much of what the PCC reported earlier a report can take the place of.
//
// In a sync that is any stale object, since the end marker drops those that are left. Remote ones may
// outlast the marker, though, so in a database that is past its limit only a key that it had qualifies.
func (s *Session) replaceable(key linkstate.Key, isOverfull bool) amount {
	stale := &s.source.stale
	earlier := stale.objects[key]

	switch {
	case s.stats.Synced:
		return amountOf(earlier).plus(amountOf(s.source.withdrawals[key]))
	case earlier == nil && isOverfull:
		return amount{}
	default:
		return stale.held().minus(s.source.overlap)
	}
}
