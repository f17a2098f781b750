package lsp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
	"github.com/pcc-agent/pcc-agent/internal/agent/protect"
	"github.com/pcc-agent/pcc-agent/internal/task"
	"github.com/pcc-agent/pcc-agent/pcep"
)

// routes is the manager's side of the kernel.
type routes struct {
	// table is nil while nothing in the config can write a route.
	table   fib.Table
	watcher *task.Task
	// held is our routes in the kernel. Leftovers are those among them that no LSP
	// or adjacency stands behind: see leftovers.go.
	held      map[fib.Key]fib.Route
	leftovers map[fib.Key]*leftover
	// steering lists the LSPs that want each prefix.
	steering map[netip.Prefix][]*lsp
	// assigned holds the routes of the labels and SIDs that the router advertises in its link state.
	assigned map[fib.Key]fib.Route
	// trying keeps a route whose replacement fails, so that an update can be undone.
	trying bool
}

func newRoutes() routes {
	return routes{
		leftovers: map[fib.Key]*leftover{},
		steering:  map[netip.Prefix][]*lsp{},
		assigned:  map[fib.Key]fib.Route{},
	}
}

// put writes a route, unless the kernel already has it.
func (m *Manager) put(key fib.Key, r fib.Route) error {
	have, replace := m.held[key]
	if !replace || !have.Equal(r) {
		if err := m.table.Put(key, r, replace); err != nil {
			return err
		}
		m.routeChanged(key)
	}
	m.held[key] = r
	delete(m.leftovers, key)
	return nil
}

func (m *Manager) remove(key fib.Key) {
	delete(m.leftovers, key)
	if _, held := m.held[key]; held {
		if err := m.table.Delete(key); err != nil {
			m.log.WithError(err).Log(m.once.Level("delete"), "a route stays behind")
		}
		delete(m.held, key)
		m.routeChanged(key)
	}
	if len(m.steering[key.Prefix]) == 0 {
		m.table.Release(key)
	}
}

// steer sets the prefixes that an LSP wants, and brings the kernel up to date with its path.
func (m *Manager) steer(l *lsp, prefixes []netip.Prefix) { m.install(m.setSteering(l, prefixes)) }

// setSteering is steer without the kernel. It returns the prefixes that the caller must install.
func (m *Manager) setSteering(l *lsp, prefixes []netip.Prefix) []netip.Prefix {
	for _, prefix := range l.steer {
		m.steering[prefix] = slices.DeleteFunc(m.steering[prefix], func(other *lsp) bool { return other == l })
	}
	touched := slices.Concat(l.steer, prefixes)
	l.steer = prefixes
	for _, prefix := range prefixes {
		m.steering[prefix] = append(m.steering[prefix], l)
	}
	m.fileCandidate(l)
	if l.removed {
		m.unfollow(l)
	} else {
		m.pendingReports[l] = true
	}
	return touched
}

// outcome is what became of an LSP in one round of install.
type outcome struct {
	route fib.Route
	// unusable says why the LSP has no route, and failure why the kernel lacks it.
	unusable, failure error
	// verdict is the prober's, if the LSP is probed.
	verdict protect.State
}

var (
	errNoPath    = errors.New("no path")
	errDisabled  = errors.New("taken down by its PCE")
	errAwaited   = errors.New("an earlier route forwards until a PCE gives a path")
	errOutranked = errors.New("another LSP is preferred")
)

// install gives each prefix the route of its best LSP that has one. It goes on to
// the other prefixes of those LSPs, as an LSP is up only if it has them all.
func (m *Manager) install(prefixes []netip.Prefix) {
	outcomes := map[*lsp]*outcome{}
	done := map[netip.Prefix]bool{}
	for i := 0; i < len(prefixes); i++ {
		prefix := prefixes[i]
		if done[prefix] {
			continue
		}
		done[prefix] = true
		for _, l := range m.steering[prefix] {
			if outcomes[l] == nil {
				m.follow(l)
				outcomes[l] = new(outcome)
				outcomes[l].route, outcomes[l].unusable = m.resolve(l)
				m.steerProbes(l, outcomes[l])
				outcomes[l].verdict = m.verdict(l)
				prefixes = append(prefixes, l.steer...)
			}
		}
		m.installBest(prefix, outcomes)
	}

	m.forgetUnused()

	for l, o := range outcomes {
		l.awaitsPath = l.awaitsPath && m.hasLeftover(l)

		switch err := cmp.Or(o.unusable, o.failure); {
		case o.verdict == protect.Failed:
			m.setStatus(l, pcep.LSPUnacceptable, whyProbesFailed)
		case err == nil:
			m.setStatus(l, 0, "")
		case errors.Is(err, errNoPath), errors.Is(err, errAwaited):
			m.setStatus(l, 0, err.Error())
		case errors.Is(err, errDisabled):
			m.setStatus(l, pcep.LSPDisabled, err.Error())
		case errors.Is(err, errOutranked), errors.Is(err, fib.ErrForeign):
			m.setStatus(l, pcep.LSPPreempted, err.Error())
		case o.unusable != nil:
			m.setStatus(l, pcep.LSPUnacceptable, err.Error())
		default:
			m.setStatus(l, pcep.LSPInternal, err.Error())
		}
	}
	m.installBindings(outcomes)
}

// installBest gives one prefix its route, and records what became of each LSP that wants it.
func (m *Manager) installBest(prefix netip.Prefix, outcomes map[*lsp]*outcome) {
	key := fib.Key{Prefix: prefix}
	candidates := m.steering[prefix]
	if m.bindingTouched(key) && len(candidates) == 0 {
		return
	}
	slices.SortFunc(candidates, func(a, b *lsp) int {
		return cmp.Or(
			cmp.Compare(m.standingFor(a, prefix, outcomes[a]), m.standingFor(b, prefix, outcomes[b])),
			cmp.Compare(b.preference(), a.preference()),
			compareIDs(a, b),
		)
	})

	// awaited says that the leftover route stays for an LSP that has yet to get its path.
	var winner *lsp
	awaited := false
	for _, l := range candidates {
		o := outcomes[l]
		route := m.steeringRoute(o.route, prefix)
		lacksPCEPath := o.unusable != nil || !l.fromPCE
		if l.awaitsPath && lacksPCEPath && m.isLiveLeftover(key) {
			awaited = true
		}

		switch {
		case o.unusable != nil || l.removed:
		case m.isOwnSID(key):
			o.failure = cmp.Or(o.failure, fmt.Errorf("%v is a SID of this router, and cannot be steered", prefix))
		case winner != nil:
			o.failure = cmp.Or(o.failure, whyOutranked(l, winner, prefix, o.verdict))
		case awaited && !route.Equal(m.held[key]):
			o.failure = cmp.Or(o.failure, errAwaited)
		default:
			err := m.put(key, route)
			if err == nil {
				winner = l
				err = m.table.Winner(prefix)
			}
			o.failure = cmp.Or(o.failure, err)
		}
	}

	if len(candidates) == 0 {
		delete(m.steering, prefix)
	}
	if winner == nil && !awaited && !m.trying && !m.isOwnSID(key) {
		m.remove(key)
	}
}
