package lspdb

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// This file keeps each LSP's trails in step with the network, at a cost that follows the change.

// follow returns where one of an LSP's paths leads in the network as it is.
func (db *DB) follow(l *lsp, r *route) *compute.Trail {
	if r.isTracked || r.followedAt == db.version {
		return &r.trail
	}

	// A report mostly repeats the update or the report before it.
	r.followedAt = db.version
	for _, other := range l.tracked {
		isWhole := other.isTracked && other.trail.Verdict == compute.Whole
		if isWhole && other.source == r.source && slices.EqualFunc(other.Hops(), r.Hops(), isIdentical) {
			r.trail = other.trail
			return &r.trail
		}
	}

	n := db.network
	r.trail = n.Follow(n.Head(l.headEnd.name, r.source), r.Hops(), r.trail.Memory)

	// A path with a gap may work again at any moment, and must then find its bandwidth.
	if r.trail.Verdict != compute.Whole && r.hasPath() && r.LSP.Endpoint.IsValid() {
		for _, link := range n.FollowBack(n.Node(r.LSP.Endpoint), r.Hops()) {
			if !slices.Contains(r.trail.Links, link) {
				r.trail.Links = append(r.trail.Links, link)
			}
		}
	}
	return &r.trail
}

// track notes what an LSP's paths depend on, and books their bandwidth.
func (db *DB) track(l *lsp) {
	routes := l.routes()
	for _, r := range l.tracked {
		r.isTracked = r.isTracked && slices.Contains(routes, r)
	}
	l.tracked = routes

	var links []int32
	var hasGap, isRouted bool
	for _, r := range routes {
		trail := db.follow(l, r)
		r.isTracked = true
		links = append(links, trail.Links...)
		hasGap = hasGap || r.hasPath() && (trail.Verdict != compute.Whole || trail.Lapsed)
		isRouted = isRouted || trail.IsRouted()
	}
	slices.Sort(links)

	var triggers []trigger
	if hasGap {
		triggers = append(triggers, newKnowledge)
	}
	if isRouted {
		triggers = append(triggers, newRoutes)
	}

	db.depends.onLink.set(l, slices.Compact(links))
	db.depends.followOn.set(l, triggers)
	db.depends.naming.set(l, l.namedPrefixes())
	db.rebook(l)
	db.noteGroup(l)
}

// namedPrefixes returns the addresses that must be placed in the topology for an LSP.
func (l *lsp) namedPrefixes() []netip.Prefix {
	if l.isGone() && l.former == nil {
		return nil
	}

	var named []netip.Prefix
	add := func(p netip.Prefix) {
		if p.IsValid() && !slices.Contains(named, p) {
			named = append(named, p)
		}
	}
	addHost := func(addr netip.Addr) { add(netip.PrefixFrom(addr, addr.BitLen())) }

	for _, r := range l.tracked {
		addHost(r.source)
		addHost(r.LSP.Endpoint)
	}
	if l.creation != nil {
		addHost(l.headEnd.address)
		addHost(l.creation.endpoint)
	}

	added := cmp.Or(l.added, &Constraints{})
	for _, constraint := range []*pcep.Route{l.base.Include, l.base.Exclude, added.Include, added.Exclude} {
		for _, h := range cmp.Or(constraint, &pcep.Route{}).Hops {
			add(h.Prefix)
		}
	}
	return named
}

// followAgain follows an LSP's paths anew, and says whether the one that it has leads elsewhere or is judged otherwise.
func (db *DB) followAgain(l *lsp) bool {
	var before compute.Trail
	if l.report != nil {
		before = l.report.trail
	}

	for _, r := range l.tracked {
		r.isTracked = false
	}
	db.track(l)
	db.refreshPath(l, before.Links)

	if l.report == nil || l.former != nil {
		return true
	}
	now := &l.report.trail
	return now.Verdict != before.Verdict || now.Lapsed != before.Lapsed || !slices.Equal(now.Links, before.Links)
}

// updateNetwork applies the TED's changes. It does so under our lock, so that whoever holds that may use the
// network too, and never finds a trail that is out of step with it.
func (db *DB) updateNetwork(update func() *compute.Delta) {
	db.mu.Lock()
	defer db.mu.Unlock()

	delta := update()
	db.version++
	db.ledger.grow(db.network.Size())

	touched := db.touchedBy(delta)
	for l := range touched {
		db.followAgain(l)
		db.reconsider(l)
	}

	for _, l := range db.mayLeadElsewhere(delta) {
		if _, done := touched[l]; !done && db.followAgain(l) {
			db.reconsider(l)
		}
	}
	db.noteLoads(delta)
	db.noteOpportunities(delta)
}

// touchedBy returns the LSPs whose links or addresses have changed.
func (db *DB) touchedBy(delta *compute.Delta) lspSet {
	touched := lspSet{}
	for _, link := range delta.Links {
		maps.Copy(touched, db.depends.onLink.byKey[link])
	}

	if len(delta.Prefixes) > 0 && len(db.depends.naming.byKey) > 0 {
		changed := newPrefixSet(delta.Prefixes)
		for prefix, lsps := range db.depends.naming.byKey {
			if changed.overlaps(prefix) {
				maps.Copy(touched, lsps)
			}
		}
	}

	if delta.Nodes {
		db.mustDeclare = true
		for _, h := range db.headEnds {
			if home := db.network.Head(h.name, netip.Addr{}); home != h.home {
				h.home = home
				for _, l := range h.byName {
					touched[l] = struct{}{}
				}
			}
		}
	}
	return touched
}

// mayLeadElsewhere returns the LSPs with a gap or a node SID, if a change may bear on those.
func (db *DB) mayLeadElsewhere(delta *compute.Delta) []*lsp {
	var lsps []*lsp
	if delta.Knowledge || delta.Nodes || len(delta.Prefixes) > 0 {
		lsps = slices.AppendSeq(lsps, maps.Keys(db.depends.followOn.byKey[newKnowledge]))
	}
	if delta.Rerouted {
		lsps = slices.AppendSeq(lsps, maps.Keys(db.depends.followOn.byKey[newRoutes]))
	}
	return lsps
}

// noteLoads asks for a review of the LSPs that care how much traffic their links carry.
func (db *DB) noteLoads(delta *compute.Delta) {
	for _, link := range delta.Loaded {
		for l := range db.depends.onLink.byKey[link] {
			if l.mindsLoad() {
				db.ask(l, routine)
			}
		}
	}
}

func (l *lsp) mindsLoad() bool {
	asks := func(a *pcep.Attributes) bool { return len(a.Utilizations) > 0 || a.Bandwidth != nil }
	return asks(&l.base) || l.added != nil && asks(&l.added.Attributes)
}

// noteOpportunities asks for a search where a change may have made a better path.
func (db *DB) noteOpportunities(delta *compute.Delta) {
	if delta.Improved {
		for l := range db.lsps {
			db.searchAgain(l)
		}
		return
	}

	for _, link := range delta.Relieved {
		db.noteRoom(db.network.Port(link))
	}
	if delta.Knowledge {
		db.announce(newKnowledge)
	}
	if delta.Narrowed {
		db.announce(fewerRoutes)
	}
}

// noteRoom follows an interface's having more bandwidth free, or less load.
func (db *DB) noteRoom(port int32) {
	for l := range db.depends.blockedAt.byKey[port] {
		db.searchAgain(l)
	}
	db.announce(roomAnywhere)
}

func (db *DB) announce(t trigger) {
	db.announcements++
	for l := range db.depends.reviewOn.byKey[t] {
		db.searchAgain(l)
	}
}
