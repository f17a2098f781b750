package lspdb

import (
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
	// Why says what keeps this PCE from giving the LSP the path that it should have.
	Why string
}

// Reported says whether there is a report of the LSP. If not, Pending holds its initiation.
func (s *Status) Reported() bool { return s.Path.State.LSP != nil }

// Path is a report or an update, and where its ERO leads in the current topology.
type Path struct {
	State pcep.State
	// Links are those of the path, as far as it can be followed.
	Links []*ted.Link
	// Nodes are the routers on the path, if it can be followed to its end.
	Nodes []*ted.Node
}

// Each visits every LSP, ordered by PCC and name. It holds the database's lock meanwhile.
func (db *DB) Each(visit func(Status)) {
	n := db.network()

	db.mu.Lock()
	defer db.mu.Unlock()
	for _, e := range db.all() {
		visit(e.status(n))
	}
}

func (e *entry) status(n *compute.Network) Status {
	s := Status{
		PCC:       e.head.name,
		Name:      e.name,
		Path:      e.state.status(n, e.head.name),
		Direct:    e.direct,
		Delegated: e.delegated,
		Why:       e.why,
	}
	if e.pending != nil {
		s.Pending = new(e.pending.status(n, e.head.name))
	}
	if e.via != nil {
		s.Via = e.via.name
	}
	return s
}

func (r *route) status(n *compute.Network, pcc string) Path {
	links, whole := r.follow(n, pcc)

	p := Path{State: r.State, Links: make([]*ted.Link, len(links))}
	for i, link := range links {
		p.Links[i] = n.Link(link)
	}
	if whole {
		p.Nodes = n.Nodes(links)
	}
	return p
}
