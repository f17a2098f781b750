package lsp

import (
	"context"
	"errors"
	"net/netip"
	"reflect"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/task"
)

// Start applies the settings, and opens the kernel's table once they need it. Call
// it before the first Label or Configure, and again when the settings change.
func (m *Manager) Start(ctx context.Context, settings Settings) error {
	m.mu.Lock()
	defer m.mu.Unlock()

	before := m.settings
	if m.table != nil && settings.RouteOwner != before.RouteOwner {
		return errors.New("sr.route_protocol, route_table, route_metric, route_rules and rule_priority " +
			"can change only with a restart")
	}
	m.settings = settings
	if settings.Requests.Reoptimize != before.Requests.Reoptimize {
		m.applyInterval()
	}
	if m.configured && settings.ProbeInitiated != before.ProbeInitiated {
		m.refreshAll()
	}

	if !m.started {
		m.started = true
		m.loadState()
		m.removeAbandoned()
	}
	if m.table == nil && settings.UsesRoutes {
		if err := m.startRoutes(ctx); err != nil {
			return err
		}
	}

	m.labels.enabled.Store(settings.AdjacencyLabels)
	m.applyLocator()
	return nil
}

// startRoutes opens the kernel's table, and watches it until ctx ends.
func (m *Manager) startRoutes(ctx context.Context) error {
	table, err := m.openTable(m.settings.RouteOwner)
	if err != nil {
		return err
	}
	if err := m.adoptTable(table); err != nil {
		table.Close()
		return err
	}

	m.watcher = task.Go(ctx, func(ctx context.Context) {
		links := task.Go(ctx, func(ctx context.Context) { m.followLinks(ctx, table) })
		defer links.Stop()

		if err := table.Watch(ctx, m.wake); err != nil {
			m.log.WithError(err).Error("cannot watch routes, so an LSP may be shown up after its route has gone")
		}
	})
	return nil
}

// Configure makes the configured LSPs match the definitions, whose slices it keeps. An LSP
// whose definition is the same is left alone.
func (m *Manager) Configure(definitions []Definition, source SourceFunc) {
	sources := lookUpSources(source)

	m.mu.Lock()
	defer m.mu.Unlock()

	if !m.settings.AdjacencyLabels {
		bound := m.bindingLabels(definitions)
		m.removeSegments(m.labels, func(key fib.Key) bool { return key.IsLabel() && !bound[key.Label] })
	}
	if !m.settings.Locator.IsValid() {
		m.removeSIDs()
	}
	first := !m.configured
	var touched []netip.Prefix
	if first {
		touched = m.restore()
	}

	wanted := make(map[string]bool, len(definitions))
	for i := range definitions {
		d := &definitions[i]
		wanted[d.Name] = true
		touched = append(touched, m.applyDefinition(d, sources.toward(d.Endpoint))...)
	}
	for _, l := range m.unwanted(wanted) {
		touched = append(touched, m.drop(l)...)
	}

	if first {
		for _, l := range m.sorted() {
			m.recoverPath(l)
		}
		m.removeUnwantedLeftovers()
		m.configured = true
		m.markFileOutdated()
	}

	// The kernel comes last, so that each prefix goes from its old route to its new one in one step.
	m.reviewBindings()
	m.install(touched)
	m.reconcile()
}

// unwanted returns the configured LSPs whose names are not wanted, by PLSP-ID.
func (m *Manager) unwanted(wanted map[string]bool) []*lsp {
	var list []*lsp
	for name, l := range m.byName {
		if !wanted[name] && l.configured() {
			list = append(list, l)
		}
	}
	slices.SortFunc(list, compareIDs)
	return list
}

// drop deletes an LSP that the config no longer has, and returns the prefixes to install.
func (m *Manager) drop(l *lsp) []netip.Prefix {
	l.cause = "the config has changed"
	m.leaveRoutes(l)
	m.unregister(l)
	m.report(l)
	return m.setSteering(l, nil)
}

// applyDefinition creates or changes one configured LSP, and returns the prefixes to install.
func (m *Manager) applyDefinition(d *Definition, source netip.Addr) []netip.Prefix {
	var touched []netip.Prefix
	l := m.byName[d.Name]
	isNew := l == nil || !l.keepsIdentity(d, source, m.settings.ASN)

	switch {
	case l == nil:
		l = m.register(d.Name, source, d.Endpoint)

	case isNew:
		// An LSP may not change its policy (RFC 9862, section 4.1), so it is made anew.
		replaced := l
		touched = m.drop(replaced)
		l = m.register(d.Name, source, d.Endpoint)
		if replaced.configured() && replaced.endpoint == d.Endpoint {
			l.inherit(replaced)
		}

	case reflect.DeepEqual(l.definition, d):
		return nil
	}

	if isNew {
		l.cause = "it is in the config"
	} else if m.configured {
		l.cause = "the config has changed"
	}

	hadPath := len(l.segments) > 0
	l.define(new(*d), m.settings.ASN) // A copy, or each reload's whole list would stay in memory.

	// An LSP with segments of its own needs no PCE, unless an earlier run may have had a path from one.
	needsPath := len(l.segments) == 0 && (isNew || hadPath)
	unknownPast := isNew && !m.configured
	takesPCEPath := d.Delegate || l.needsPCE()
	if takesPCEPath && !l.fromPCE && (needsPath || unknownPast) {
		l.awaitsPath = true
		m.leaveRoutes(l)
	}
	return append(touched, m.setSteering(l, d.Steer)...)
}

// keepsIdentity says whether a definition leaves the LSP the same candidate path of the same SR Policy.
func (l *lsp) keepsIdentity(d *Definition, source netip.Addr, asn uint32) bool {
	if l.initiated() {
		return false
	}
	samePolicy := l.source == source && l.definition.Endpoint == d.Endpoint && l.definition.Color == d.Color
	return samePolicy && l.policy.ASN == asn
}

// sourceAddresses are this router's addresses as a head end.
type sourceAddresses struct{ v4, v6 netip.Addr }

// lookUpSources must run without the manager's lock: source takes the lock of the
// kernel collector, which holds that one while it calls Label.
func lookUpSources(source SourceFunc) sourceAddresses {
	return sourceAddresses{v4: source(true), v6: source(false)}
}

// toward returns the address in the endpoint's family.
func (s sourceAddresses) toward(endpoint netip.Addr) netip.Addr {
	if endpoint.Is4() {
		return s.v4
	}
	return s.v6
}
