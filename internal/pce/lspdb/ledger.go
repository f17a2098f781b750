package lspdb

import (
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/cspf"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// route is a report or an update, and where it leads in one topology.
type route struct {
	pcep.State
	// source outlives the LSP object of an update, which has no identifiers.
	source netip.Addr

	followed uint64
	path     cspf.Path
	whole    bool
}

func (r *route) follow(n *compute.Network, pcc string) (cspf.Path, bool) {
	if r.followed != n.Topology.Version()+1 {
		r.followed = n.Topology.Version() + 1
		r.path, r.whole = n.Follow(n.Head(pcc, r.source), r.Hops())
	}
	return r.path, r.whole
}

func sameHops(a, b *pcep.State) bool {
	x, _ := pcep.Segments(a.Hops(), pcep.ClassERO)
	y, _ := pcep.Segments(b.Hops(), pcep.ClassERO)
	if x != nil { // A PCC need not echo the NAIs.
		return slices.EqualFunc(x, y, func(a, b pcep.Segment) bool { return a.Label == b.Label && a.SID == b.SID })
	}
	return slices.EqualFunc(a.Hops(), b.Hops(), func(a, b pcep.Hop) bool { return a.String() == b.String() })
}

// ledger is the bandwidth that LSPs hold on the links of one topology.
type ledger struct {
	network *compute.Network
	total   []float64
	shares  map[*entry]map[int32]float64
}

// share is what an LSP holds on each link. Its old and its pending path are never
// both in use, so a link that they have in common counts once.
func (e *entry) share(n *compute.Network) map[int32]float64 {
	var share map[int32]float64
	hold := func(r *route, signaled bool) {
		if r.Rate() == 0 {
			return
		}
		path, _ := r.follow(n, e.head.name)
		for _, link := range path {
			if share == nil {
				share = map[int32]float64{}
			}
			if !signaled || !n.Reserves(link) {
				share[link] = max(share[link], float64(r.Rate()))
			}
		}
	}
	if e.state.LSP != nil {
		hold(&e.state, e.state.SRP.Setup == pcep.SetupRSVP)
	}
	if e.pending != nil {
		hold(&e.pending.route, false)
	}
	return share
}

func (db *DB) rebook(e *entry) {
	l := &db.ledger
	if l.network == nil {
		return
	}
	for link, rate := range l.shares[e] {
		l.total[link] -= rate
	}
	if l.shares[e] = e.share(l.network); l.shares[e] == nil {
		delete(l.shares, e)
	}
	for link, rate := range l.shares[e] {
		l.total[link] += rate
	}
}

// booked returns what all LSPs but one hold, or nil if that is nothing.
func (db *DB) booked(n *compute.Network, except *entry) []float64 {
	if db.ledger.network != n {
		db.ledger = ledger{n, make([]float64, n.Size()), map[*entry]map[int32]float64{}}
		for e := range db.entries {
			db.rebook(e)
		}
	}
	if len(db.ledger.shares) == 0 {
		return nil
	}
	total := slices.Clone(db.ledger.total)
	for link, rate := range db.ledger.shares[except] {
		total[link] -= rate
	}
	return total
}

// credited is booked for an LSP's own search. What RSVP has reserved for it is
// missing from the routers' figures, and is given back.
func (db *DB) credited(n *compute.Network, e *entry) []float64 {
	total := db.booked(n, e)
	if e.state.LSP == nil || e.state.SRP.Setup != pcep.SetupRSVP || !e.isUp() {
		return total
	}
	if total == nil {
		total = make([]float64, n.Size())
	}
	path, _ := e.state.follow(n, e.head.name)
	for _, link := range path {
		if n.Reserves(link) {
			total[link] -= float64(e.state.Rate())
		}
	}
	return total
}

// Booked returns what LSPs hold on each link, for a PCC's path request. If that is
// for one of its LSPs, what that one holds is left out.
func (db *DB) Booked(n *compute.Network, pcc string, r *pcep.Request) []float64 {
	db.mu.Lock()
	defer db.mu.Unlock()
	var own *entry
	if h := db.heads[pcc]; h != nil && h.session != nil {
		if len(h.session.asked) < db.settings().MaxPerPCC {
			h.session.asked[r.Destination] = true
		}
		if r.LSP != nil && !r.Reoptimize { // Else its RRO earns it the credit.
			if lsp, err := pcep.ParseLSP(*r.LSP); err == nil {
				own = h.session.byID[lsp.ID]
			}
		}
	}
	return db.booked(n, own)
}
