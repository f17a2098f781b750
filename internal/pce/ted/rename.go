package ted

// AddressMark goes before the name of a PCC that is known by its address, if another PCC has
// that address as its Speaker Entity Identifier.
const AddressMark = "@"

// Rename gives a PCC's source a name that no other has.
func (db *DB) Rename(from, to string) {
	db.mu.Lock()
	defer db.mu.Unlock()

	s := db.sources[from]
	if s == nil {
		return
	}
	delete(db.sources, from)
	db.sources[to] = s

	s.name = to
	renameAll(&db.store, s.stale.objects, to)
	renameAll(&db.store, s.withdrawals, to)
	if s.session != nil {
		for _, objects := range s.session.objects {
			renameAll(&db.store, objects, to)
		}
	}
	db.announceChange()
}

func renameAll[K comparable](all *store, reports map[K]*Report, source string) {
	for key, old := range reports {
		renamed := new(*old)
		renamed.Source = source
		all.replace(old, renamed)
		reports[key] = renamed
	}
}
