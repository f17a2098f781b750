package lsp

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// loadState reads what the last run saved. Without it, the kernel's routes are all there is to go by.
func (m *Manager) loadState() {
	path := m.settings.StateFile
	if path == "" {
		return
	}

	state, err := readState(path)
	if err == nil && state.Namespace != m.settings.Namespace {
		err = errors.New("it is from another boot or network namespace")
	}
	switch {
	case err == nil:
		m.earlier = state
	case !errors.Is(err, fs.ErrNotExist):
		m.log.WithError(err).WithField("file", path).Warn("going on without the state file")
	}
}

// removeAbandoned removes what the last run left, if the settings keep this run from
// finding it: they mark routes differently, or use none.
func (m *Manager) removeAbandoned() {
	now := m.settings
	if m.earlier == nil || now.UsesRoutes && m.earlier.Owner.SameRoutes(now.RouteOwner) {
		return
	}
	before := m.earlier.Owner
	saved := m.earlier.routeKeys()
	m.earlier = nil

	// A label has neither table nor metric.
	keepLabels := now.UsesRoutes && before.Protocol == now.RouteOwner.Protocol
	keep := func(key fib.Key) bool { return key.IsLabel() && keepLabels }
	removed, err := fib.Purge(m.openTable, before, saved, keep)
	if err != nil {
		m.log.WithError(err).Warn("routes from an earlier run stay behind; see pcc-agent cleanup")
		return
	}

	_ = os.Remove(now.StateFile) // If it stays, the next run finds nothing to remove.
	m.log.WithField("routes", len(removed)).Info("removed the routes of an earlier config")
}

// restore brings back the LSPs of the last run that the kernel bears out, and returns the
// prefixes to install. The definitions then apply to them as in a reload.
func (m *Manager) restore() []netip.Prefix {
	state := m.earlier
	m.earlier = nil
	if m.table == nil {
		return nil
	}

	// Links may have changed during the wait for the interfaces.
	var vanished []fib.Key
	if held, err := m.table.List(); err == nil {
		vanished = slices.Collect(maps.Keys(m.held))
		m.held = held
	}
	if state != nil {
		vanished = append(vanished, state.routeKeys()...)
	}
	m.announceVanished(vanished)
	for _, left := range m.leftovers {
		left.since = time.Now()
	}
	if state == nil {
		m.inferDisplaced()
		return nil
	}

	m.restoreDisplaced(state)

	// An LSP that had no route is believed unless all the routes that others had are gone.
	hadRoutes := slices.ContainsFunc(state.records, record.hadRoute)
	routesRemain := slices.ContainsFunc(state.records, func(r record) bool { return r.hadRoute() && m.bearsOut(r) })
	if hadRoutes && !routesRemain {
		return nil
	}

	var touched []netip.Prefix
	for _, r := range state.records {
		if !m.bearsOut(r) {
			continue
		}
		prefixes, err := m.restoreLSP(r)
		if err != nil {
			m.log.WithError(err).Log(m.once.Level("restore"), "skipping a damaged entry of the state file")
		}
		touched = append(touched, prefixes...)
	}

	m.lastID = min(state.LastID, pcep.MaxPLSPID)
	m.log.WithField("saved", len(state.records)).WithField("restored", len(m.byID)).Info("read the state file")
	return touched
}

// announceVanished deletes those of some prefixes' routes that the kernel no longer has. If they
// went with their link while no agent ran, zebra still believes in them.
func (m *Manager) announceVanished(keys []fib.Key) {
	for _, key := range keys {
		if _, held := m.held[key]; !held && !key.IsLabel() {
			_ = m.table.Delete(key) // What fails here fails for the LSP's next route too, and is reported there.
		}
	}
}

// restoreDisplaced tells the table which of zebra's routes lie under those that we adopt.
func (m *Manager) restoreDisplaced(state *savedState) {
	for _, r := range state.records {
		for _, saved := range r.Routes {
			_, held := m.held[fib.Key{Prefix: saved.Prefix}]
			if held && saved.Prefix.IsSingleIP() && !saved.Displaced.IsDead() {
				m.table.SetDisplaced(saved.Prefix, saved.Displaced)
			}
		}
	}
}

// inferDisplaced stands in for restoreDisplaced where there is no state file. A host route
// by way of its own address shows where that neighbour is, as on an unnumbered link.
func (m *Manager) inferDisplaced() {
	for key, route := range m.held {
		if key.Prefix.IsSingleIP() && route.Via == key.Prefix.Addr() {
			m.table.SetDisplaced(key.Prefix, fib.Route{Link: route.Link, Via: route.Via})
		}
	}
}

// hadRoute says that the kernel forwarded one of the LSP's prefixes when it was saved.
func (r record) hadRoute() bool {
	return slices.ContainsFunc(r.Routes, func(saved savedRoute) bool { return !saved.Route.IsDead() })
}

// bearsOut says that the kernel's routes are as a record has them. One whose link has
// gone down since shows nothing of its path, and does not speak against it.
func (m *Manager) bearsOut(r record) bool {
	for _, saved := range r.Routes {
		route, held := m.held[fib.Key{Prefix: saved.Prefix}]
		linkDown := held && route.IsDead()
		if !linkDown && !route.Equal(saved.Route) {
			return false
		}
	}
	return true
}

// restoreLSP brings one LSP back, and returns the prefixes to install.
func (m *Manager) restoreLSP(r record) ([]netip.Prefix, error) {
	s, segments, err := r.parse()
	if err != nil {
		return nil, err
	}
	if m.byID[s.LSP.ID] != nil || m.byName[s.LSP.Name] != nil {
		return nil, errors.New("two LSPs have one name or PLSP-ID")
	}
	if s.LSP.Create && !m.settings.AcceptInitiated {
		return nil, nil
	}

	l := m.registerAs(s.LSP.ID, s.LSP.Name, s.LSP.Source, s.LSP.Endpoint)
	l.cause = "taken over from an earlier run"
	l.policy = s.Policy
	l.attributes = s.Attributes
	l.givenGroup = s.Disjoint
	l.setup = s.SRP.Setup
	l.segments = segments
	l.pathMTU = r.PathMTU
	l.disabled = !s.LSP.Admin
	l.fromPCE = r.FromPCE
	l.requested = r.Requested && !s.LSP.Create
	l.outdated = r.Outdated
	l.left = r.Left[:min(len(r.Left), maxLeftPaths)]
	l.awaitsPath = r.AwaitsPath
	l.intent = r.Intent
	l.binding = r.Binding
	m.restoreProbes(l, r.Probes)
	if r.PCEBandwidth {
		l.bandwidth = s.Bandwidth
	}

	if s.LSP.Create {
		m.initiatedCount++
	} else {
		// This is as much of the old definition as a reload compares. Having no name, it equals no new one.
		l.definition = &Definition{Endpoint: l.endpoint, Color: s.Color, Setup: r.DefinedSetup}
		l.definition.Attributes.Bandwidth = &pcep.Bandwidth{Rate: r.DefinedRate}
	}

	// The restart counts as the loss of the owner, so both timeouts start here.
	l.owner = r.Owner
	if l.owner == "" {
		l.orphanedAt = time.Now()
	} else {
		m.downSince[l.owner] = time.Now()
	}

	var prefixes []netip.Prefix
	for _, saved := range r.Routes {
		prefixes = append(prefixes, saved.Prefix)
	}
	return m.setSteering(l, prefixes), nil
}

// parse reads a record's report, and checks that it has all that an LSP needs.
func (r record) parse() (*pcep.State, []pcep.Segment, error) {
	message, err := pcep.Parse(r.Report)
	if err != nil {
		return nil, nil, err
	}
	states, err := pcep.ParseStates(message)
	if err != nil {
		return nil, nil, err
	}

	s := &states[0]
	if s.SRP == nil || s.LSP == nil || s.ERO == nil {
		return nil, nil, errors.New("an object is missing")
	}
	segments, refusal := pcep.Segments(s.ERO.Hops, pcep.ClassERO)
	if refusal := cmp.Or(s.Err, refusal, checkSIDs(segments)); refusal != nil {
		return nil, nil, refusal
	}

	identified := s.LSP.ID != 0 && s.LSP.Name != "" && s.LSP.Endpoint.IsValid()
	hasOrigin := s.LSP.Create && r.FromPCE || !s.LSP.Create && s.Policy != nil
	badPrefix := slices.ContainsFunc(r.Routes, func(saved savedRoute) bool { return !saved.Prefix.IsValid() })
	if !identified || !hasOrigin || badPrefix || len(r.Intent) > maxRequestLen {
		return nil, nil, errors.New("a field is missing or out of range")
	}
	return s, segments, nil
}
