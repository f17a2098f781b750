package agent

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep/client"
)

// commands returns the routes of the admin socket. The daemon adds reload and health.
func (a *agent) commands() *http.ServeMux {
	mux := http.NewServeMux()
	admin.Show(mux, admin.Sessions, a.sessions)
	admin.Show(mux, command.ShowInterfaces, a.interfaces)
	admin.Show(mux, command.ShowProbes, a.probeRows)
	admin.Show(mux, command.ShowBGP, a.bgpNeighbors)
	admin.Show(mux, admin.LSPs, a.lspRows)
	admin.ClearSession.Handle(mux, a.clear)
	command.AskPath.Handle(mux, a.path)
	admin.Topology.Handle(mux, func(_ context.Context, filter view.Filter) (view.Topology, error) {
		return topology(a.db, filter)
	})
	admin.ServeEvents(mux, &a.events)
	a.tracer.Serve(mux, func(name string) (string, bool) {
		if p := a.peerNamed(name); p != nil {
			return p.config.Name, true
		}
		return "", false
	})
	return mux
}

// sessions answers "show sessions".
func (a *agent) sessions() view.Sessions {
	list := view.Sessions{}
	for _, p := range a.pces() {
		list = append(list, p.status())
	}
	return list
}

// clear resets the session with a PCE, which is given by its name or its address.
func (a *agent) clear(_ context.Context, name string) (admin.None, error) {
	if p := a.peerNamed(name); p != nil {
		p.client.Reset(errors.New("cleared by the operator"))
		return admin.None{}, nil
	}

	var names []string
	for _, p := range a.pces() {
		names = append(names, p.config.Name)
	}
	return admin.None{}, admin.Usagef("no PCE is named %q; there are %q", name, names)
}

// health calls the agent ready once some PCE has all that it is to get.
func (a *agent) health() view.Health {
	sessions := a.sessions()
	if !a.kernel.RouterID().IsValid() {
		return view.Health{Status: "waiting for a router ID"}
	}
	if why := a.whyCutOff(); why != "" {
		return view.Health{CutOff: true, Status: why}
	}

	up := 0
	for _, s := range sessions {
		syncing := s.Sync == view.SyncState(false)
		if s.State == string(client.Up) && !syncing {
			up++
		}
	}
	return view.Health{
		Ready:  up > 0,
		Status: fmt.Sprintf("%d of %d PCEs up, %d LSPs", up, len(sessions), a.lsps.Len()),
	}
}

// status returns the peer's row of "show sessions".
func (p *peer) status() view.Session {
	status := p.client.Status()
	p.mu.Lock()
	defer p.mu.Unlock()

	stats := p.reportStats()
	row := view.Session{
		Name:         p.config.Name,
		Address:      p.config.Address,
		State:        string(status.State),
		Since:        view.SecondsOf(time.Since(status.Since)),
		Capabilities: []string{},
		Sync:         "none",
		Established:  status.Sessions,
		LastError:    view.ErrorText(p.lastError),
	}
	row.CountReports(stats)
	row.Count(&p.counters, p.dialect)

	switch {
	case status.State == "": // The client has not been started.
		row.State = "waiting"
		row.Since = 0
		row.Why = "waiting for a router ID: add an address or set node.router_id"
	case status.State == client.Retrying:
		row.NextRetry = new(view.SecondsOf(time.Until(status.NextRetry)))
	case p.current != nil:
		p.current.describe(&row, stats.Synced)
	case status.State == client.Up: // serve has not yet begun, or has just ended.
		row.State = string(client.Opening)
	}
	return row
}

// describe adds to a row what only a session that is up can tell.
func (s *activeSession) describe(row *view.Session, linkStateSynced bool) {
	row.Describe(s.Session)
	row.Capabilities = s.capabilityNames()
	row.Why = s.whyNoLinkState

	switch {
	case s.feed != nil:
		row.Sync = view.SyncState(linkStateSynced)
	case s.stateful.Enabled:
		row.Sync = view.SyncState(true)
	}
}
