package fibtest

import (
	"context"

	"github.com/pcc-agent/pcc-agent/internal/agent/fib"
)

// ethernetMTU is the MTU of a link until a test sets another.
const ethernetMTU = 1500

// links is the state behind fib.Links. Table.mu guards it.
type links struct {
	described map[int]fib.Link
	entries   map[fib.Neighbor]fib.Resolution
	// silent holds the neighbours that do not answer.
	silent map[fib.Neighbor]bool
	// refusal is what AcceptLabels returns.
	refusal error
	// events is nil until somebody watches.
	events chan fib.LinkEvent
}

func newLinks() links {
	return links{
		described: map[int]fib.Link{},
		entries:   map[fib.Neighbor]fib.Resolution{},
		silent:    map[fib.Neighbor]bool{},
	}
}

// Announce gives the watcher of links an event.
func (t *Table) Announce(event fib.LinkEvent) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.announce(event)
}

func (t *Table) announce(event fib.LinkEvent) {
	select {
	case t.events <- event:
	default: // Nobody is watching.
	}
}

// SetLink changes an interface.
func (t *Table) SetLink(index int, link fib.Link) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.described[index] = link
	t.announce(fib.LinkEvent{Kind: fib.LinkChanged, Link: index})
}

// SetEntry changes a neighbour's entry.
func (t *Table) SetEntry(n fib.Neighbor, resolution fib.Resolution) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.setEntry(n, resolution)
}

func (t *Table) setEntry(n fib.Neighbor, resolution fib.Resolution) {
	t.entries[n] = resolution
	t.announce(fib.LinkEvent{Kind: fib.NeighborChanged, Link: n.Link, Addr: n.Addr, Resolution: resolution})
}

// SetSilent says whether a neighbour fails to answer. Its entry stays as it is until it is solicited.
func (t *Table) SetSilent(n fib.Neighbor, silent bool) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.silent[n] = silent
}

// RefuseLabels makes AcceptLabels fail, or for nil succeed. It sends no event.
func (t *Table) RefuseLabels(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()

	t.refusal = err
}

// AcceptLabels implements fib.Table.
func (t *Table) AcceptLabels(string, uint32) error {
	t.mu.Lock()
	defer t.mu.Unlock()

	return t.refusal
}

// Link implements fib.Links.
func (t *Table) Link(index int) (fib.Link, error) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if link, set := t.described[index]; set {
		return link, nil
	}
	return fib.Link{MTU: ethernetMTU}, nil
}

// HasLabel implements fib.Links.
func (t *Table) HasLabel(label uint32) bool {
	t.mu.Lock()
	defer t.mu.Unlock()

	_, has := t.ours[fib.Key{Label: label}]
	return has
}

// Resolution implements fib.Links.
func (t *Table) Resolution(n fib.Neighbor) fib.Resolution {
	t.mu.Lock()
	defer t.mu.Unlock()

	return t.entries[n]
}

// Solicit implements fib.Links. A neighbour answers at once, or not at all.
func (t *Table) Solicit(n fib.Neighbor) {
	t.mu.Lock()
	defer t.mu.Unlock()

	if t.silent[n] {
		t.entries[n] = fib.Incomplete
	} else {
		t.setEntry(n, fib.Resolved)
	}
}

// WatchLinks implements fib.Links.
func (t *Table) WatchLinks(ctx context.Context, changed func(fib.LinkEvent)) error {
	const queueLen = 64
	events := make(chan fib.LinkEvent, queueLen)
	t.mu.Lock()
	t.events = events
	t.mu.Unlock()

	changed(fib.LinkEvent{Kind: fib.EventsLost})
	for {
		select {
		case event := <-events:
			changed(event)
		case <-ctx.Done():
			return nil
		}
	}
}
