package pce

import (
	"context"
	"net/http"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func (s *Server) commands() http.Handler {
	mux := http.NewServeMux()
	admin.Show(mux, admin.Sessions, s.Sessions)
	admin.Topology.Handle(mux, func(_ context.Context, f view.Filter) (view.Topology, error) { return s.TED.Topology().View(f) })
	return mux
}

// Sessions answers "show sessions".
func (s *Server) Sessions() view.Sessions {
	list := view.Sessions{}
	for _, p := range s.registry.up() {
		list = append(list, p.status())
	}
	return list
}

// agreed names the capabilities that both sides advertised.
func (p *pcc) agreed() []string {
	names := []string{}
	for _, form := range forms {
		if p.terms.Agreed[form] {
			names = append(names, formName(form))
		}
	}
	if p.terms.Remote[pcep.LS] || p.terms.Remote[pcep.TE] {
		names = append(names, "remote")
	}
	return names
}

func (p *pcc) status() view.Session {
	stats := p.source.Stats()
	v := view.Session{
		Name: p.name, Address: p.session.RemoteAddr().String(), State: "up", Since: view.SecondsOf(time.Since(p.since)),
		Capabilities: p.agreed(), Sync: "none", SyncTime: view.SecondsOf(stats.SyncTime),
		Nodes: stats.Held[linkstate.Node], Links: stats.Held[linkstate.Link],
		Prefixes: stats.Held[linkstate.PrefixV4] + stats.Held[linkstate.PrefixV6], Reports: stats.Reports, Dropped: stats.Dropped,
	}
	v.SetOpens(p.session.Local(), p.session.Peer())
	v.Sent, v.Received = p.counters.ByName(p.dialect)
	if p.terms.Agreed[pcep.LS] || p.terms.Agreed[pcep.TE] {
		v.Sync = view.SyncState(stats.Synced)
	}
	if err := p.lastError.Load(); err != nil {
		v.LastError = (*err).Error()
	}
	return v
}
