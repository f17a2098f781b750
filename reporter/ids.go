package reporter

import "github.com/pcc-agent/pcc-agent/linkstate"

// maxPinned bounds the memory spent on remembering collisions.
const maxPinned = 1 << 16

// ids hands out IDs that follow from a key's hash, so an object that goes and
// returns, or meets a restarted agent, has the same one with no state kept.
type ids[T uint32 | uint64] struct {
	used map[T]struct{}
	// pinned remembers the keys that a collision pushed off their hash. Their
	// IDs stay reserved, or they would change once the other object is gone.
	pinned map[linkstate.Key]T
}

func (t *ids[T]) take(key linkstate.Key, hash T) T {
	if id, ok := t.pinned[key]; ok {
		return id
	}
	if t.used == nil {
		t.used, t.pinned = map[T]struct{}{0: {}, ^T(0): {}}, map[linkstate.Key]T{}
	}
	for id := hash; ; id++ {
		before := len(t.used)
		if t.used[id] = struct{}{}; len(t.used) == before {
			continue
		}
		if id != hash && len(t.pinned) < maxPinned {
			t.pinned[key] = id
		}
		return id
	}
}

func (t *ids[T]) free(key linkstate.Key, id T) {
	if _, pinned := t.pinned[key]; !pinned && id != 0 {
		delete(t.used, id)
	}
}
