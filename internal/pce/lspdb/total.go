package lspdb

import (
	"fmt"

	"github.com/pcc-agent/pcc-agent/internal/limit"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Total returns the number of LSPs that count against Settings.MaxTotal. Each counts once, whoever told
// of it, and whether it is live, stale or only asked for.
func (db *DB) Total() int {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.total
}

// countInTotal follows an LSP into the database and out of it.
func (db *DB) countInTotal(l *lsp) {
	isHeld := l.headEnd.byName[l.name] == l
	switch {
	case isHeld && !l.isInTotal:
		db.total++
		task.Wake(db.wake) // Without LSPs, the topology was not being followed.
	case !isHeld && l.isInTotal:
		db.total--
	}
	l.isInTotal = isHeld
}

// hasRoomFor says whether an LSP is one that we hold already, or one more that the limit on the sum allows.
func (db *DB) hasRoomFor(key Key) bool {
	if h := db.headEnds[key.PCC]; h != nil && h.byName[key.Name] != nil {
		return true
	}
	most := db.settings().MaxTotal
	return most == 0 || db.total < most
}

// refuseOverTotal is refuseOverLimit for the limit on the sum.
func (n *Negotiated) refuseOverTotal(most int) error {
	return n.refuseOverLimit("lsps.max_total, %d, from all PCCs and peers", most)
}

// refuseOverLimit notifies the other side, and returns the error that ends its session (RFC 8231, section 6.1).
func (n *Negotiated) refuseOverLimit(format string, args ...any) error {
	n.Send(pcep.Notification{Code: pcep.NotifyLSPLimit}.Message())
	return fmt.Errorf("%w %s", limit.ErrLSPs, fmt.Sprintf(format, args...))
}
