package pce

import (
	"cmp"
	"fmt"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/pce/ted"
	"github.com/pcc-agent/pcc-agent/internal/view"
	"github.com/pcc-agent/pcc-agent/linkstate"
	"github.com/pcc-agent/pcc-agent/pcep"
	"github.com/pcc-agent/pcc-agent/pcep/client"
)

// syncNone is the sync state of a session that has nothing to synchronise.
const syncNone = "none"

// Sessions answers "show sessions": those that are up, those that are stale, and then the configured
// peers that have no session.
func (s *Server) Sessions() view.Sessions {
	sessions := view.Sessions{}
	listed := map[string]bool{}
	for _, n := range s.registry.up() {
		sessions = append(sessions, n.status())
		listed[n.name()] = true
	}
	for _, lost := range s.lost.current() {
		if !listed[lost.last.Name] {
			sessions = append(sessions, lost.status())
		}
	}
	sessions = s.cuts.describe(sessions)
	s.addStaleCounts(sessions)

	for _, d := range s.currentDialers() {
		if !d.connected() {
			sessions = append(sessions, d.status())
		}
	}
	return sessions
}

// addStaleCounts says what is kept of each neighbor's earlier reports. One that is up may have some too,
// until its sync and its own feed are complete.
func (s *Server) addStaleCounts(sessions view.Sessions) {
	lsps := s.LSPs.CountStale()
	for i := range sessions {
		v := &sessions[i]
		objects := s.TED.Stale(v.Name)
		v.StaleObjects = objects.Objects
		v.StaleLSPs = lsps[v.Name]
		if objects.Objects > 0 {
			v.Stale = view.NewStale(objects.Since, objects.Until)
		}
	}
}

// health calls the PCE ready as soon as it listens: it cannot know which PCCs are to come.
func (s *Server) health() view.Health {
	lsps := s.LSPs.Count()
	status := fmt.Sprintf("%d sessions, %d LSPs", len(s.registry.up()), lsps.Up+lsps.Down+lsps.Pending)
	if stale := len(s.lost.current()); stale > 0 {
		status += fmt.Sprintf(", %d stale sessions", stale)
	}
	return view.Health{Ready: true, Status: status}
}

// status describes a session that is up.
func (n *neighbor) status() view.Session {
	stats := n.source.Stats()
	v := view.Session{
		Name:         n.name(),
		Address:      n.session.RemoteAddr().String(),
		State:        "up",
		Since:        view.SecondsOf(time.Since(n.since)),
		Capabilities: n.capabilityNames(),
		Sync:         n.syncState(stats.Synced),
		SyncTime:     view.SecondsOf(stats.SyncTime),
		Nodes:        stats.Held[linkstate.Node],
		Links:        stats.Held[linkstate.Link],
		Prefixes:     stats.Held[linkstate.PrefixV4] + stats.Held[linkstate.PrefixV6],
		SIDs:         stats.Held[linkstate.SRv6SID],
		Reports:      stats.Reports,
		Dropped:      stats.Dropped,
	}

	if stats.Remote != ted.RemoteComplete {
		v.Why = "the link state that it relays is " + stats.Remote.String()
	}

	v.Why = cmp.Or(n.collision(), v.Why)

	v.Describe(n.session)
	v.Count(&n.counters, n.dialect)
	if err := n.lastError.Load(); err != nil {
		v.LastError = (*err).Error()
	}
	return v
}

// syncState calls a session synced once both its link state and its LSPs are, as far as it has them.
func (n *neighbor) syncState(linkStateSynced bool) string {
	switch {
	case !n.reportsState():
		return syncNone
	case n.hasLinkState() && !linkStateSynced:
		return view.SyncState(false)
	default:
		return view.SyncState(n.lsps == nil || n.lsps.Synced())
	}
}

// capabilityNames names the capabilities that both sides advertised.
func (n *neighbor) capabilityNames() []string {
	names := []string{}
	for _, form := range reportForms {
		if n.linkState.Agreed[form] {
			names = append(names, formName(form))
		}
	}
	if n.linkState.Remote[pcep.LS] || n.linkState.Remote[pcep.TE] {
		names = append(names, "remote")
	}

	if n.role == rolePeer {
		return append(names, "realtime-sync")
	}
	return append(names, view.StatefulNames(n.stateful)...)
}

// status describes a configured peer that has no session.
func (d *peerDialer) status() view.Session {
	status := d.client.Status()
	v := view.Session{
		Name:         d.peer.Address,
		Address:      d.peer.Address,
		State:        string(client.Connecting),
		Since:        view.SecondsOf(time.Since(status.Since)),
		Capabilities: []string{},
		Sync:         syncNone,
		Sent:         map[string]uint64{},
		Received:     map[string]uint64{},
		LastError:    view.ErrorText(status.LastError),
	}

	if status.State == client.Retrying {
		v.State = string(status.State)
		v.NextRetry = new(view.SecondsOf(time.Until(status.NextRetry)))
	}
	return v
}
