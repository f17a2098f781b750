package lspdb

import (
	"cmp"
	"slices"
)

// browseBatch is how many LSPs Browse visits before it lets others have the lock.
const browseBatch = 32

// Browse visits the first LSPs, up to a limit and in the order of Each, and returns how many there are in all.
// Unlike Each it holds the lock only for moments, so that no repair waits for it. Its LSPs are thus not all
// of one instant.
func (db *DB) Browse(limit int, visit func(Status)) (total int) {
	keys := db.keys()
	slices.SortFunc(keys, func(a, b Key) int {
		if a.PCC != b.PCC {
			return cmp.Compare(a.PCC, b.PCC)
		}
		return cmp.Compare(a.Name, b.Name)
	})

	shown := keys[:min(len(keys), limit)]
	for batch := range slices.Chunk(shown, browseBatch) {
		db.visitKeys(batch, visit)
	}
	return len(keys) + db.visitUnplaced(limit-len(shown), visit)
}

// keys names every LSP that has a PCC, in no order.
func (db *DB) keys() []Key {
	db.mu.Lock()
	defer db.mu.Unlock()

	var keys []Key
	for l := range db.lsps {
		if !l.isGone() {
			keys = append(keys, Key{PCC: l.headEnd.name, Name: l.name})
		}
	}
	return keys
}

// visitKeys visits those of some LSPs that are still there.
func (db *DB) visitKeys(keys []Key, visit func(Status)) {
	release := db.network.Read()
	defer release()

	db.mu.Lock()
	defer db.mu.Unlock()
	for _, key := range keys {
		h := db.headEnds[key.PCC]
		if h == nil {
			continue
		}
		if l := h.byName[key.Name]; l != nil && !l.isGone() {
			visit(db.status(l))
		}
	}
}

// visitUnplaced visits the declared LSPs that have no PCC, up to a limit, and returns how many there are in all.
func (db *DB) visitUnplaced(limit int, visit func(Status)) (total int) {
	db.mu.Lock()
	defer db.mu.Unlock()

	for _, u := range db.unplaced[:min(len(db.unplaced), limit)] {
		visit(db.unplacedStatus(u.AddRequest, u.why))
	}
	return len(db.unplaced)
}
