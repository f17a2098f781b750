package lspdb

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync/atomic"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// maxRate is the most that one LSP is booked with. A rate beyond any link's must not spoil the sums.
const maxRate = 1e15

// ledger is the bandwidth that LSPs hold, in bits a second, by port (see compute.Network.Port).
type ledger struct {
	// total holds float64s. Searches read it without the lock.
	total   []atomic.Uint64
	holders index[int32]
}

func (book *ledger) grow(size int) {
	if size <= len(book.total) {
		return
	}

	total := make([]atomic.Uint64, size+size/4)
	for port := range book.total {
		total[port].Store(book.total[port].Load())
	}
	book.total = total
}

func (book *ledger) on(port int32) float64 { return math.Float64frombits(book.total[port].Load()) }

func (book *ledger) add(port int32, rate float64) {
	sum := book.on(port) + rate
	if len(book.holders.byKey[port]) == 0 { // No rounding error is left behind.
		sum = 0
	}
	book.total[port].Store(math.Float64bits(sum))
}

// without returns what is booked, less a credit.
func (book *ledger) without(credit share) compute.Bookings {
	return func(port int32) float64 { return book.on(port) - credit.on(port) }
}

// share is bandwidth on some ports. It is never changed, only replaced.
type share []booking

type booking struct {
	port int32
	rate float64
}

func (s share) on(port int32) float64 {
	var rate float64
	for _, b := range s {
		if b.port == port {
			rate += b.rate
		}
	}
	return rate
}

func (s share) ports() []int32 {
	ports := make([]int32, 0, len(s))
	for _, b := range s {
		ports = append(ports, b.port)
	}
	return ports
}

// shareOf is what an LSP holds on each port. Its paths are never in use at once, so a port that they have in
// common counts once. What RSVP has reserved is already missing from the routers' own figures.
func (db *DB) shareOf(l *lsp) share {
	var held share
	for _, r := range l.tracked {
		rate := min(float64(r.Rate()), maxRate)
		if isPositive := rate > 0; !isPositive {
			continue
		}

		isPending := l.pending != nil && r == l.pending.route
		signaled := r.SRP.Setup == pcep.SetupRSVP && !isPending
		held = slices.Grow(held, len(r.trail.Links))
		for _, link := range r.trail.Links {
			if !signaled || !db.network.Reserves(link) {
				held = append(held, booking{port: db.network.Port(link), rate: rate})
			}
		}
	}

	slices.SortFunc(held, func(a, b booking) int {
		return cmp.Or(cmp.Compare(a.port, b.port), cmp.Compare(b.rate, a.rate))
	})
	return slices.CompactFunc(held, func(a, b booking) bool { return a.port == b.port })
}

// rebook brings the ledger up to date with an LSP's trails, and asks for the review of those whom that affects.
func (db *DB) rebook(l *lsp) {
	book := &db.ledger
	before := l.share
	db.noteContention(before)

	l.share = db.shareOf(l)
	if slices.Equal(before, l.share) {
		return
	}

	// More is added first, so that no search sees bandwidth as free that is not.
	book.holders.set(l, l.share.ports())
	for _, b := range l.share {
		book.add(b.port, b.rate)
	}
	for _, b := range before {
		book.add(b.port, -b.rate)
		if l.share.on(b.port) < b.rate {
			db.noteRoom(b.port)
		}
	}
	db.noteContention(l.share)
}

// noteContention asks for the review of all LSPs on a port that may have too little room for them.
func (db *DB) noteContention(s share) {
	for _, b := range s {
		if db.ledger.on(b.port) > db.network.LeastUnreserved(b.port) {
			for holder := range db.ledger.holders.byKey[b.port] {
				db.ask(holder, routine)
			}
		}
	}
}

// creditOf returns what an LSP need not count against itself: its own share, and what RSVP has reserved for it.
func (db *DB) creditOf(l *lsp) share {
	credit := slices.Clip(l.share)
	if l.report == nil || l.report.SRP.Setup != pcep.SetupRSVP || !l.report.isUp() {
		return credit
	}

	for _, link := range db.follow(l, l.report).Links {
		if db.network.Reserves(link) {
			credit = append(credit, booking{port: db.network.Port(link), rate: float64(l.report.Rate())})
		}
	}
	return credit
}

// Booked returns what LSPs hold, for path requests of a PCC that are computed together. What the LSPs that they
// are for hold is left out. The caller has the network in Read for as long as it uses the result.
func (db *DB) Booked(pcc string, requests ...*pcep.Request) compute.Bookings {
	db.mu.Lock()
	defer db.mu.Unlock()

	h := db.headEnds[pcc]
	if h == nil || h.session == nil {
		return db.ledger.without(nil)
	}

	shares := map[*lsp]share{}
	var creditedByRRO []*lsp
	for _, r := range requests {
		if r.LSP == nil {
			continue
		}
		named, err := pcep.ParseLSP(*r.LSP)
		if err != nil || h.session.byID[named.ID] == nil {
			continue
		}

		l := h.session.byID[named.ID]
		shares[l] = l.share
		if r.Reoptimize && r.Recorded != nil && len(r.Recorded.Hops) > 0 {
			creditedByRRO = append(creditedByRRO, l)
		}
	}

	var credit share
	for l, held := range shares {
		if !slices.Contains(creditedByRRO, l) {
			credit = append(credit, held...)
		}
	}
	return db.ledger.without(credit)
}

// bookedAhead returns a job's bookings without those that must give way to an LSP, on the links of its path
// that have too little room for all. If the LSP does not fit even so, it is the one to leave.
func (db *DB) bookedAhead(l *lsp, job *compute.Job) compute.Bookings {
	request := &job.List[0]
	if request.Bandwidth == nil {
		return job.Booked
	}

	plane := db.network.PlaneOf(request)
	var yielded share
	for _, link := range db.follow(l, l.report).Links {
		port := db.network.Port(link)
		room := plane.Unreserved(job.Policy, &request.Attributes, link)
		if yielded.on(port) == 0 && job.Booked(port)+float64(request.Bandwidth.Rate) > room {
			yielded = append(yielded, booking{port: port, rate: db.givingWay(l, port, room)})
		}
	}

	booked := job.Booked
	return func(port int32) float64 { return booked(port) - yielded.on(port) }
}

// givingWay admits a port's LSPs in order of rank, and returns the bandwidth of those that are not admitted
// ahead of this one.
func (db *DB) givingWay(own *lsp, port int32, room float64) float64 {
	var admitted, givesWay float64
	behind := false
	for _, l := range slices.SortedFunc(maps.Keys(db.ledger.holders.byKey[port]), db.byRank) {
		rate := l.share.on(port)
		switch {
		case l == own:
			behind = true
		case db.isLeaving(l, port), l.canMove() && (behind || admitted+rate > room):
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
	return cmp.Or(lspa, noLSPA)
}

var noLSPA = &pcep.LSPA{}

// canMove says whether this PCE or a peer will move an LSP off a link that has no room for it.
func (l *lsp) canMove() bool {
	return l.pin == nil && (l.delegated || l.fromPeer.state != unheard || l.report == nil)
}

// isLeaving says whether an update is on its way that takes an LSP off a port.
func (db *DB) isLeaving(l *lsp, port int32) bool {
	usesPort := func(link int32) bool { return db.network.Port(link) == port }
	return l.pending != nil && !slices.ContainsFunc(db.follow(l, l.pending.route).Links, usesPort)
}
