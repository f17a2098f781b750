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

	s.mu.Lock()
	defer s.mu.Unlock()
	s.name = to
	s.scheduleExpiry()
	db.announceChange()
}

func (s *source) currentName() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.name
}
