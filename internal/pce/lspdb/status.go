package lspdb

import (
	"time"

	"github.com/pcc-agent/pcc-agent/internal/binding"
	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/compute"
	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// Status is a snapshot of one LSP. The caller must not alter what it points to.
type Status struct {
	// PCC is the head end's name.
	PCC  string
	Name string
	// Path is what was last reported. It is empty while the LSP is only being initiated.
	Path Path
	// Pending is the update or initiation that the PCC has yet to answer, if any.
	Pending *Path
	// Direct says that the PCC itself reported the LSP to this PCE.
	Direct bool
	// Via names the peer PCE that reported the LSP and controls it, if any.
	Via string
	// Delegated says that this PCE controls the LSP.
	Delegated bool
	// Constraints are those in force: the LSP's own, and what an operator has laid over them.
	Constraints pcep.Attributes
	// Group is nil unless the LSP is in a disjoint group.
	Group *GroupStatus
	// MTU is that which the PCC has for the path from a PCE, or 0.
	MTU uint32
	// Bindings are the reported binding SIDs. BindingFault says how they differ from those that are wanted.
	Bindings     []binding.SID
	BindingFault string
	// Pinned says that an operator chose the path, and Declared that the LSP is in this PCE's config.
	Pinned   bool
	Declared bool
	// Wanted describes an LSP that a PCE is to create, while there is no report and no initiation.
	Wanted *pcep.State
	// Stale is nil unless the sessions that told of the LSP have ended.
	Stale *ted.Staleness
	// Why says what keeps this PCE from giving the LSP the path that it should have.
	Why string
	// DownReason is what the PCC says of an LSP that is down.
	DownReason string
	// Cost is nil unless the path can be followed, and all its links have the metric.
	Cost *events.Cost
	// AddedAt is when this PCE first heard of the LSP. Moves counts those since, of which LastMove is the last.
	AddedAt  time.Time
	Moves    int
	LastMove *events.Event
}

// Reported says whether there is a report of the LSP. If not, Pending or Wanted describes it.
func (s *Status) Reported() bool { return s.Path.State.LSP != nil }

// Path is a report or an update, and where its ERO leads in the current topology.
type Path struct {
	State pcep.State
	// Links are those of the path, as far as it can be followed. They may be read only during a visit.
	Links []*ted.Link
	// Nodes names the routers on the path, if it can be followed to its end.
	Nodes []string
}

// Counts is the number of LSPs in each state. The stale ones are also counted by their last report.
type Counts struct {
	Up, Down, Pending int
	Stale             int
}

// Count counts the LSPs.
func (db *DB) Count() Counts {
	db.mu.Lock()
	defer db.mu.Unlock()

	counts := Counts{Pending: len(db.unplaced)}
	for l := range db.lsps {
		switch {
		case l.isGone():
		case l.report == nil:
			counts.Pending++
		case l.report.isUp():
			counts.Up++
		default:
			counts.Down++
		}
		if l.staleContact() != nil {
			counts.Stale++
		}
	}
	return counts
}

// CountStale counts the stale LSPs by the PCC or the peer that reported them.
func (db *DB) CountStale() map[string]int {
	db.mu.Lock()
	defer db.mu.Unlock()

	counts := map[string]int{}
	for l := range db.lsps {
		if l.fromPCC.state == stale {
			counts[l.headEnd.name]++
		}
		if l.fromPeer.state == stale {
			counts[l.peer]++
		}
	}
	return counts
}

// Each visits every LSP, ordered by PCC and name, and then the declared ones that have no PCC. It holds the
// database's lock meanwhile.
func (db *DB) Each(visit func(Status)) {
	release := db.network.Read()
	defer release()

	db.mu.Lock()
	defer db.mu.Unlock()
	for _, l := range db.sorted() {
		if !l.isGone() {
			visit(db.status(l))
		}
	}

	for _, u := range db.unplaced {
		visit(db.unplacedStatus(u.AddRequest, u.why))
	}
}

// unplacedStatus describes a declared LSP that has no PCC.
func (db *DB) unplacedStatus(r *AddRequest, why string) Status {
	l := &lsp{headEnd: &headEnd{name: r.PCC}, name: r.Name, intent: newIntent(r)}
	l.creation.declared = r
	s := db.status(l)
	s.Why = why
	return s
}

func (db *DB) status(l *lsp) Status {
	s := Status{
		PCC:         l.headEnd.name,
		Name:        l.name,
		Direct:      l.fromPCC.state != unheard,
		Delegated:   l.isControlled(),
		Constraints: l.constraints(),
		Group:       db.groupStatus(l),
		MTU:         l.reportedMTU,
		Pinned:      l.pin != nil,
		Declared:    l.isDeclared(),
		Why:         l.why,
		AddedAt:     l.addedAt,
		Moves:       l.moves,
		LastMove:    l.lastMove,
	}

	if l.report != nil {
		s.Path = db.pathStatus(l, l.report)
		s.DownReason = l.downReason()
		s.Bindings = l.bindings.sids()
		s.BindingFault = l.bindingFault()
		s.Cost = db.presentCost(l, s.Constraints)
	}
	if l.pending != nil {
		s.Pending = new(db.pathStatus(l, l.pending.route))
	}
	if l.report == nil && l.pending != nil {
		s.Constraints = l.pending.Attributes
	}
	if l.report == nil && l.pending == nil {
		s.Wanted = &pcep.State{
			SRP:   &pcep.SRP{Setup: l.creation.setup},
			LSP:   &pcep.LSP{Name: l.name, Create: true, Endpoint: l.creation.endpoint},
			Color: l.creation.color,
		}
	}

	if l.fromPeer.state == live || l.fromPeer.state == stale && l.fromPCC.state != live {
		s.Via = l.peer
	}
	if c := l.staleContact(); c != nil {
		s.Stale = &ted.Staleness{Since: c.since, Until: c.until}
	}

	switch {
	case l.creation != nil && l.creation.unwanted:
		s.Why = "it is to be removed"
	case s.Wanted != nil && !l.headEnd.isReady():
		s.Why = "it is to be initiated when its PCC is back"
	case l.report != nil && !s.Delegated: // Our reasons are those of an owner.
		s.Why = ""
	}
	return s
}

func (db *DB) presentCost(l *lsp, constraints pcep.Attributes) *events.Cost {
	trail := db.follow(l, l.report)
	if trail.Verdict != compute.Whole {
		return nil
	}

	request := pcep.Request{
		RP:         pcep.RP{TLVs: pcep.TLVs{l.report.SRP.Setup.TLV()}},
		Endpoints:  pcep.Endpoints{Destination: l.report.LSP.Endpoint},
		Attributes: constraints,
	}
	return costOf(db.network, &request, &trail.Route)
}

// costOf returns a route's total of the metric that a request minimises, or nil if that is not known.
func costOf(n *compute.Network, request *pcep.Request, route *compute.Route) *events.Cost {
	total, metric, known := n.KnownCost(request, route)
	if !known {
		return nil
	}
	return &events.Cost{Metric: metric.String(), Value: total}
}

func (db *DB) pathStatus(l *lsp, r *route) Path {
	trail := db.follow(l, r)

	p := Path{State: r.State, Links: make([]*ted.Link, len(trail.Links))}
	for i, link := range trail.Links {
		p.Links[i] = db.network.Link(link)
	}
	if trail.Verdict == compute.Whole {
		for _, node := range db.network.Nodes(&trail.Route) {
			p.Nodes = append(p.Nodes, node.DisplayName())
		}
	}
	return p
}
