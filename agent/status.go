package agent

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/pcc-agent/pcc-agent/pcep"

	"github.com/pcc-agent/pcc-agent/internal/admin"
	"github.com/pcc-agent/pcc-agent/internal/agent/command"
	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/pcep/client"
	"github.com/pcc-agent/pcc-agent/reporter"
)

func (a *agent) commands() *http.ServeMux {
	mux := http.NewServeMux()
	admin.Show(mux, admin.Sessions, a.sessions)
	admin.Show(mux, command.ShowInterfaces, a.interfaces)
	admin.Show(mux, command.ShowBGP, a.bgpNeighbors)
	admin.Show(mux, admin.LSPs, a.lspRows)
	admin.ClearSession.Handle(mux, a.clear)
	command.AskPath.Handle(mux, a.path)
	admin.Topology.Handle(mux, func(_ context.Context, f view.Filter) (view.Topology, error) { return topology(a.db, f) })
	return mux
}

func (a *agent) sessions() view.Sessions {
	list := view.Sessions{}
	for _, p := range a.pces() {
		list = append(list, p.status())
	}
	return list
}

func (a *agent) clear(_ context.Context, name string) (admin.None, error) {
	var names []string
	for _, p := range a.pces() {
		// The address may be written as it was given, without the default port.
		address, _ := tomlfile.ParseHostPort(name, strconv.Itoa(pcep.Port))
		if names = append(names, p.config.Name); p.config.Name == name || p.config.Address == address {
			p.client.Reset(errors.New("cleared by the operator"))
			return admin.None{}, nil
		}
	}
	return admin.None{}, admin.Usagef("no PCE is named %q; there are %q", name, names)
}

// health calls the agent ready once some PCE has all that it is to get.
func (a *agent) health() view.Health {
	sessions, up := a.sessions(), 0
	for _, s := range sessions {
		if s.State == string(client.Up) && s.Sync != view.SyncState(false) {
			up++
		}
	}
	if !a.kernel.RouterID().IsValid() {
		return view.Health{Status: "waiting for a router ID"}
	}
	return view.Health{Ready: up > 0, Status: fmt.Sprintf("%d of %d PCEs up, %d LSPs", up, len(sessions), a.lsps.Len())}
}

// totals returns the feed's stats, its counters running on from past sessions.
func (p *peer) totals() reporter.Stats {
	if p.current == nil || p.current.feed == nil {
		return p.earlier
	}
	stats := p.current.feed.Stats()
	stats.Reports += p.earlier.Reports
	stats.Merged += p.earlier.Merged
	stats.Dropped += p.earlier.Dropped
	return stats
}

func (p *peer) status() view.Session {
	status := p.client.Status()
	p.mu.Lock()
	defer p.mu.Unlock()
	stats := p.totals()
	v := view.Session{
		Name: p.config.Name, Address: p.config.Address, State: string(status.State), Since: view.SecondsOf(time.Since(status.Since)),
		Capabilities: []string{}, Sync: "none", SyncTime: view.SecondsOf(stats.SyncTime),
		Nodes: stats.Nodes, Links: stats.Links, Prefixes: stats.Prefixes, Reports: stats.Reports, Merged: stats.Merged,
		Dropped: stats.Dropped, Pending: stats.Pending, HeldBack: stats.HeldBack,
		Established: status.Sessions, LastError: view.ErrorText(p.lastError),
	}
	v.Sent, v.Received = p.counters.ByName(p.dialect)
	switch {
	case status.State == "":
		v.State, v.Since, v.Why = "waiting", 0, "waiting for a router ID: add an address or set node.router_id"
	case status.State == client.Retrying:
		v.NextRetry = new(view.SecondsOf(time.Until(status.NextRetry)))
	case p.current != nil:
		v.Describe(p.current.Session)
		if v.Capabilities, v.Why = p.current.names(), p.current.why; p.current.feed != nil || p.current.stateful.Enabled {
			v.Sync = view.SyncState(stats.Synced || p.current.feed == nil)
		}
	case status.State == client.Up: // Up, but its terms are not yet or no longer known.
		v.State = string(client.Opening)
	}
	return v
}
