// Package fibtest is a forwarding table in memory, for kernels without MPLS.
//
// One lock guards a Table, so a test and the code under test may use it at once.
// Start at New; Meddle is how a test plays the kernel or another program.
package fibtest

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// onlyLink is the index of the interface that every address is reached by.
const onlyLink = 1

// Table implements fib.Table. Every address is a neighbour on link 1.
type Table struct {
	mu       sync.Mutex
	ours     map[fib.Key]fib.Route // The agent's routes.
	theirs   map[fib.Key]fib.Route // Other programs' routes.
	deleted  int                   // Calls of Delete.
	writes   int                   // Calls of Put and Delete that succeeded.
	meddled  bool                  // Meddle has run since the last Changes.
	rerouted []fib.Key             // What Reroute has changed since then.
	followed map[fib.Key]bool      // Looked up, and not forgotten.
	reads    int                   // Lookups, and routes listed.
	changed  func()                // The watcher, called with mu held.
	links
	srv6
}

// New returns an empty table.
func New() *Table {
	return &Table{
		ours:     map[fib.Key]fib.Route{},
		theirs:   map[fib.Key]fib.Route{},
		followed: map[fib.Key]bool{},
		changed:  func() {},
		links:    newLinks(),
	}
}

// Meddle changes our routes and those of others, as another program would,
// and tells the watcher.
func (t *Table) Meddle(change func(ours, theirs map[fib.Key]fib.Route)) {
	t.mu.Lock()
	defer t.mu.Unlock()

	change(t.ours, t.theirs)
	t.meddled = true
	t.changed()
}

// Reroute sets another program's route for a label or an address, and tells the watcher of that alone.
func (t *Table) Reroute(key fib.Key, r fib.Route) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.theirs[key] = r
	t.rerouted = append(t.rerouted, key)
	t.changed()
}

// Reads counts the lookups, and the routes that have been listed.
func (t *Table) Reads() int {
	t.mu.Lock()
	defer t.mu.Unlock()

	return t.reads
}

// Followed counts the keys that have been looked up and not forgotten.
func (t *Table) Followed() int {
	t.mu.Lock()
	defer t.mu.Unlock()

	return len(t.followed)
}

// Deleted counts the calls of Delete.
func (t *Table) Deleted() int {
	t.mu.Lock()
	defer t.mu.Unlock()

	return t.deleted
}

// Writes counts the routes that have been put or deleted.
func (t *Table) Writes() int {
	t.mu.Lock()
	defer t.mu.Unlock()

	return t.writes
}

// List implements fib.Table.
func (t *Table) List() (map[fib.Key]fib.Route, error) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.reads += len(t.ours)
	return maps.Clone(t.ours), nil
}

// Put implements fib.Table. Two programs can each have a route for a prefix,
// but a label has only one owner.
func (t *Table) Put(key fib.Key, r fib.Route, replace bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()

	if _, exists := t.ours[key]; exists && !replace {
		return fib.ErrForeign
	}
	isLabel := !key.Prefix.IsValid()
	if _, taken := t.theirs[key]; taken && isLabel {
		return fib.ErrForeign
	}

	t.ours[key] = r
	t.writes++
	return nil
}

// Delete implements fib.Table.
func (t *Table) Delete(key fib.Key) error {
	t.mu.Lock()
	defer t.mu.Unlock()

	delete(t.ours, key)
	t.deleted++
	t.writes++
	return nil
}

// Winner implements fib.Table. Another program's route always wins over ours.
func (t *Table) Winner(prefix netip.Prefix) error {
	t.mu.Lock()
	defer t.mu.Unlock()

	if _, hidden := t.theirs[fib.Key{Prefix: prefix}]; hidden {
		return fib.ErrForeign
	}
	return nil
}

// Lookup implements fib.Table. Without another program's route, an address is
// directly connected and a label is unknown.
func (t *Table) Lookup(key fib.Key) (fib.Match, error) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.reads++
	t.followed[key] = true
	if r, known := t.theirs[key]; known && key.IsLabel() {
		if r.IsDead() {
			return fib.Match{}, fmt.Errorf("%w for %v", fib.ErrUnusable, key)
		}
		return fib.Match{Route: r}, nil
	}
	for bits := key.Prefix.Bits(); bits >= 0; bits-- {
		prefix := netip.PrefixFrom(key.Prefix.Addr(), bits).Masked()
		if r, known := t.theirs[fib.Key{Prefix: prefix}]; known {
			return fib.Match{Route: r, Prefix: prefix}, nil
		}
	}
	if key.Prefix.IsValid() {
		return fib.Match{Route: fib.Route{Link: onlyLink}, Prefix: key.Prefix}, nil
	}
	return fib.Match{}, fmt.Errorf("no route for %v", key)
}

// Release implements fib.Table.
func (*Table) Release(fib.Key) {}

// Forget implements fib.Table.
func (t *Table) Forget(key fib.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()

	delete(t.followed, key)
}

// Displaced implements fib.Table. No route is ever withdrawn in favour of ours.
func (*Table) Displaced(netip.Prefix) fib.Route { return fib.Route{} }

// SetDisplaced implements fib.Table.
func (*Table) SetDisplaced(netip.Prefix, fib.Route) {}

// Changes implements fib.Table. After Meddle, anything may have changed.
func (t *Table) Changes() fib.Changes {
	t.mu.Lock()
	defer t.mu.Unlock()

	changes := fib.Changes{All: t.meddled, Lookups: t.rerouted}
	t.rerouted = nil
	t.meddled = false
	return changes
}

// Watch implements fib.Table. It calls changed once at the start, and after each Meddle.
func (t *Table) Watch(ctx context.Context, changed func()) error {
	t.mu.Lock()
	t.changed = changed
	t.changed()
	t.mu.Unlock()

	<-ctx.Done()
	return nil
}

// Close implements fib.Table.
func (*Table) Close() {}
