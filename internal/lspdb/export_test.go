package lspdb

import (
	"slices"
	"testing"
)

// Pass is exported for the fuzz target, which cannot be in this package.
func (db *DB) Pass(t *testing.T) { db.pass(t.Context()) }

// Empty says whether nothing but peers' sticky updates is left.
func (db *DB) Empty() bool {
	return len(db.relayed) == 0 && !slices.ContainsFunc(db.all(), func(e *entry) bool { return e.pending == nil || e.pending.from == nil })
}
