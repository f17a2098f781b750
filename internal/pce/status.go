package pce

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/pce/command"
	"github.com/pcc-agent/pcc-agent/internal/pce/present"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
)

func (s *Server) commands() *http.ServeMux {
	mux := http.NewServeMux()
	admin.Show(mux, admin.Sessions, s.Sessions)
	admin.Show(mux, admin.LSPs, s.ShowLSPs)
	command.AddLSP.Handle(mux, s.AddLSP)
	command.UpdateLSP.Handle(mux, s.UpdateLSP)
	command.DeleteLSP.Handle(mux, s.DeleteLSP)
	admin.ClearSession.Handle(mux, s.clear)
	admin.Topology.Handle(mux, s.ShowTopology)
	return mux
}

// Sessions answers "show sessions".
func (s *Server) Sessions() view.Sessions {
	list := view.Sessions{}
	for _, p := range s.registry.up() {
		list = append(list, p.status())
	}
	for _, d := range s.dialing() {
		if !d.connected(s) {
			list = append(list, d.status())
		}
	}
	return list
}

func (s *Server) clear(_ context.Context, name string) (admin.None, error) {
	cleared := errors.New("cleared by the operator")
	if p := s.registry.find(name); p != nil {
		p.session.Close(cleared)
		return admin.None{}, nil
	}
	n := s.network()
	named := slices.DeleteFunc(s.registry.up(), func(p *pcc) bool {
		home := n.Head(p.name, netip.Addr{})
		return p.addr.String() != name && (home == nil || home.Name != name)
	})
	if len(named) == 1 {
		named[0].session.Close(cleared)
		return admin.None{}, nil
	}
	for _, d := range s.dialing() {
		if d.config.Address == name {
			d.client.Reset(cleared)
			return admin.None{}, nil
		}
	}
	return admin.None{}, admin.Usagef("no single session goes by %q; see show sessions", name)
}

// health calls the PCE ready as soon as it listens: it cannot know which PCCs are to come.
func (s *Server) health() view.Health {
	up, down, pending := s.LSPs.Len()
	return view.Health{Ready: true, Status: fmt.Sprintf("%d sessions, %d LSPs", len(s.registry.up()), up+down+pending)}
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
	if p.isPeer {
		return append(names, "realtime-sync")
	}
	return append(names, view.StatefulNames(p.stateful)...)
}

func (p *pcc) status() view.Session {
	stats := p.source.Stats()
	v := view.Session{
		Name: p.name, Address: p.session.RemoteAddr().String(), State: "up", Since: view.SecondsOf(time.Since(p.since)),
		Capabilities: p.agreed(), Sync: "none", SyncTime: view.SecondsOf(stats.SyncTime),
		Nodes: stats.Held[linkstate.Node], Links: stats.Held[linkstate.Link],
		Prefixes: stats.Held[linkstate.PrefixV4] + stats.Held[linkstate.PrefixV6], Reports: stats.Reports, Dropped: stats.Dropped,
	}
	v.Describe(p.session)
	v.Sent, v.Received = p.counters.ByName(p.dialect)
	if reports := p.terms.Agreed[pcep.LS] || p.terms.Agreed[pcep.TE]; reports || p.lsps != nil {
		v.Sync = view.SyncState((!reports || stats.Synced) && (p.lsps == nil || p.lsps.Synced()))
	}
	if err := p.lastError.Load(); err != nil {
		v.LastError = (*err).Error()
	}
	return v
}

// ShowTopology answers "show topology".
func (s *Server) ShowTopology(_ context.Context, f view.Filter) (view.Topology, error) {
	return present.Topology(s.TED.Topology(), f)
}
