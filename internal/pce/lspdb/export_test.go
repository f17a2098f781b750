package lspdb

import (
	"slices"
	"testing"
)

// Pass reviews every LSP once.
func (db *DB) Pass(t *testing.T) { db.pass(t.Context()) }

// Empty says whether nothing but peers' sticky updates is left.
func (db *DB) Empty() bool {
	return len(db.relayed) == 0 && !slices.ContainsFunc(db.all(), func(e *entry) bool { return e.pending == nil || e.pending.from == nil })
}
