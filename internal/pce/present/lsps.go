package present

import (
	"strconv"

	"github.com/pcc-agent/pcc-agent/internal/events"
	"github.com/pcc-agent/pcc-agent/internal/pce/lspdb"
	"github.com/pcc-agent/pcc-agent/internal/view"
)

// LSPs describes every LSP in a database.
func LSPs(db *lspdb.DB) view.LSPs {
	all := view.LSPs{}
	db.Each(func(s lspdb.Status) { all = append(all, LSP(&s)) })
	return all
}

// LSP describes one LSP: from its last report, or from its initiation if there is none yet.
func LSP(s *lspdb.Status) view.LSP {
	var row view.LSP
	switch {
	case s.Reported():
		row = view.NewLSP(&s.Path.State)
	case s.Pending != nil:
		row = view.NewLSP(&s.Pending.State)
	default:
		row = view.NewLSP(s.Wanted)
	}
	if !s.Reported() {
		row.State = "pending"
		row.Origin = "pce"
	}

	row.Constraints = view.ConstraintTexts(s.Constraints)
	row.Disjoint = disjoint(s.Group)
	row.MTU = s.MTU
	row.SetBindings(s.BindingFault, s.Bindings...)
	row.Pinned = s.Pinned
	row.Declared = s.Declared
	row.Stale = Stale(s.Stale)
	row.PCC = s.PCC
	row.Name = s.Name
	row.Route = route(&s.Path)
	if s.Pending != nil {
		row.Pending = new(route(s.Pending))
	}

	row.Cost = s.Cost
	row.SetHistory(s.AddedAt, s.Moves, s.LastMove)

	switch {
	case s.DownReason != "" && s.Why != "":
		row.Why = s.DownReason + "; " + s.Why
	case s.DownReason != "":
		row.Why = s.DownReason
	case s.Why != "":
		row.Why = s.Why
	case row.Why != "":
		row.Why = "its head end says " + strconv.Quote(row.Why)
	case len(row.Segments) == 0 && s.Pending == nil:
		row.Why = "no path yet"
	}

	if s.Direct {
		row.HeardFrom = append(row.HeardFrom, s.PCC)
	}
	if s.Via != "" {
		row.HeardFrom = append(row.HeardFrom, s.Via)
		row.DelegatedTo = s.Via
	}
	if s.Delegated {
		row.DelegatedTo = "self"
	}
	return row
}

func disjoint(s *lspdb.GroupStatus) *view.Disjoint {
	if s == nil {
		return nil
	}

	d := view.NewDisjoint(s.Disjoint)
	d.State = string(s.State)
	d.Others = s.Others
	return d
}

func route(p *lspdb.Path) view.Route {
	r := events.NewRoute(&p.State)
	r.Nodes = p.Nodes
	return r
}
