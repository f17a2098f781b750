package lspdb

import (
	"cmp"
	"maps"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// ledger is the bandwidth that LSPs hold on the links of one topology, in bits a second.
type ledger struct {
	network *compute.Network
	total   []float64
	shares  map[*lsp]map[int32]float64
	holders map[int32]map[*lsp]bool
}

// share is what an LSP holds on each link. Its paths are never in use at once, so a link that they have in
// common counts once. What RSVP has reserved is already missing from the routers' own figures.
func (l *lsp) share(n *compute.Network) map[int32]float64 {
	var share map[int32]float64
	for _, r := range l.routes() {
		rate := float64(r.Rate())
		if rate == 0 {
			continue
		}

		isPending := l.pending != nil && r == l.pending.route
		signaled := r.SRP.Setup == pcep.SetupRSVP && !isPending
		for _, link := range r.follow(n, l.headEnd.name).Links {
			if signaled && n.Reserves(link) {
				continue
			}
			if share == nil {
				share = map[int32]float64{}
			}
			share[link] = max(share[link], rate)
		}
	}
	return share
}

func (db *DB) rebook(l *lsp) {
	book := &db.ledger
	if book.network == nil {
		return
	}

	for link, rate := range book.shares[l] {
		book.total[link] -= rate
		delete(book.holders[link], l)
	}
	delete(book.shares, l)

	share := l.share(book.network)
	if share == nil {
		return
	}
	book.shares[l] = share
	for link, rate := range share {
		book.total[link] += rate
		if book.holders[link] == nil {
			book.holders[link] = map[*lsp]bool{}
		}
		book.holders[link][l] = true
	}
}

// useNetwork makes the ledger that of a topology.
func (db *DB) useNetwork(n *compute.Network) {
	if db.ledger.network == n {
		return
	}

	db.ledger = ledger{
		network: n,
		total:   make([]float64, n.Size()),
		shares:  map[*lsp]map[int32]float64{},
		holders: map[int32]map[*lsp]bool{},
	}
	for l := range db.lsps {
		db.rebook(l)
	}
}

// booked returns what all LSPs but one hold, or nil if that is nothing.
func (db *DB) booked(n *compute.Network, except *lsp) []float64 {
	db.useNetwork(n)
	if len(db.ledger.shares) == 0 {
		return nil
	}

	total := slices.Clone(db.ledger.total)
	for link, rate := range db.ledger.shares[except] {
		total[link] -= rate
	}
	return total
}

// bookedFor is booked for an LSP's own search. What RSVP has reserved for it is given back.
func (db *DB) bookedFor(n *compute.Network, l *lsp) []float64 {
	total := db.booked(n, l)
	if l.report == nil || l.report.SRP.Setup != pcep.SetupRSVP || !l.report.isUp() {
		return total
	}

	if total == nil {
		total = make([]float64, n.Size())
	}
	for _, link := range l.report.follow(n, l.headEnd.name).Links {
		if n.Reserves(link) {
			total[link] -= float64(l.report.Rate())
		}
	}
	return total
}

// Booked returns what LSPs hold on each link, for a PCC's path request. If that is for one of its LSPs,
// what that one holds is left out.
func (db *DB) Booked(n *compute.Network, pcc string, r *pcep.Request) []float64 {
	db.mu.Lock()
	defer db.mu.Unlock()

	h := db.headEnds[pcc]
	creditedByRRO := r.Reoptimize
	if h == nil || h.session == nil || r.LSP == nil || creditedByRRO {
		return db.booked(n, nil)
	}

	named, err := pcep.ParseLSP(*r.LSP)
	if err != nil {
		return db.booked(n, nil)
	}
	return db.booked(n, h.session.byID[named.ID])
}

// bookedAhead returns a job's bookings without those that must give way to an LSP, on the links of its path
// that have too little room for all. If the LSP does not fit even so, it is the one to leave.
func (db *DB) bookedAhead(n *compute.Network, l *lsp, job *compute.Job) []float64 {
	wanted := &job.List[0].Attributes
	if job.Booked == nil || wanted.Bandwidth == nil {
		return job.Booked
	}

	booked := slices.Clone(job.Booked)
	for _, link := range l.report.follow(n, l.headEnd.name).Links {
		room := n.Unreserved(job.Policy, wanted, link)
		if booked[link] == job.Booked[link] && booked[link]+float64(wanted.Bandwidth.Rate) > room {
			booked[link] -= db.givingWay(n, l, link, room)
		}
	}
	return booked
}

// givingWay admits a link's LSPs in order of rank, and returns the bandwidth of those that are not admitted
// ahead of this one.
func (db *DB) givingWay(n *compute.Network, own *lsp, link int32, room float64) float64 {
	var admitted, givesWay float64
	behind := false
	for _, l := range slices.SortedFunc(maps.Keys(db.ledger.holders[link]), db.byRank) {
		rate := db.ledger.shares[l][link]
		switch {
		case l == own:
			behind = true
		case l.isLeaving(n, link), l.canMove() && (behind || admitted+rate > room):
			givesWay += rate
		default:
			admitted += rate
		}
	}
	return givesWay
}

// byRank puts first the LSPs that keep their bandwidth longest: those that no PCE can move, then the better
// holding priority (RFC 3209, section 4.7), then the one that was there first.
func (db *DB) byRank(a, b *lsp) int {
	if a.canMove() != b.canMove() {
		if a.canMove() {
			return 1
		}
		return -1
	}

	seniority := a.placedAt.Compare(b.placedAt)
	if len(db.peers) > 0 { // Two PCEs may each have seen its own LSP first, and then neither would leave.
		seniority = 0
	}
	return cmp.Or(cmp.Compare(a.priorities().Holding, b.priorities().Holding), seniority, byName(b, a))
}

// priorities returns the LSPA in force. Without one, both priorities are 0, the best.
func (l *lsp) priorities() *pcep.LSPA {
	lspa := l.base.LSPA
	if l.added != nil {
		lspa = l.added.lspaOver(lspa)
	}
	return cmp.Or(lspa, &pcep.LSPA{})
}

// canMove says whether this PCE or a peer will move an LSP off a link that has no room for it.
func (l *lsp) canMove() bool {
	return l.pin == nil && (l.delegated || l.fromPeer.state != unheard || l.report == nil)
}

// isLeaving says whether an update is on its way that takes an LSP off a link.
func (l *lsp) isLeaving(n *compute.Network, link int32) bool {
	return l.pending != nil && !slices.Contains(l.pending.follow(n, l.headEnd.name).Links, link)
}
