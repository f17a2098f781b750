package reporter

import "github.com/pcc-agent/pcc-agent/linkstate"

// maxPinned bounds the memory spent on remembering collisions.
const maxPinned = 1 << 16

// ids hands out IDs that follow from a key's hash, so an object that goes and
// returns, or meets a restarted agent, has the same one with no state kept.
type ids[T uint32 | uint64] struct {
	// used has nil for an ID that is reserved.
	used map[T]*entry
	// displaced holds the keys that a collision pushed off their hash. Their IDs
	// stay reserved, or they would change once the other object is gone.
	displaced map[linkstate.Key]T
}

func newIDs[T uint32 | uint64]() ids[T] {
	return ids[T]{used: map[T]*entry{0: nil, ^T(0): nil}, displaced: map[linkstate.Key]T{}}
}

// find returns a key's entry. So the IDs are the database's index too, and one that
// grows without reading any key again.
func (t *ids[T]) find(key linkstate.Key, hash T) *entry {
	if id, moved := t.displaced[key]; moved {
		return t.used[id]
	}
	if e := t.used[hash]; e != nil && e.key == key {
		return e
	}
	return nil
}

func (t *ids[T]) take(e *entry, hash T) T {
	id, moved := t.displaced[e.key]
	if !moved {
		for id = hash; ; id++ {
			if _, taken := t.used[id]; !taken {
				break
			}
		}
	}
	if t.used[id] = e; id != hash {
		t.displaced[e.key] = id
	}
	return id
}

func (t *ids[T]) free(key linkstate.Key, id T) {
	if _, moved := t.displaced[key]; moved && len(t.displaced) <= maxPinned {
		t.used[id] = nil
	} else if id != 0 {
		delete(t.used, id)
		delete(t.displaced, key)
	}
}
