// Package fibtest is a forwarding table in memory, for kernels without MPLS.
package fibtest

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"sync"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// Table implements fib.Table. Every address is a neighbour on link 1.
type Table struct {
	mu      sync.Mutex
	ours    map[fib.Key]fib.Route
	theirs  map[fib.Key]fib.Route
	deleted int
	changed func()
}

// New returns an empty table.
func New() *Table {
	return &Table{ours: map[fib.Key]fib.Route{}, theirs: map[fib.Key]fib.Route{}, changed: func() {}}
}

// Meddle changes our routes and those of others, as another program would.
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

// List implements fib.Table.
func (t *Table) List() (map[fib.Key]fib.Route, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return maps.Clone(t.ours), nil
}

// Put implements fib.Table.
func (t *Table) Put(key fib.Key, r fib.Route, replace bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, exists := t.ours[key]
	if _, taken := t.theirs[key]; exists && !replace || taken && !key.Prefix.IsValid() {
		return fib.ErrForeign
	}
	t.ours[key] = r
	return nil
}

// Delete implements fib.Table.
func (t *Table) Delete(key fib.Key) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.ours, key)
	t.deleted++
	return nil
}

// Winner implements fib.Table.
func (t *Table) Winner(prefix netip.Prefix) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, hidden := t.theirs[fib.Key{Prefix: prefix}]; hidden {
		return fib.ErrForeign
	}
	return nil
}

// Lookup implements fib.Table.
func (t *Table) Lookup(key fib.Key) (fib.Route, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if r, known := t.theirs[key]; known {
		return r, nil
	}
	if key.Prefix.IsValid() {
		return fib.Route{Link: 1}, nil
	}
	return fib.Route{}, fmt.Errorf("no route for %v", key)
}

// AcceptLabels implements fib.Table.
func (*Table) AcceptLabels(string, uint32) error { return nil }

// Watch implements fib.Table.
func (t *Table) Watch(ctx context.Context, changed func()) error {
	t.Meddle(func(_, _ map[fib.Key]fib.Route) { t.changed = changed })
	<-ctx.Done()
	return nil
}

// Close implements fib.Table.
func (*Table) Close() {}
