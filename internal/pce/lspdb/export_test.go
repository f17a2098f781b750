package lspdb

import (
	"fmt"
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

// ReviewAll forgets what spares the database work, and reviews every LSP. It returns the names of those whose
// trail or bookings were out of date.
func (db *DB) ReviewAll() (outdated []string) {
	release := db.network.Read()
	defer release()
	db.mu.Lock()
	defer db.mu.Unlock()

	db.version++
	totals := map[int32]float64{}
	for l := range db.lsps {
		share := l.share
		if db.followAgain(l) && l.report != nil && l.former == nil || !slices.Equal(share, l.share) {
			outdated = append(outdated, l.name)
		}
		for _, b := range l.share {
			totals[b.port] += b.rate
		}
		db.reconsider(l)
	}

	for port := range int32(len(db.ledger.total)) {
		if db.ledger.on(port) != totals[port] {
			outdated = append(outdated, fmt.Sprint("port ", port))
		}
	}
	return outdated
}

// Reviews counts the reviews that are due.
func (db *DB) Reviews() (count int) {
	release := db.network.Read()
	defer release()
	db.mu.Lock()
	defer db.mu.Unlock()

	for l := range db.lsps {
		if l.urgency != notAsked {
			count++
		}
	}
	return count
}
