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
	mu      sync.Mutex
	ours    map[fib.Key]fib.Route // The agent's routes.
	theirs  map[fib.Key]fib.Route // Other programs' routes.
	deleted int                   // Calls of Delete.
	writes  int                   // Calls of Put and Delete that succeeded.
	changed func()                // The watcher, called with mu held.
}

// New returns an empty table.
func New() *Table {
	return &Table{
		ours:    map[fib.Key]fib.Route{},
		theirs:  map[fib.Key]fib.Route{},
		changed: func() {},
	}
}

// Meddle changes our routes and those of others, as another program would,
// and tells the watcher.
func (t *Table) Meddle(change func(ours, theirs map[fib.Key]fib.Route)) {
	t.mu.Lock()
	defer t.mu.Unlock()

	change(t.ours, t.theirs)
	t.changed()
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
func (t *Table) Lookup(key fib.Key) (fib.Route, error) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if r, known := t.theirs[key]; known {
		return r, nil
	}
	if key.Prefix.IsValid() {
		return fib.Route{Link: onlyLink}, nil
	}
	return fib.Route{}, fmt.Errorf("no route for %v", key)
}

// AcceptLabels implements fib.Table.
func (*Table) AcceptLabels(string, uint32) error { return nil }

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
