package reporter

import "github.com/pcc-agent/pcc-agent/linkstate"

// maxRememberedCollisions bounds the IDs kept reserved for objects that are gone.
const maxRememberedCollisions = 1 << 16

// idTable assigns LS-IDs or TE-IDs. An ID follows from the hash of the object's
// key, so an object that goes and returns, or meets a restarted agent, has the
// same one with no state kept.
//
// The table is also the database's index by key, and one that can grow without
// reading any key again.
type idTable[T uint32 | uint64] struct {
	// entries has nil for an ID that is reserved.
	entries map[T]*entry
	// collided holds the keys whose hash was taken, with the IDs that they got
	// instead. Those stay reserved, or they would change once the other object is gone.
	collided map[linkstate.Key]T
}

func newIDTable[T uint32 | uint64]() idTable[T] {
	return idTable[T]{
		// The drafts reserve the IDs of all zeros and all ones.
		entries:  map[T]*entry{0: nil, ^T(0): nil},
		collided: map[linkstate.Key]T{},
	}
}

// find returns a key's entry, or nil.
func (t *idTable[T]) find(key linkstate.Key, hash T) *entry {
	if id, collided := t.collided[key]; collided {
		return t.entries[id]
	}
	if e := t.entries[hash]; e != nil && e.key == key {
		return e
	}
	return nil
}

// assign gives an entry the ID that is reserved for its key, or else the first
// free one from its hash on.
func (t *idTable[T]) assign(e *entry, hash T) T {
	id, reserved := t.collided[e.key]
	if !reserved {
		id = hash
		for t.taken(id) {
			id++
		}
	}

	t.entries[id] = e
	if id != hash {
		t.collided[e.key] = id
	}
	return id
}

func (t *idTable[T]) taken(id T) bool {
	_, taken := t.entries[id]
	return taken
}

// free takes back the ID of an entry that is being deleted.
func (t *idTable[T]) free(key linkstate.Key, id T) {
	if id == 0 {
		return // None was assigned: a prefix has no TE-ID.
	}

	_, collided := t.collided[key]
	if collided && len(t.collided) <= maxRememberedCollisions {
		t.entries[id] = nil
		return
	}
	delete(t.entries, id)
	delete(t.collided, key)
}
