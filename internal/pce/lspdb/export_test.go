package lspdb

import (
	"slices"
	"testing"
)

// Work reviews LSPs until none is due.
func (db *DB) Work(t testing.TB) { db.work(t.Context()) }

// Empty says whether nothing is left but peers' sticky updates, and LSPs to be initiated again.
func (db *DB) Empty() bool {
	isLeftOver := func(l *lsp) bool {
		isSticky := l.pending != nil && l.pending.from != ""
		return l.report != nil || !isSticky && l.creation == nil
	}
	return len(db.relayed) == 0 && !slices.ContainsFunc(db.sorted(), isLeftOver)
}
